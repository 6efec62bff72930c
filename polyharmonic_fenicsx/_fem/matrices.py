"""A symmetric form's matrix, made ready for a factorisation or for multigrid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from .._base.checks import Array
from .._base.parallel import total
from .._linalg.definite import (
    Definite,
    LinearLevel,
    has_default_preconditioner,
)
from .._linalg.dense import choose_pins
from .._linalg.session import Session
from .assembly import assemble
from .background import interpolation
from .cell_matrices import CellMatrices
from .condensation import Condensation
from .repeated import unassembled
from .skeleton import Skeleton
from .unknowns import Border, Restriction, Unknowns

# A form's cell matrices, for Lagrange elements of the given degree.
ByDegree = Callable[[int], CellMatrices]
_BITS_OF_ROUNDING = 48  # cells whose matrices agree so far share one


@dataclass(frozen=True)
class Assembled:
    """A matrix, and the ways between its vectors and whole fields."""

    system: Definite
    unknowns: Unknowns
    condensation: Condensation

    def field(self, vector: Array) -> Array:
        """With the axes (owned node, component). Within the cells, it has the least energy."""
        return self.condensation.extend(self.unknowns.field(vector))

    def vector(self, loads: Array) -> Array:
        """The transpose of `field`."""
        return self.unknowns.vector(self.condensation.reduce(loads))


@dataclass(frozen=True)
class Matrices:
    """Assembles on one mesh."""

    session: Session
    skeleton: Skeleton
    multigrid: bool
    background: float | None = None  # the spacing of a grid that takes GAMG's place

    def definite(
        self,
        role: str,
        form: ByDegree,
        restriction: Restriction,
        kernel: Array,
        smooth_fields: Array,
        border: Border | None = None,
    ) -> Assembled:
        """A form's matrix on the skeleton, made regular by its boundary conditions and by pins.

        Args:
            role: The prefix of its solver's options.
            form: Its cell matrices.
            restriction: The boundary conditions.
            kernel: The fields that pins must fix, with the axes (field, node, component).
            smooth_fields: Likewise, the fields that multigrid must represent on every level.
            border: Further unknowns, which only a factorisation can take.
        """
        skeleton = self.skeleton
        comm = self.session.comm
        size = kernel.shape[2]
        if border is None:
            kernel = restriction.apply(kernel)
        pins = choose_pins(comm, kernel, skeleton.owned)
        is_linear = skeleton.lagrange.degree == 1
        fields = smooth_fields if self.multigrid else None
        level = None
        if self.multigrid and not is_linear:
            vertices = skeleton.coarsening.vertices
            linear_pins = choose_pins(comm, kernel, vertices)
            if total(comm, len(linear_pins)) == total(comm, len(pins)):
                # Both levels then have the same pins, which saves iterations.
                nodes = skeleton.owned.searchsorted(vertices[linear_pins // size])
                pins = size * nodes + linear_pins % size
            level = self._linear_level(form(1), restriction.at(vertices), linear_pins)
            fields = np.array(smooth_fields[:, vertices])
        unknowns = Unknowns(skeleton, size, restriction, pins, border)
        matrices = form(skeleton.lagrange.degree)
        jacobi_bound = None
        may_skip_assembly = level is not None and self.session.options.are_plain
        if may_skip_assembly and (by_kind := unassembled(self.session, unknowns, matrices)):
            matrix, condensation, jacobi_bound = by_kind
        else:
            matrix, condensation = self._assembled(role, unknowns, matrices)
        is_saddle = border is not None and border.has_multipliers
        system = Definite(matrix, fields, level, is_saddle, self._background(size), jacobi_bound)
        return Assembled(system, unknowns, condensation)

    def _assembled(
        self, role: str, unknowns: Unknowns, matrices: CellMatrices
    ) -> tuple[PETSc.Mat, Condensation]:
        """In the storage that suits its solver."""
        has_inner_nodes = not self.skeleton.is_everything
        # Stored whole, a scalar matrix loses its zeros. That speeds up its products and, below the
        # third degree, shrinks its factors.
        drops_zeros = unknowns.size == 1 and (self.multigrid or not has_inner_nodes)
        is_for_gamg = self.multigrid and self.skeleton.lagrange.degree == 1
        is_whole = drops_zeros or is_for_gamg or not has_default_preconditioner(self.session, role)
        repeats = matrices.repeats(_BITS_OF_ROUNDING) if has_inner_nodes else None
        return assemble(self.session, unknowns, matrices.on, not is_whole, repeats)

    def _background(self, size: int) -> PETSc.Mat | None:
        """The interpolation from it to the vertices, if multigrid has one."""
        if not (self.multigrid and self.background):
            return None
        points = self.skeleton.lagrange.coordinates
        if self.skeleton.lagrange.degree > 1:
            points = points[:, self.skeleton.coarsening.vertices]
        return interpolation(self.session, points, size, self.background)

    def _linear_level(
        self, matrices: CellMatrices, restriction: Restriction, pins: Array
    ) -> LinearLevel:
        """A linear function has the least energy for its values on the skeleton, so it is ours."""
        coarsening = self.skeleton.coarsening
        self.session.enter_context(coarsening.exchange.reusing_vectors())
        size = matrices.components
        unknowns = Unknowns(coarsening.linear, size, restriction, pins)
        matrix, _ = assemble(self.session, unknowns, matrices.on, upper_only=False)
        return LinearLevel(
            matrix,
            lambda field: coarsening.prolong(restriction.apply(field.reshape(-1, size))).ravel(),
            lambda loads: restriction.apply(coarsening.coarsen(loads.reshape(-1, size))).ravel(),
        )
