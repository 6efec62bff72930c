"""A PETSc matrix on the skeleton, from the matrices of the cells."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from petsc4py import PETSc
from scipy.sparse import csr_array

from .._base.checks import Array
from .._base.parallel import gathered, offset
from .._linalg.session import Session
from .cell_matrices import Repeats
from .condensation import Condensation
from .polynomials import batches
from .unknowns import Unknowns, sparse


def assemble(
    session: Session,
    unknowns: Unknowns,
    matrices_on: Callable[[slice], Array],
    upper_only: bool,
    repeats: Repeats | None = None,
) -> tuple[PETSc.Mat, Condensation]:
    """Tᵀ A T plus `unknowns.rest`, where T is `unknowns.field` and A the condensed cells' sum.

    The result is regular if the pins fix the kernel of A. `upper_only` allows symmetric storage,
    which halves the cost. `repeats` are the same matrices, and spare most of their condensation.
    """
    skeleton = unknowns.skeleton
    size = unknowns.size
    if not upper_only and size > 1 and session.comm.size == 1:
        # Symmetric blocks fill in a third of the time, and on one rank they are soon unfolded.
        upper, condensation = assemble(session, unknowns, matrices_on, True, repeats)
        whole = session.keep(upper.convert("aij", PETSc.Mat()))
        upper.destroy()
        return whole, condensation
    lagrange = skeleton.lagrange
    condensation = Condensation(skeleton, size)
    numbers = unknowns.numbers().astype(PETSc.IntType)
    matrix = _empty_matrix(session, unknowns, numbers, upper_only)
    # Blocks and symmetric storage must keep their zeros.
    without_zeros = size == 1 and not upper_only and not unknowns.is_transformed
    if without_zeros:
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)

    transformer = _Transformer(unknowns) if unknowns.is_transformed else None
    if transformer is None:
        numbers = _add_ones(matrix, unknowns, numbers)
    if repeats is not None:
        repeats = condensation.eliminate_kinds(repeats)
    entries = (size * len(lagrange.nodes)) ** 2
    # Large matrices would make batches of so few cells that Python's overhead shows.
    for which in batches(lagrange.cells.count, entries // (4 if size > 4 else 1)):
        if repeats is None:
            matrices = condensation.eliminate(which, matrices_on(which))
        else:
            matrices = repeats.matrices[repeats.kind[which]]
        if transformer is not None:
            transformer.transform(which, matrices)
        rows = numbers.take(skeleton.outer[which])
        values = _with_exact_zeros(matrices) if without_zeros else matrices
        matrix.setValuesBlockedRCV(rows, rows, values.reshape(len(rows), -1), addv=True)
    if transformer is not None:
        if unknowns.border is not None:
            unknowns.border = condensation.eliminate_from(unknowns.border)
        _add_sparse(matrix, unknowns, numbers, unknowns.rest + transformer.on_border())
    matrix.assemble()
    return (_compacted(session, matrix) if without_zeros else matrix), condensation


def without_idle_unknowns(session: Session, matrix: PETSc.Mat, unknowns: Unknowns) -> PETSc.Mat:
    """A matrix in symmetric blocks, without the zeros that tie `unknowns.idle` to the others.

    Each node of a block matrix costs a factorisation the same, however few of its unknowns are
    free. The other zeros stay, so that a node's unknowns stay together. The matrix is used up.
    """
    first, last = matrix.getOwnershipRange()
    is_idle = np.zeros(matrix.size[0], dtype=bool)
    is_idle[gathered(session.comm, first + unknowns.idle).astype(int)] = True
    matrix.setOption(PETSc.Mat.Option.GETROW_UPPERTRIANGULAR, True)
    starts, columns, values = matrix.getValuesCSR()
    matrix.destroy()
    is_kept = (~is_idle[first:last]).repeat(np.diff(starts))
    is_kept &= (~is_idle).take(columns)
    # Each row starts with its whole diagonal block, whose lower part must go.
    lower = np.arange(first, last) - columns[starts[:-1]]
    row, column = np.nonzero(np.arange(unknowns.size) < lower[:, None])
    is_kept[starts[row] + column] = False
    is_kept[starts[:-1] + lower] = True
    kept = np.flatnonzero(is_kept)
    sizes = ((last - first, None),) * 2
    csr = (kept.searchsorted(starts).astype(starts.dtype), columns.take(kept), values.take(kept))
    return session.keep(PETSc.Mat().createSBAIJ(sizes, 1, csr=csr, comm=session.comm))


class _Transformer:
    """Makes Tᵀ A T cell by cell, where T = [Π E] has the restriction and the border's fields."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        size = unknowns.size
        outer = unknowns.skeleton.outer
        nodes, self._projectors = unknowns.local_restriction
        projector_of = np.full(unknowns.local_nodes, -1)
        projector_of[nodes] = np.arange(len(nodes))
        self._projector_of = projector_of[outer]

        # A cell that touches a restricted node gets a dense column for each field that it meets.
        self._cells = np.flatnonzero((self._projector_of >= 0).any(axis=1))
        width = size * outer.shape[1]
        self._rows = (size * outer[self._cells, :, None] + np.arange(size)).reshape(-1, width)
        self._fields = unknowns.transformation[:, size * unknowns.local_nodes :]
        entries = self._fields[self._rows.ravel()].tocoo()
        cell, row = np.divmod(entries.row.astype(np.int64), width)
        count = max(self._fields.shape[1], 1)
        pairs, pair = np.unique(cell * count + entries.col, return_inverse=True)
        self._cell, self._field = np.divmod(pairs, count)
        self._column = np.arange(len(pairs)) - self._cell.searchsorted(self._cell)
        self._products = np.zeros((len(self._cells), width, self._column.max(initial=-1) + 1))
        self._products[cell, row, self._column[pair]] = entries.data

    def transform(self, which: slice, matrices: Array) -> None:
        """Turn these cells' A into Π A Π, and remember A E. Each cell must pass here once."""
        some = slice(*self._cells.searchsorted([which.start, which.stop]))
        if some.start == some.stop:
            return
        if self._products.size:
            self._products[some] = matrices[self._cells[some] - which.start] @ self._products[some]
        cell, node = np.nonzero(self._projector_of[which] >= 0)
        projectors = self._projectors[self._projector_of[which][cell, node]]
        count, width = matrices.shape[:2]
        size = self._unknowns.size
        by_rows = matrices.reshape(count, -1, size, width)
        by_rows[cell, node] = projectors @ by_rows[cell, node]
        by_columns = matrices.reshape(count, width, -1, size)
        by_columns[cell, :, node] = by_columns[cell, :, node] @ projectors

    def on_border(self) -> csr_array:
        """The rest of Tᵀ A T: its rows and columns for the border's fields."""
        transformation = self._unknowns.transformation
        first, length = transformation.shape
        values = self._products[self._cell, :, self._column]
        loads = sparse(
            self._rows[self._cell], first + self._field[:, None], values, (first, length)
        )
        columns = (transformation.T @ loads).tocsr()
        columns.eliminate_zeros()
        off_border = scipy.sparse.diags_array(1.0 * (np.arange(length) < first))
        return (columns + columns.T @ off_border).tocsr()


