"""Products and solves for many right sides at once, which dense arithmetic makes cheap.

All cases of a field would not fit into the cache. So fields and loads are functions that work out
a few cells at a time, with the axes (cell, node, component, case). Nodal ones are arrays, with the
axes (owned node, component, case). A scalar form acts on each component.
"""

from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.sparse import csc_array

from .._base.checks import Array
from .._base.parallel import reduced
from .._linalg.session import Operator
from .cell_matrices import CellMatrices
from .matrices import Assembled
from .polynomials import batches
from .spaces import Lagrange
from .unknowns import Unknowns, times

ByCell = Callable[[slice], Array]


class Loads(NamedTuple):
    """Loads that are summed up at the owned nodes, but for those inside the cells."""

    nodal: Array
    inner: Array  # with the axes (cell, unknown inside it, right side of the matrix)


def cell_batches(lagrange: Lagrange, numbers_per_node: int) -> list[slice]:
    return batches(lagrange.cells.count, len(lagrange.nodes) * numbers_per_node // 2)


def by_cell(lagrange: Lagrange, nodal: Array) -> ByCell:
    local = lagrange.exchange.with_ghosts(nodal)
    return lambda which: local.take(lagrange.nodes.T[which], axis=0)


def product(matrices: CellMatrices, fields: ByCell, scales: Array | None = None) -> ByCell:
    """The loads of a form on Lagrange functions of one degree, with a scale for each component."""

    def loads(which: slice) -> Array:
        values = fields(which)
        cells, nodes, _, cases = values.shape
        some = matrices.on(which)
        if scales is not None:
            some *= np.tile(scales, nodes)[:, None]
        return (some @ values.reshape(cells, some.shape[2], -1)).reshape(cells, nodes, -1, cases)

    return loads


def condensed(matrix: Assembled, loads: ByCell, components: int, cases: int) -> Loads:
    """With the loads inside each cell moved to its skeleton."""
    skeleton = matrix.unknowns.skeleton
    lagrange = skeleton.lagrange
    extension = matrix.condensation.extension
    cells, inner_count, outer_count = extension.shape
    columns = components * cases // matrix.unknowns.size
    outer = np.empty((cells, outer_count, columns))
    inner = np.empty((cells, inner_count, columns))
    for which in cell_batches(lagrange, components * cases):
        values = loads(which).reshape(-1, outer_count + inner_count, columns)
        inner[which] = values[:, outer_count:]
        np.matmul(extension[which].transpose(0, 2, 1), inner[which], out=outer[which])
        outer[which] += values[:, :outer_count]
    nodes = skeleton.outer.ravel()
    entries = (np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1))
    adding = csc_array(entries, (lagrange.exchange.size, len(nodes)))
    nodal = lagrange.exchange.summed(adding @ outer.reshape(len(nodes), components * cases))
    return Loads(nodal.reshape(lagrange.count, components, cases), inner)


def from_nodal(matrix: Assembled, loads: Array) -> Loads:
    """The same for nodal loads on a scalar field, which are used up."""
    skeleton = matrix.unknowns.skeleton
    inner = loads[skeleton.inner, 0]
    # Most cases are forces on the skeleton.
    inside = np.flatnonzero(reduced(matrix.unknowns.comm, inner.any(axis=(0, 1)), MPI.LOR))
    if len(inside):
        loads[skeleton.owned[:, None], 0, inside] = matrix.condensation.reduce(loads[:, 0, inside])
        loads[skeleton.inner] = 0
    return Loads(loads, inner)


def extended(matrix: Assembled, nodal: Array, inner_loads: Array) -> ByCell:
    """The solutions that have these values on the skeleton, and these loads inside the cells."""
    skeleton = matrix.unknowns.skeleton
    condensation = matrix.condensation
    local = skeleton.lagrange.exchange.with_ghosts(nodal)

    def fields(which: slice) -> Array:
        outer = local.take(skeleton.outer[which], axis=0)
        outer = outer.reshape(len(outer), -1, inner_loads.shape[2])
        inner = condensation.extension[which] @ outer
        inner += condensation.inverse[which] @ inner_loads[which]
        return np.concatenate([outer, inner], axis=1).reshape(len(outer), -1, *nodal.shape[1:])

    return fields


def on_skeleton(unknowns: Unknowns, solve: Operator, loads: Array) -> Array:
    """Nodal fields in the place of condensed loads. `solve` inverts the matrix on each column.

    These arrays are large, so each value is moved only once on its way there, and once back.
    """
    comm = unknowns.comm
    size = unknowns.size
    count, components, cases = loads.shape
    width = components * cases // size
    values = loads.reshape(count, size, width)
    by_row = values.reshape(count * size, width)
    owned = unknowns.skeleton.owned
    rows = (size * owned[:, None] + np.arange(size)).ravel()
    restricted = owned[unknowns.restriction.nodes]
    touched, fields = unknowns.border_fields

    def restrict() -> None:
        by_case = values[restricted].transpose(2, 0, 1)
        values[restricted] = times(unknowns.restriction.projectors, by_case).transpose(1, 2, 0)

    on_border = reduced(comm, fields.T @ by_row[rows[touched]])
    restrict()
    right_sides = np.empty((size * unknowns.owned_nodes, width), order="F")
    for some in batches(len(rows), width):
        right_sides[some] = by_row.take(rows[some], axis=0)
    if unknowns.holds_border:
        right_sides[len(rows) :] = on_border

    solved = solve(right_sides)
    for some in batches(len(rows), width):
        by_row[rows[some]] = solved[some]
    restrict()
    by_row[rows[touched]] += fields @ comm.bcast(solved[len(rows) :], root=comm.size - 1)
    return values.reshape(loads.shape)
