"""Many bisections towards a vertex, in one step.

Two bisections leave a cell at the vertex that is like its parent, at half the size, and two more
cells in a ring round it. So any number of rings can be written down at once, and the mesh is made
once in place of once for each ring.

Call a cell's newest vertex a, and the one that is neither a nor the centre b. A ring halves the
edges from the centre to the outer a and b, at the inner a and b. Its two cells are (inner b,
outer b, outer a) and (inner a, inner b, outer a). What is left, (inner a, centre, inner b), takes
the next ring. Each cell starts with its newest vertex, and its edge i lies opposite its vertex i.
"""

import dolfinx
import numpy as np

from .._base.checks import Array
from .._base.parallel import fetch_rows, offset, sum_by_index
from .boundary import INTERIOR
from .cells import EDGE_START, Cells
from .distribution import distribute
from .heights import as_points
from .refinement import WHOLE, Lineage, owned_vertices

MOST_RINGS = 20  # in one step, so that a share of an edge stays exact from either end


def possible_rings(cells: Cells, wanted: Array) -> Array:
    """`wanted`, with zeros at the vertices that need a plain bisection first. This is collective.

    It has the axes (vertex, cell), with the newest vertex first. At one vertex, all its numbers
    must be equal or zero.
    """
    is_refused = wanted == 0
    is_refused[0] = True
    is_refused[1:] |= (wanted[1:] > 0).all(axis=0)
    exchange = cells.vertex_exchange
    refusals = exchange.shared_sum(sum_by_index(cells.vertices, is_refused, exchange.size))
    return np.where(refusals[cells.vertices] > 0, 0, wanted)


def with_rings(cells: Cells, rows: Array, rings: Array) -> tuple[dolfinx.mesh.Mesh, Array, Lineage]:
    """The mesh with these `possible_rings`, and the boundary rows of its edges."""
    comm = cells.comm
    depth = rings.max(axis=0)
    # Each cell is seen as (newest, centre, other), which mirrors some of them.
    is_mirrored = rings[2] > 0
    order = np.where(is_mirrored, [[0], [2], [1]], [[0], [1], [2]])
    points, vertices, first_on_edge = _add_points(cells, rows, depth, order[1])
    newest, centre, other = np.take_along_axis(vertices, order, axis=0)
    to_other, _, to_newest = np.take_along_axis(first_on_edge, order, axis=0)
    towards_other, opposite, towards_newest = np.take_along_axis(rows, order, axis=0)

    def rim(cell: Array, level: Array) -> tuple[Array, Array, Array]:
        """The ends of the edge that faces the centre after so many rings, and its row."""
        is_old = level == 0
        a = np.where(is_old, newest[cell], to_newest[cell] + level - 1)
        b = np.where(is_old, other[cell], to_other[cell] + level - 1)
        return a, b, np.where(is_old, opposite[cell], INTERIOR)

    everywhere = np.arange(cells.count)
    cell, level = np.nonzero(np.arange(MOST_RINGS) < depth[:, None])
    outer_a, outer_b, outer_row = rim(cell, level)
    inner_a, inner_b, inside = rim(cell, level + 1)
    last_a, last_b, last_row = rim(everywhere, depth)
    triangles = np.hstack(
        [[last_a, centre, last_b], [inner_b, outer_b, outer_a], [inner_a, inner_b, outer_a]]
    )
    new_rows = np.hstack(
        [
            [towards_other, last_row, towards_newest],
            [outer_row, inside, towards_other[cell]],
            [inside, towards_newest[cell], inside],
        ]
    )
    parent = np.concatenate([everywhere, cell, cell])
    triangles = np.take_along_axis(triangles, order[:, parent], axis=0)
    new_rows = np.take_along_axis(new_rows, order[:, parent], axis=0)

    mesh, origin = distribute(comm, points, np.ascontiguousarray(triangles.T))
    lineage = Lineage(comm, np.repeat(WHOLE, len(parent)), parent, origin)
    return mesh, fetch_rows(comm, new_rows.T, origin).T, lineage


def _add_points(
    cells: Cells, rows: Array, depth: Array, centre: Array
) -> tuple[Array, Array, Array]:
    """Cut the edges at each cell's `centre`, a local vertex, at a half, a quarter and so on.

    Returns:
        This rank's block of the new mesh's points. And with the axes (vertex or edge, cell), the
        global numbers of the vertices, and of the first new point on each edge.
    """
    is_spoke = (np.arange(3)[:, None] != centre) & (depth > 0)
    # Of an edge's two cells, the one on its left makes the points.
    edge, cell = np.nonzero(is_spoke & ((cells.edge_slots() % 2 == 0) | (rows != INTERIOR)))
    spoke, level = np.nonzero(np.arange(MOST_RINGS) < depth[cell, None])
    added = _on_spokes(cells, edge[spoke], cell[spoke], centre[cell[spoke]], 0.5 ** (level + 1))
    old = owned_vertices(cells)

    first = offset(cells.comm, len(old) + len(added))
    vertex_numbers = cells.vertex_exchange.with_ghosts(first + np.arange(len(old)))
    edge_numbers = np.zeros(cells.edge_exchange.size, dtype=np.int64)
    edge_numbers[cells.edges[edge, cell]] = first + len(old) + np.flatnonzero(level == 0)
    edge_numbers = cells.edge_exchange.shared_sum(edge_numbers)
    return np.concatenate([old, added]), vertex_numbers[cells.vertices], edge_numbers[cells.edges]


def _on_spokes(cells: Cells, edge: Array, cell: Array, centre: Array, share: Array) -> Array:
    """The points (n, 2) at this share of the way from the local vertex `centre` along an edge."""
    start = cells.corners[:, centre, cell]
    end = cells.corners[:, 3 - edge - centre, cell]
    arrows = (share * (end - start)).T
    if cells.bends is not None:
        found, bend = cells.bends.find(edge, cell)
        s = np.where(np.take(EDGE_START, edge) == centre, share, 1 - share)
        arrows[found] += as_points(cells.bends.offsets(bend, s[found, None])[:, 0])
    return start.T + arrows
