"""The chain of Poisson problems from f to φ, and its transpose from σ to u."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.parallel import reduced
from .._base.tensors import sym_grad, weights
from .._fem.cases import (
    ByCell,
    Loads,
    by_cell,
    condensed,
    extended,
    from_nodal,
    on_skeleton,
    product,
)
from .._fem.matrices import Assembled, Matrices
from .._fem.piecewise import Piecewise
from .._fem.spaces import Lagrange
from .._linalg.definite import DefiniteSolver
from . import forms
from .boundary_values import BoundaryValues
from .setting import Setting

_NONE = np.zeros(0)


@dataclass(frozen=True)
class Pass:
    """The fields of one pass along the chain, by order, and how far each misses its conditions."""

    fields: list[Array]
    top: list[Piecewise]  # sym D of the last field; empty for the way back
    mismatches: list[Array]


class PoissonChain:
    """Level j holds a symmetric tensor of order j: w_{j+1} on the way up, D^j u on the way down."""

    def __init__(self, setting: Setting, matrices: Matrices) -> None:
        self._setting = setting
        self._lagrange = setting.lagrange
        self._levels = setting.levels
        # One scalar matrix serves all levels, unless supports treat a slope unlike u.
        first = _Poisson(setting, matrices, self._levels[0])
        self._solvers = [first] * len(self._levels)
        if self._levels[-1].conditions.size > 1:
            self._solvers[-1] = _Poisson(setting, matrices, self._levels[-1])

    def build_phi(self, first: Array, second: Array | None, constants: Sequence[Array]) -> Pass:
        """Solve −Δw_1 = f and −Δw_{j+1} = sym D w_j. Then φ = sym D w_m, as in (7.2).

        `first` and `second` are the forces on those levels. The mismatches are the net loads on
        floating fields, which have to vanish.
        """
        lagrange = self._lagrange
        fields = []
        mismatches = []
        top: list[Piecewise] = []
        for j, level in enumerate(self._levels):
            loads = np.column_stack([lagrange.load(g) for g in top]) if j else first
            if j == 1 and second is not None:
                loads += second
            floating = level.conditions.floating
            net = reduced(lagrange.cells.comm, loads.sum(axis=0)) if len(floating) else None
            mismatches.append(_NONE if net is None else floating @ net)
            lift = level.field(constants[j]) if constants[j].any() else None
            fields.append(self._solve(j, loads, lift))
            top = sym_grad(lagrange.polynomials(fields[-1]))
        return Pass(fields, top, mismatches)

    def build_many(self, first: Array, constants: Sequence[Array]) -> tuple[ByCell, Array]:
        """w_m and the mismatches of `build_phi`, for many cases at once: along a last axis."""
        lagrange = self._lagrange
        fields, mismatch = self._solve_many(0, first[:, None], constants[0])
        mismatches = [mismatch]
        for j in range(1, len(self._levels)):
            link = self._setting.matrices(forms.link(lagrange.degree, j))
            loads = product(link, fields, 1 / weights(j))
            fields, mismatch = self._solve_many(j, loads, constants[j])
            mismatches.append(mismatch)
        return fields, np.vstack(mismatches)

    def _solve_many(self, j: int, loads: Array | ByCell, constants: Array) -> tuple[ByCell, Array]:
        """`_solve` for many cases, with their boundary constants. Also gives the mismatches."""
        level = self._levels[j]
        poisson = self._solvers[j]
        matrix = poisson.matrix
        if callable(loads):
            summed = condensed(matrix, loads, j + 1, constants.shape[1])
        else:
            summed = from_nodal(matrix, loads)
        net = reduced(self._lagrange.cells.comm, summed.nodal.sum(axis=0))
        lifted = np.flatnonzero(constants.any(axis=0))
        fields = poisson.solve_many(summed, lifted, level.field(constants[:, lifted]))
        return fields, level.conditions.floating @ net

    def recover(
        self, sigma: Sequence[Piecewise], lifts: Sequence[Array] | None, shifts: Sequence[Array]
    ) -> Pass:
        """Solve (∇u_j, ∇v) = (u_{j+1}, ∇v) down from u_m = σ: the least squares of remark 5.5.

        `shifts` adds floating fields. The mismatches are the reactions on the chain's constants.
        """
        fields: list[Array] = []
        mismatches: list[Array] = []
        above = sigma
        for j, level in reversed(list(enumerate(self._levels))):
            conditions = level.conditions
            loads = tested_with_gradients(self._lagrange, above)
            field = self._solve(j, loads, None if lifts is None else lifts[j])
            if len(conditions.floating):
                field += shifts[j] @ conditions.floating
            reactions = _NONE
            if conditions.count:
                reactions = level.reactions(loads - self._setting.stiffness(field))
            fields.insert(0, field)
            mismatches.insert(0, reactions)
            above = self._lagrange.polynomials(field) if j else []
        return Pass(fields, [], mismatches)

    def _solve(self, j: int, loads: Array, lift: Array | None) -> Array:
        """The solution on level j, with the boundary values of `lift` or zero."""
        if lift is None:
            return self._solvers[j].solve(loads)
        return lift + self._solvers[j].solve(loads - self._setting.stiffness(lift))


def tested_with_gradients(lagrange: Lagrange, tensor: Sequence[Piecewise]) -> Array:
    """(tensor, ∇v) for each component of a tensor of one order less."""
    return np.column_stack([lagrange.load(flux=tensor[i : i + 2]) for i in range(len(tensor) - 1)])


class _Poisson:
    """The Poisson problem with one level's boundary conditions, made homogeneous."""

    def __init__(self, setting: Setting, matrices: Matrices, level: BoundaryValues) -> None:
        size = level.conditions.size
        self._laplacian = setting.laplacian

        def everywhere(directions: Array) -> Array:
            shape = (len(directions), setting.lagrange.count, size)
            return np.broadcast_to(directions[:, None], shape)

        self.matrix: Assembled = matrices.definite(
            "poisson_",
            lambda degree: setting.matrices(forms.laplace(degree, None if size == 1 else size)),
            level.restriction,
            kernel=everywhere(level.conditions.floating),
            smooth_fields=everywhere(np.eye(size)),
        )
        self._solver = DefiniteSolver(matrices.session, "poisson_", self.matrix.system)

    def solve(self, loads: Array) -> Array:
        condensation = self.matrix.condensation
        restrict = self.matrix.unknowns.restriction.apply
        outer = self._solver.solve(restrict(condensation.reduce(loads)))
        field = condensation.extend(restrict(outer))
        return field + condensation.inner_part(loads) if condensation.has_inner_part else field

    def solve_many(self, loads: Loads, lifted: Array, lifts: Array) -> ByCell:
        """The `lifted` cases have the boundary values of these nodal fields. Uses up the loads."""
        matrix = self.matrix
        if len(lifted):
            stiffness = product(self._laplacian, by_cell(matrix.unknowns.skeleton.lagrange, lifts))
            # Condensed, that is the stiffness of the lifts with the least energy inside the cells.
            loads.nodal[..., lifted] -= condensed(matrix, stiffness, *lifts.shape[1:]).nodal
        fields = on_skeleton(matrix.unknowns, self._solver.solve_columns, loads.nodal)
        fields[..., lifted] += lifts
        return extended(matrix, fields, loads.inner)