def _add_ones(matrix: PETSc.Mat, unknowns: Unknowns, numbers: Array) -> Array:
    """Add ones at the pins and the fixed nodes, and give the numbers without the fixed nodes."""
    skeleton = unknowns.skeleton
    size = unknowns.size
    own = numbers[skeleton.owned]
    ones_at = size * own[unknowns.pins // size] + unknowns.pins % size
    if size == 1:
        ones_at = np.union1d(ones_at, own[unknowns.restriction.nodes])
        own[unknowns.restriction.nodes] = -1  # PETSc skips the rows and columns of such numbers
        numbers = skeleton.at_local_nodes(own)
    ones_at = ones_at[:, None].astype(PETSc.IntType)
    matrix.setValuesRCV(ones_at, ones_at, np.ones(ones_at.shape), addv=True)
    return numbers


def _add_sparse(matrix: PETSc.Mat, unknowns: Unknowns, numbers: Array, entries: csr_array) -> None:
    """Add a matrix on the local and the spare nodes."""
    size = unknowns.size
    blocks = entries.tobsr((size, size))
    rows = np.repeat(numbers, np.diff(blocks.indptr))[:, None]
    columns = numbers[blocks.indices][:, None]
    matrix.setValuesBlockedRCV(rows, columns, blocks.data.reshape(-1, size**2), addv=True)
    spare = numbers[unknowns.local_nodes :, None]  # PETSc wants each diagonal block to exist
    matrix.setValuesBlockedRCV(spare, spare, np.zeros((len(spare), size**2)), addv=True)


def _with_exact_zeros(matrices: Array) -> Array:
    """Right angles make many of the Laplacian's entries zero, but for rounding."""
    keep = np.abs(matrices) > 1e-15 * np.einsum("tii->t", matrices)[:, None, None]
    return matrices * (keep | keep.transpose(0, 2, 1))  # the pattern must stay symmetric


def _compacted(session: Session, matrix: PETSc.Mat) -> PETSc.Mat:
    """A copy without unused room. The given matrix is used up."""
    copy = session.keep(matrix.copy())
    matrix.destroy()
    return copy


def _empty_matrix(
    session: Session, unknowns: Unknowns, numbers: Array, upper_only: bool
) -> PETSc.Mat:
    size = unknowns.size
    lengths = unknowns.skeleton.row_lengths(upper_only)
    if unknowns.border is not None:
        on_border = _border_row_lengths(unknowns, numbers, upper_only)
        on_border[:, : lengths.shape[1]] += lengths
        lengths = on_border
    lengths = lengths.astype(PETSc.IntType)
    matrix = session.keep(PETSc.Mat())
    sizes = ((size * unknowns.owned_nodes, None),) * 2
    if upper_only:
        matrix.createSBAIJ(sizes, size, nnz=tuple(lengths), comm=session.comm)
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    else:
        matrix.createAIJ(sizes, size, nnz=tuple(size * lengths.repeat(size, 1)), comm=session.comm)
    # A rank without rows would not get this default, and would then communicate differently.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix


def _border_row_lengths(unknowns: Unknowns, numbers: Array, upper_only: bool) -> Array:
    """The blocks that the border adds to each owned row: in this rank's columns, and in others."""
    border = unknowns.border
    assert border is not None
    skeleton = unknowns.skeleton
    size = unknowns.size
    nodes = unknowns.local_nodes
    spare = unknowns.spare_nodes

    def in_blocks(matrix: csr_array, rows: int) -> csr_array:
        entries = matrix.tocoo()
        return sparse(entries.row // size, entries.col // size, 1, (rows, spare))

    def incidence(by_cell: Array) -> csr_array:
        return sparse(np.arange(len(by_cell))[:, None], by_cell, 1, (len(by_cell), nodes))

    # A spare node meets all nodes and spare nodes of the cells in which it has an entry.
    entries = in_blocks(border.fields, nodes) + in_blocks(border.conditions.T, nodes)
    by_cell = incidence(skeleton.lagrange.nodes.T) @ entries
    with_nodes = (incidence(skeleton.outer).T @ by_cell + entries).tocoo()
    with_spare = by_cell.T @ by_cell + entries.T @ entries + in_blocks(border.corner, spare)
    with_spare = (with_spare + scipy.sparse.eye_array(spare)).tocoo()
    is_outer = np.ones(nodes, dtype=bool)
    is_outer[skeleton.inner] = False
    kept = is_outer[with_nodes.row]
    rows = numbers[np.concatenate([with_nodes.row[kept], nodes + with_spare.row])]
    columns = numbers[nodes + np.concatenate([with_nodes.col[kept], with_spare.col])]

    count = int(numbers[-1]) + 1
    rows, columns = (gathered(unknowns.comm, part).astype(np.int64) for part in (rows, columns))
    rows, columns = np.divmod(np.union1d(rows * count + columns, columns * count + rows), count)
    first = offset(unknowns.comm, unknowns.owned_nodes)
    last = first + unknowns.owned_nodes
    is_own = (first <= rows) & (rows < last) & ((rows <= columns) | (not upper_only))
    is_here = (first <= columns) & (columns < last)
    return np.array([
        np.bincount(rows[is_own & where] - first, minlength=unknowns.owned_nodes)
        for where in (is_here, ~is_here)
    ])  # fmt: skip
