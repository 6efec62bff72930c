"""Boundary conditions and pins, applied to a matrix without losing its symmetry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from .._checks import Array
from .._parallel import anywhere
from .definite import sparse_matrix
from .session import Session


@dataclass(frozen=True)
class Restriction:
    """Lets the field at some nodes vary only in a subspace."""

    nodes: Array  # owned nodes
    projectors: Array  # for each of them, the projector onto that subspace

    def apply(self, values: Array) -> Array:
        """Project values with the last axes (node, component)."""
        result = values.copy()
        result[..., self.nodes, :] = times(self.projectors, values[..., self.nodes, :])
        return result


def times(matrices: Array, vectors: Array) -> Array:
    """Products of stacked matrices and vectors. A 1 × 1 matrix acts on every component."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0] * vectors
    return (matrices @ vectors[..., None])[..., 0]


def constrain(session: Session, matrix: Any, restriction: Restriction, pins: Array) -> Any:
    """Π (A + D) Π + (I − Π), where Π is the restriction and D is one at the pins.

    The result is definite if the pins fix the kernel of A. The given matrix is used up.
    """
    size, (first, last) = matrix.getBlockSize(), matrix.getOwnershipRange()
    ones_at_pins = np.zeros(last - first)
    ones_at_pins[pins] = 1
    with session.vector(ones_at_pins) as diagonal:
        matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
    if not anywhere(session.comm, len(restriction.nodes)):
        return matrix
    if size == 1:
        matrix.zeroRowsColumns((first + restriction.nodes).astype(PETSc.IntType))
        return matrix

    nodes, shape = (last - first) // size, (last - first, matrix.getSize()[1])
    blocks = np.tile(np.eye(size), (nodes, 1, 1))
    blocks[restriction.nodes] = restriction.projectors

    def block_diagonal(blocks: Array) -> Any:
        layout = (blocks, first // size + np.arange(nodes), np.arange(nodes + 1))
        rows = scipy.sparse.bsr_array(layout, shape=shape)
        return sparse_matrix(session, rows.tocsr(), last - first, size)

    restricted = session.keep(matrix.ptap(block_diagonal(blocks)))
    matrix.destroy()
    restricted.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    restricted.axpy(1, block_diagonal(np.eye(size) - blocks))
    return restricted
