"""The paper's discrete problem (5.3), from φ to σ and α."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.errors import SolverError
from .._base.parallel import gathered, offset, reduced
from .._fem.cases import ByCell, condensed, extended, on_skeleton
from .._fem.matrices import Assembled, Matrices
from .._fem.piecewise import Piecewise
from .._linalg.fieldsplit import FieldSplit, SaddlePoint
from . import forms
from .blocks import Blocks
from .setting import Setting


@dataclass(frozen=True)
class MixedSolution:
    moments: list[Piecewise]  # σ, or a plate's C σ
    alpha: Array
    mismatch: Array  # by how much the equation of each constant that was given is missed


@dataclass(frozen=True)
class _Step:
    sigma: Array
    alpha: Array
    size: float  # how large α was before any correction


class MixedSystem:
    """Solves (5.3) without dense rows in the matrix.

    Pins on the diagonal make the Schur complement definite. For k+1 ≥ m−1 they only shift α by a
    kernel field, which is left for `SpaceY.without_kernel`. Otherwise the space lacks some of those
    fields, and responses to forces take the pins away again and impose the conditions of Y.

    A factorisation has α's boundary constants among its unknowns. Multigrid must be given them.
    """

    def __init__(self, setting: Setting, matrices: Matrices) -> None:
        m = setting.scheme.m
        self._session = matrices.session
        self._comm = matrices.session.comm
        self._y = setting.y
        self._values = setting.alpha_values
        self._shape = (setting.lagrange.count, m)
        kernel = self._y.kernel_at_nodes()
        self._schur = matrices.definite(
            "fieldsplit_alpha_",
            lambda degree: setting.bending_matrices(forms.mixed(m, degree - 1).schur),
            self._values.restriction,
            kernel,
            kernel,
            None if matrices.multigrid else self._values.border(),
        )
        del kernel  # the solver can use its memory
        pins = self._schur.unknowns.pins
        self._pins = m * matrices.skeleton.owned[pins // m] + pins % m
        # Given constants can hold a kernel field, and then a pin's unit spring pulls against them.
        self._pins_bear_force = matrices.multigrid and self._y.has_whole_kernel
        self._blocks = Blocks(setting)
        self._solver = FieldSplit(self._session, _on_skeleton(self._blocks, self._schur))

    def solve(
        self, phi: Sequence[Piecewise], work: Array | None, constants: Array
    ) -> MixedSolution:
        """Solve for φ, with `work` as (D^m g, sym Curl β) and with α's boundary constants."""
        blocks = self._blocks
        first = blocks.mass(blocks.flatten(phi))
        second = np.zeros(self._shape) if work is None else work
        lift = self._values.field(constants) if constants.any() else None
        if lift is not None:
            first = first - blocks.coupling(lift)
        sigma, alpha = self._solve_accurately(first, second)
        if lift is not None:
            alpha += lift
        mismatch = constants
        if len(constants):
            mismatch = self._values.reactions(blocks.transposed_coupling(sigma) - second)
        return MixedSolution(blocks.tensor(sigma), alpha, mismatch)

    def alphas_for(self, forces: ByCell, cases: int) -> ByCell:
        """The pinned Schur complement's solutions, for many cases at once."""
        loads = condensed(self._schur, forces, self._shape[1], cases)
        outer = on_skeleton(self._schur.unknowns, self._solver.solve_schur_columns, loads.nodal)
        return extended(self._schur, outer, loads.inner)

    def _solve_accurately(self, first: Array, second: Array) -> tuple[Array, Array]:
        """On a slender domain α dwarfs σ, whose digits the Schur matrix then loses.

        The blocks keep them, so iterative refinement wins them back.
        """
        norm = self._session.norm
        step = self._solve_in_y(first, second)
        sigma = step.sigma
        alpha = step.alpha
        scale = norm(first) + norm(sigma)
        # Recovery reads σ's error through another φ, which magnifies it where φ dwarfs σ.
        share = norm(sigma) / scale if scale else 1.0
        is_accurate = (np.finfo(float).eps * self._solver.size) ** 0.5 * step.size <= 3e-4 * scale
        if is_accurate and share > 0.15:
            return sigma, alpha
        change = scale
        previous = np.inf
        while 1e-8 * share**2 * scale < change < 0.7 * previous:
            residual = second - self._blocks.transposed_coupling(sigma)
            if self._pins_bear_force:
                residual.flat[self._pins] += alpha.flat[self._pins]
            step = self._solve_in_y(np.zeros_like(first), residual)
            sigma = sigma + step.sigma
            alpha = alpha + step.alpha
            previous = change
            change = norm(step.sigma)
        if change > 1e-5 * scale:
            raise SolverError(
                "the mixed system is too ill-conditioned for double precision: "
                "the domain is too slender for this order"
            )
        return sigma, alpha

    def _solve_in_y(self, first: Array, second: Array) -> _Step:
        sigma, alpha = self._solve_pinned(first, second)
        size = self._session.norm(alpha.ravel())
        if self._y.has_whole_kernel:
            return _Step(sigma, alpha, size)
        responses, inverse = self._responses
        correction = (-(inverse @ self._measure(alpha.ravel())) @ responses).reshape(self._shape)
        sigma = sigma - self._blocks.inverse_mass(self._blocks.coupling(correction))
        return _Step(sigma, alpha + correction, size)

    def _solve_pinned(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Each cell finds the inner part of α, and the fieldsplit the rest."""
        blocks = self._blocks
        condensation = self._schur.condensation
        inner: Array | float = 0.0
        if condensation.has_inner_part:
            work = blocks.transposed_coupling(blocks.inverse_mass(first))
            inner = condensation.inner_part(work - second)
            first = first - blocks.coupling(inner)
        sigma, outer = self._solver.solve(first, self._schur.vector(second))
        return sigma, self._schur.field(outer) + inner

    def _measure(self, alpha: Array) -> Array:
        """A flat α at the pins, and then the conditions of Y."""
        conditions = reduced(self._comm, self._y.conditions @ alpha)
        return np.concatenate([gathered(self._comm, alpha[self._pins]), conditions])

    @cached_property
    def _responses(self) -> tuple[Array, Array]:
        """α for a force at each pin and each condition, and the way to them from `_measure`."""
        count = self._comm.allreduce(len(self._pins))
        conditions = self._y.conditions
        forces = np.zeros((count, conditions.shape[1]))
        forces[offset(self._comm, len(self._pins)) + np.arange(len(self._pins)), self._pins] = 1
        nothing = np.zeros(self._blocks.sigma_size)
        responses = np.array([
            self._solve_pinned(nothing, -force.reshape(self._shape))[1].ravel()
            for force in (*forces, *conditions)
        ])  # fmt: skip
        dense = self._measure(responses.T)
        dense[range(count), range(count)] -= 1  # a force that equals α at its pin cancels the pin
        return responses, np.linalg.pinv(dense, rcond=1e-14)


def _on_skeleton(blocks: Blocks, schur: Assembled) -> SaddlePoint:
    """The system for σ and for α's unknowns on the skeleton."""
    return SaddlePoint(
        blocks.sigma_size,
        blocks.mass,
        blocks.inverse_mass,
        lambda alpha: blocks.coupling(schur.field(alpha)),
        lambda sigma: schur.vector(blocks.transposed_coupling(sigma)),
        schur.unknowns.apply_rest,
        schur.system,
    )
