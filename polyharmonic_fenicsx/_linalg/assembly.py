"""Matrices from forms, with boundary conditions and pins that keep them symmetric."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from dolfinx.fem.petsc import assemble_matrix, create_matrix
from petsc4py import PETSc

from .._checks import Array
from .._parallel import Exchange, anywhere, offset, sum_by_index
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

    def at(self, nodes: Array) -> "Restriction":
        """The same on some of the nodes, which are numbered anew."""
        _, mine, theirs = np.intersect1d(self.nodes, nodes, return_indices=True)
        return Restriction(theirs, self.projectors[mine])


def times(matrices: Array, vectors: Array) -> Array:
    """Products of stacked matrices and vectors. A 1 × 1 matrix acts on every component."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0] * vectors
    return (matrices @ vectors[..., None])[..., 0]


def assemble(
    session: Session, form: Any, restriction: Restriction, pins: Array, upper_only: bool
) -> Any:
    """Π (A + D) Π + (I − Π) for the form's matrix A. Π is the restriction, D is one at the pins.

    The result is definite if the pins fix the kernel of A. `upper_only` allows symmetric storage,
    which halves the cost.
    """
    dofmap = form.function_spaces[0].dofmaps[0]
    exchange, size = Exchange(dofmap.index_map), dofmap.bs
    rotated = size > 1 and anywhere(session.comm, len(restriction.nodes))
    numbers = dofmap.index_map.local_range[0] + np.arange(exchange.owned)
    ones_at = (size * numbers[pins // size] + pins % size).astype(PETSc.IntType)
    if size == 1:  # PETSc skips the rows and columns that have negative numbers
        ones_at = np.union1d(ones_at, numbers[restriction.nodes]).astype(PETSc.IntType)
        numbers[restriction.nodes] = -1
    numbers = exchange.with_ghosts(numbers).astype(PETSc.IntType)

    if upper_only and not rotated:
        owned_cells = form.mesh.topology.index_map(2).size_local
        matrix = _upper_triangle(session, exchange, numbers, dofmap.map()[:owned_cells], size)
    else:
        matrix = session.keep(create_matrix(form))
    numbering = session.keep(PETSc.LGMap().create(numbers, size, session.comm))
    matrix.setLGMap(numbering, numbering)
    assemble_matrix(matrix, form)
    matrix.setValuesRCV(ones_at[:, None], ones_at[:, None], np.ones((len(ones_at), 1)), addv=True)
    matrix.assemble()
    return _restricted(session, matrix, restriction) if rotated else matrix


def _upper_triangle(
    session: Session, exchange: Exchange, numbers: Array, cell_nodes: Array, size: int
) -> Any:
    """An empty matrix. A row has room for its cells' later nodes, as if no two shared any."""
    index_map = exchange.index_map
    owners = np.append(np.full(exchange.owned, session.comm.rank, dtype=np.int32), index_map.owners)
    cell_nodes = np.array(cell_nodes.T, dtype=np.intp, order="C")
    cell_numbers, cell_owners = numbers[cell_nodes], owners[cell_nodes]
    # PETSc keeps a row's entries in two parts: the columns that its rank owns, and the others.
    own, foreign = np.zeros((2, *cell_nodes.shape), dtype=np.int8)
    for number, owner in zip(cell_numbers, cell_owners, strict=True):
        own += (number > cell_numbers) & (owner == cell_owners)
        foreign += (number > cell_numbers) & (owner != cell_owners)
    own, foreign = (
        exchange.summed(sum_by_index(cell_nodes, c, exchange.size)) for c in (own, foreign)
    )
    limits = (exchange.owned, index_map.size_global - exchange.owned)
    counts = [
        room.clip(max=most).astype(PETSc.IntType)
        for room, most in zip((own + 1, foreign), limits, strict=True)
    ]
    sizes = ((size * exchange.owned, None),) * 2
    matrix = session.keep(PETSc.Mat().createSBAIJ(sizes, size, nnz=counts, comm=session.comm))
    matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    # A rank without rows would not get this default, and would then communicate differently.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix


def _restricted(session: Session, matrix: Any, restriction: Restriction) -> Any:
    """Π A Π + (I − Π). The given matrix is used up."""
    size = matrix.getBlockSize()
    onto_free = projector(session, restriction, matrix.getLocalSize()[0] // size, size)
    restricted = session.keep(matrix.ptap(onto_free))
    matrix.destroy()
    restricted.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    restricted.axpy(-1, onto_free)
    restricted.shift(1)
    return restricted


def projector(session: Session, restriction: Restriction, nodes: int, size: int) -> Any:
    """The matrix Π of a restriction, for this many owned nodes with `size` components."""
    blocks = np.tile(np.eye(size), (nodes, 1, 1))
    blocks[restriction.nodes] = restriction.projectors
    layout = (blocks, offset(session.comm, nodes) + np.arange(nodes), np.arange(nodes + 1))
    rows = scipy.sparse.bsr_array(
        layout, shape=(size * nodes, size * session.comm.allreduce(nodes))
    )
    return sparse_matrix(session, rows.tocsr(), size * nodes, size)


def sparse_matrix(session: Session, rows: Any, local_columns: int, block_size: int) -> Any:
    """A PETSc matrix from this rank's rows, in CSR with global column numbers."""
    rows.sort_indices()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    sizes = ((rows.shape[0], None), (local_columns, None))
    return session.keep(PETSc.Mat().createAIJ(sizes, block_size, csr=csr, comm=session.comm))
