"""A matrix that is never assembled, for meshes whose cells repeat a few shapes.

Uniform refinement makes such meshes. All cells of one shape share a matrix, so one dense product
serves them all. That is several times quicker than a sparse product, and takes little memory.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from .._base.checks import Array
from .._base.parallel import anywhere, largest
from .._linalg.session import Session
from .cell_matrices import CellMatrices
from .condensation import Condensation
from .polynomials import batches
from .unknowns import Unknowns

_FEWEST_OF_A_KIND = 100  # on average, so that the loop over the kinds is short
_BITS = 40  # to which matrices of one kind agree; multigrid's tolerance is far wider


class Unassembled(NamedTuple):
    """What `assemble` gives, for products alone."""

    matrix: PETSc.Mat
    condensation: Condensation
    jacobi_bound: float  # of the eigenvalues, once the diagonal is scaled to one


def unassembled(session: Session, unknowns: Unknowns, matrices: CellMatrices) -> Unassembled | None:
    """The matrix, or None if the cells have too many shapes."""
    if unknowns.is_transformed:
        return None
    repeats = matrices.repeats(_BITS)
    are_few = repeats is not None and _FEWEST_OF_A_KIND * len(repeats.matrices) <= len(repeats.kind)
    if anywhere(session.comm, not are_few):
        return None
    assert repeats is not None
    condensation = Condensation(unknowns.skeleton, unknowns.size)
    condensed, kind = condensation.eliminate_kinds(repeats)
    sizes = ((unknowns.size * unknowns.owned_nodes, None),) * 2
    matrix = session.keep(PETSc.Mat().create(session.comm))
    matrix.setSizes(sizes, unknowns.size)
    matrix.setType("python")
    matrix.setPythonContext(_ByKind(session, unknowns, condensed, kind))
    # No eigenvalue of the sum exceeds those of all its terms.
    roots = np.sqrt(np.einsum("tii->ti", condensed))
    eigenvalues = np.linalg.eigvalsh(condensed / roots[:, None] / roots[:, :, None])
    return Unassembled(matrix.setUp(), condensation, largest(session.comm, eigenvalues))


class _ByKind:
    """The context of a PETSc matrix: the cells' sum, with ones at the pins and the fixed nodes."""

    def __init__(self, session: Session, unknowns: Unknowns, matrices: Array, kind: Array) -> None:
        order = np.argsort(kind, kind="stable")
        skeleton = unknowns.skeleton
        local_nodes = skeleton.outer[order].ravel()
        nodes = unknowns.numbers()[local_nodes].astype(PETSc.IntType)
        # Only a scalar form comes here with fixed nodes. Their rows and columns are left out.
        self._fixed = unknowns.restriction.nodes
        is_fixed = np.zeros(skeleton.count, dtype=np.int32)
        is_fixed[self._fixed] = 1
        self._fixed_by_cell = np.flatnonzero(skeleton.at_local_nodes(is_fixed)[local_nodes])
        self._matrices = matrices
        self._ranges = list(pairwise(kind[order].searchsorted(np.arange(len(matrices) + 1))))
        self._pins = unknowns.pins
        self._by_cell = session.keep(PETSc.Vec().createSeq(unknowns.size * nodes.size))
        places = PETSc.IS().createBlock(unknowns.size, nodes, PETSc.COMM_SELF)
        with session.vector(np.empty(unknowns.size * unknowns.owned_nodes)) as whole:
            scatter = PETSc.Scatter().create(whole, session.keep(places), self._by_cell, None)
        self._to_cells = session.keep(scatter)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._to_cells.scatter(x, self._by_cell)
        self._by_cell.array_w[self._fixed_by_cell] = 0
        width = self._matrices.shape[1]
        values = self._by_cell.array_w.reshape(-1, width)
        for matrix, (start, stop) in zip(self._matrices, self._ranges, strict=True):
            alike = values[start:stop]
            for which in batches(stop - start, 2 * width):
                alike[which] = alike[which] @ matrix
        self._sum_into(y)
        y.array_w[self._pins] += x.array_r[self._pins]
        y.array_w[self._fixed] = x.array_r[self._fixed]

    def getDiagonal(self, _: PETSc.Mat, y: PETSc.Vec) -> None:
        counts = [stop - start for start, stop in self._ranges]
        self._by_cell.array_w[:] = np.einsum("tii->ti", self._matrices).repeat(counts, 0).ravel()
        self._sum_into(y)
        y.array_w[self._pins] += 1
        y.array_w[self._fixed] = 1

    def _sum_into(self, y: PETSc.Vec) -> None:
        y.zeroEntries()
        self._to_cells.scatter(self._by_cell, y, addv=True, mode=PETSc.ScatterMode.REVERSE)
