"""The paper's discrete problem (5.3), from φ to σ and α."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix

from .._checks import Array
from .._linalg.constraints import constrain
from .._linalg.definite import Multigrid
from .._linalg.dense import choose_pins
from .._linalg.fieldsplit import FieldSplit, SaddlePoint
from .._linalg.session import Session
from .._mesh.boundary import Boundary
from .._parallel import gathered, offset, reduced
from .._tensors import compliance, weights
from .boundary_values import BoundaryValues
from .forms import FormBinder
from .kernel import kernel_at_nodes, y_conditions
from .piecewise import Piecewise, dimension
from .spaces import Lagrange, discontinuous_element


class Blocks:
    """The blocks of (5.3), applied without matrices.

    σ is a flat array in a basis that is orthonormal in L², so both equations have one scale.
    """

    def __init__(self, binder: FormBinder, lagrange: Lagrange, m: int, poisson: float) -> None:
        self._lagrange, self._m, self._poisson = lagrange, m, poisson
        cells, self._k = lagrange.cells, lagrange.degree - 1
        self.sigma_space = fem.functionspace(cells.mesh, discontinuous_element(self._k, m + 1))
        self._shape = (m + 1, dimension(self._k), cells.count)
        self.sigma_size = int(np.prod(self._shape))
        self._scale = np.sqrt(weights(m)[:, None, None] * cells.volume_factor)
        dofs = self.sigma_space.dofmap.list[: cells.count].T
        self._dofs = (m + 1) * np.ascontiguousarray(dofs) + np.arange(m + 1)[:, None, None]

        x_h, y_h, forms = self.sigma_space, lagrange.space(m), binder.forms
        self._sigma, self._alpha = fem.Function(x_h), fem.Function(y_h)
        self._mass = binder.bind(forms.mass, [x_h], self._sigma)
        self._coupling = binder.bind(forms.coupling, [x_h], self._alpha)
        self._transposed = binder.bind(forms.transposed_coupling, [y_h], self._sigma)

    def flatten(self, tensor: Sequence[Piecewise]) -> Array:
        return (
            np.array([component.in_degree(self._k) for component in tensor]) * self._scale
        ).ravel()

    def tensor(self, sigma: Array) -> list[Piecewise]:
        return [
            Piecewise(self._lagrange.cells, c) for c in sigma.reshape(self._shape) / self._scale
        ]

    def mass(self, sigma: Array) -> Array:
        self._set_sigma(sigma)
        return self._on_x_h(self._mass)

    def inverse_mass(self, sigma: Array) -> Array:
        components = sigma.reshape(self._m + 1, self.sigma_size // (self._m + 1))
        return (
            np.concatenate(compliance(list(components), self._poisson)) if self._poisson else sigma
        )

    def coupling(self, alpha: Array) -> Array:
        self._alpha.x.array[: alpha.size] = alpha.ravel()
        self._alpha.x.scatter_forward()
        return self._on_x_h(self._coupling)

    def transposed_coupling(self, sigma: Array) -> Array:
        self._set_sigma(sigma)
        vector = fem.assemble_vector(self._transposed)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array.reshape(-1, self._m)[: self._lagrange.count]

    def _set_sigma(self, sigma: Array) -> None:
        self._sigma.x.array[self._dofs] = sigma.reshape(self._shape) / self._scale

    def _on_x_h(self, form: Any) -> Array:
        return (fem.assemble_vector(form).array[self._dofs] / self._scale).ravel()


@dataclass(frozen=True)
class MixedSolution:
    sigma: list[Piecewise]
    alpha: Array
    mismatch: Array  # (σ, sym Curl β) for the field β of each of α's boundary constants


class MixedSystem:
    """Solves (5.3) in exactly the paper's Y_h, without dense rows in the matrix.

    Pins on the diagonal make the Schur complement definite. A small dense correction then takes
    them away again and imposes the conditions of Y.
    """

    def __init__(
        self,
        session: Session,
        binder: FormBinder,
        lagrange: Lagrange,
        boundary: Boundary,
        values: BoundaryValues,
        poisson: float,
        multigrid: bool,
    ) -> None:
        self._comm, self._lagrange, self._values = session.comm, lagrange, values
        m = values.conditions.components
        self._shape = (lagrange.count, m)
        self.blocks = blocks = Blocks(binder, lagrange, m, poisson)
        kernel = kernel_at_nodes(lagrange, boundary, m)
        self._conditions = y_conditions(lagrange, boundary, m)
        self._pins = pins = choose_pins(self._comm, values.restriction.apply(kernel))

        y_h = lagrange.space(m)
        schur = session.keep(assemble_matrix(binder.bind(binder.forms.schur, [y_h, y_h])))
        schur.assemble()
        restrict, shape = values.restriction.apply, self._shape

        def pinning(alpha: Array) -> Array:
            free = restrict(alpha.reshape(shape)).ravel()
            at_pins = np.zeros_like(free)
            at_pins[pins] = free[pins]
            return restrict(at_pins.reshape(shape)).ravel() + (alpha - free)

        system = SaddlePoint(
            blocks.sigma_size,
            blocks.mass,
            blocks.inverse_mass,
            lambda alpha: blocks.coupling(restrict(alpha.reshape(shape))),
            lambda sigma: restrict(blocks.transposed_coupling(sigma)).ravel(),
            pinning,
            constrain(session, schur, values.restriction, pins),
        )
        hierarchy = Multigrid(lagrange.coarsening, kernel) if multigrid else None
        self._solver = FieldSplit(session, system, hierarchy)

        self._kernel_in_space = lagrange.degree >= m - 1
        if self._kernel_in_space:  # then the conditions only choose among equally good α
            self._corrections = kernel.reshape(len(kernel), lagrange.count * m)
            dense = self._measure(self._corrections.T)
        else:
            dense = self._prepare_corrections()
        self._inverse = np.linalg.pinv(dense, rcond=1e-14)

    def solve(
        self, phi: Sequence[Piecewise], data: Array | None, constants: Array
    ) -> MixedSolution:
        """Solve for φ, with `data` as (D^m g, sym Curl β) and with α's boundary constants."""
        blocks, values = self.blocks, self._values
        first = blocks.flatten(phi)
        second = np.zeros(self._shape).ravel() if data is None else self._balanced(data.ravel())
        lift = values.field(constants) if constants.any() else None
        if lift is not None:
            first -= blocks.coupling(lift)
        sigma, alpha = self._solver.solve(first, second)
        if lift is not None:
            alpha += lift.ravel()

        correction = -(self._inverse @ self._measure(alpha)) @ self._corrections
        if not self._kernel_in_space:
            sigma = sigma - blocks.coupling(correction)
        mismatch = (
            values.reactions(blocks.transposed_coupling(sigma)) if len(constants) else constants
        )
        return MixedSolution(
            blocks.tensor(sigma), (alpha + correction).reshape(self._shape), mismatch
        )

    def _measure(self, alpha: Array) -> Array:
        """The conditions of Y; ahead of them α at the pins, if the kernel is not in the space."""
        conditions = reduced(self._comm, self._conditions @ alpha)
        if self._kernel_in_space:
            return conditions
        return np.concatenate([gathered(self._comm, alpha[self._pins]), conditions])

    def _prepare_corrections(self) -> Array:
        """Solve for a force at each pin and for each condition's multiplier."""
        count = self._comm.allreduce(len(self._pins))
        forces = np.zeros((count, self._conditions.shape[1]))
        forces[offset(self._comm, len(self._pins)) + np.arange(len(self._pins)), self._pins] = 1
        nothing = np.zeros(self.blocks.sigma_size)
        self._corrections = np.array(
            [self._solver.solve(nothing, -force)[1] for force in (*forces, *self._conditions)]
        )
        # A force that equals α at its pin cancels the pin.
        dense = self._measure(self._corrections.T)
        dense[range(count), range(count)] -= 1
        return dense

    def _balanced(self, data: Array) -> Array:
        """Without the work on the kernel that quadrature leaves, and that the pins would bear."""
        if not self._kernel_in_space:
            return data
        return (
            data - reduced(self._comm, self._corrections @ data) @ self._inverse @ self._conditions
        )
