"""A matrix that is never assembled, for meshes whose cells repeat a few shapes.

Uniform refinement makes such meshes. All cells of one shape share a matrix, so one dense product
serves them all. That is several times quicker than a sparse product, and takes little memory.
"""

from itertools import pairwise

import numpy as np
from petsc4py import PETSc

from .._base.checks import Array
from .._linalg.session import Session
from .cell_matrices import Repeats
from .condensation import Condensation
from .unknowns import Unknowns


def unassembled(
    session: Session, unknowns: Unknowns, repeats: Repeats
) -> tuple[PETSc.Mat, Condensation]:
    """What `assemble` gives, but only for products. There must be no boundary conditions."""
    condensation = Condensation(unknowns.skeleton, unknowns.size)
    matrices = condensation.eliminate_kinds(repeats.matrices, repeats.kind)
    sizes = ((unknowns.size * unknowns.owned_nodes, None),) * 2
    matrix = session.keep(PETSc.Mat().create(session.comm))
    matrix.setSizes(sizes, unknowns.size)
    matrix.setType("python")
    matrix.setPythonContext(_ByKind(session, unknowns, matrices, repeats.kind))
    return matrix.setUp(), condensation


class _ByKind:
    """The context of a PETSc matrix: the sum of the cells' matrices, and ones at the pins."""

    def __init__(self, session: Session, unknowns: Unknowns, matrices: Array, kind: Array) -> None:
        order = np.argsort(kind, kind="stable")
        nodes = unknowns.numbers()[unknowns.skeleton.outer[order]].astype(PETSc.IntType)
        self._matrices = matrices
        self._ranges = list(pairwise(kind[order].searchsorted(np.arange(len(matrices) + 1))))
        self._pins = unknowns.pins
        self._given = session.keep(PETSc.Vec().createSeq(unknowns.size * nodes.size))
        self._result = session.keep(self._given.duplicate())
        places = PETSc.IS().createBlock(unknowns.size, nodes.ravel(), PETSc.COMM_SELF)
        with session.vector(np.empty(unknowns.size * unknowns.owned_nodes)) as whole:
            scatter = PETSc.Scatter().create(whole, session.keep(places), self._given, None)
        self._to_cells = session.keep(scatter)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._to_cells.scatter(x, self._given)
        width = self._matrices.shape[1]
        given = self._given.array_r.reshape(-1, width)
        result = self._result.array_w.reshape(-1, width)
        for matrix, (start, stop) in zip(self._matrices, self._ranges, strict=True):
            np.matmul(given[start:stop], matrix, out=result[start:stop])
        self._sum_into(y)
        y.array_w[self._pins] += x.array_r[self._pins]

    def getDiagonal(self, _: PETSc.Mat, y: PETSc.Vec) -> None:
        counts = [stop - start for start, stop in self._ranges]
        self._result.array_w[:] = np.einsum("tii->ti", self._matrices).repeat(counts, 0).ravel()
        self._sum_into(y)
        y.array_w[self._pins] += 1

    def _sum_into(self, y: PETSc.Vec) -> None:
        y.zeroEntries()
        self._to_cells.scatter(self._result, y, addv=True, mode=PETSc.ScatterMode.REVERSE)
