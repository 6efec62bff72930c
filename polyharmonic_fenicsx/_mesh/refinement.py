"""Red refinement and newest-vertex bisection of distributed meshes."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from .._base.checks import Array
from .._base.parallel import Comm, anywhere, fetch_rows, offset
from .boundary import INTERIOR
from .cells import EDGE_END, EDGE_START, Cells
from .distribution import distribute
from .heights import as_points

# Children are written in their parent's six points: the vertices 0, 1, 2, then the midpoints
# 3, 4, 5 of the edges opposite them. Bisection takes vertex 0 as the newest.
RED = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]])
WHOLE = [0]
FIRST_HALF = [1]
SECOND_HALF = [2]
FIRST_QUARTERS = [3, 4]
SECOND_QUARTERS = [5, 6]
_BISECTED = np.array([[0, 1, 2], [3, 0, 1], [3, 2, 0], [5, 3, 0], [5, 1, 3], [4, 3, 2], [4, 0, 3]])
KINDS = len(_BISECTED)
_LIES_ON_EDGE = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0], *np.eye(3)], dtype=bool)


@dataclass(frozen=True)
class Lineage:
    """Where the cells of a bisected mesh came from."""

    comm: Comm
    kind: Array  # for each child made on this rank: WHOLE, or which half or quarter it is
    parent: Array  # ... and its parent among this rank's old cells
    origin: Array  # for each new owned cell, its global index among those children

    def inherit(self, by_kind: Array) -> Array:
        """Values for the new owned cells, from values with the axes (kind, old cell)."""
        return fetch_rows(self.comm, by_kind[self.kind, self.parent], self.origin)


def halves(corners: Array) -> tuple[Array, Array]:
    """The corners of both children of loose triangles, with the newest vertex first."""
    middle = (corners[:, 1] + corners[:, 2]) / 2
    points = np.concatenate([corners, middle[:, None]], axis=1)
    return points[:, _BISECTED[FIRST_HALF[0]]], points[:, _BISECTED[SECOND_HALF[0]]]


def starting_at(first: Array, values: Array) -> Array:
    """Turn values with the last axes (vertex or edge, cell), so that `first` comes first."""
    return values[..., (np.arange(3)[:, None] + first) % 3, np.arange(len(first))]


def first_newest(cells: Cells) -> Array:
    """The vertex of each cell from which its first bisection starts: opposite the longest edge."""
    lengths = np.hypot(*cells.edge_vectors())
    # The first of the longest, so that rounding does not decide between equal edges.
    newest = np.argmax(lengths >= (1 - 1e-9) * lengths.max(axis=0), axis=0)
    if (bends := cells.bends) is not None:
        # A cut from the end of an edge that bulges into its cell could cross that edge. Then the
        # edge itself is cut first. No later cut starts at an old vertex.
        corners = starting_at(newest[bends.cell], cells.corners[:, :, bends.cell])
        x, y = (corners[:, 1] + corners[:, 2]) / 2
        beside = bends.edge != newest[bends.cell]
        with np.errstate(all="ignore"):
            tight = beside & bends.is_tight(x + 1j * y)
        newest[bends.cell[tight]] = bends.edge[tight]
    return newest


def red(cells: Cells, rows: Array) -> tuple[dolfinx.mesh.Mesh, Array]:
    """Cut every cell into four. Returns the mesh and the boundary rows of its edges."""
    points, six = _add_midpoints(cells, np.ones(cells.edge_exchange.size, dtype=bool))
    parent, kind = np.divmod(np.arange(4 * cells.count), 4)
    return _build(cells.comm, points, six, rows, RED, kind, parent)[:2]


def bisect(
    cells: Cells, rows: Array, newest: Array, marked: Array, twice: bool | Array
) -> tuple[dolfinx.mesh.Mesh, Array, Lineage]:
    """Bisect the marked cells once or twice, and as few others as leaves no hanging node.

    `twice` may also flag single edges to cut, with the axes (edge, cell).
    """
    edges = starting_at(newest, cells.edges)
    further = cells.edges[np.broadcast_to(twice & marked, cells.edges.shape)]
    cut = _closure(cells, edges, np.concatenate([edges[0, marked], further]))
    points, six = _add_midpoints(cells, cut)
    six = np.concatenate([starting_at(newest, six[:3]), starting_at(newest, six[3:])])

    base, second_side, first_side = cut[edges]
    exists = np.empty((KINDS, cells.count), dtype=bool)
    exists[WHOLE] = ~base
    exists[FIRST_HALF] = base & ~first_side
    exists[FIRST_QUARTERS] = first_side
    exists[SECOND_HALF] = base & ~second_side
    exists[SECOND_QUARTERS] = second_side
    parent, kind = np.nonzero(exists.T)
    rows = starting_at(newest, rows)
    mesh, rows, origin = _build(cells.comm, points, six, rows, _BISECTED, kind, parent)
    return mesh, rows, Lineage(cells.comm, kind, parent, origin)


def owned_vertices(cells: Cells) -> Array:
    """Their points (n, 2), also of those that belong to a ghost cell alone."""
    mesh = cells.mesh
    nodes = np.empty(cells.vertex_exchange.size, dtype=np.intp)
    nodes[mesh.topology.connectivity(2, 0).array.reshape(-1, 3)] = mesh.geometry.dofmaps[0][:, :3]
    return mesh.geometry.x[nodes[: cells.vertex_exchange.owned], :2]


def _closure(cells: Cells, edges: Array, wanted: Array) -> Array:
    """The edges to cut: a cell with any cut edge must also cut its refinement edge."""
    cut = np.zeros(cells.edge_exchange.size, dtype=bool)
    while anywhere(cells.comm, wanted.size):
        cut[wanted] = True
        cut = cells.edge_exchange.shared_sum(cut.astype(np.int32)) > 0
        wanted = edges[0, (cut[edges[1]] | cut[edges[2]]) & ~cut[edges[0]]]
    return cut


def _add_midpoints(cells: Cells, cut: Array) -> tuple[Array, Array]:
    """This rank's block of the new mesh's points, and the global numbers of each cell's six."""
    vertices = cells.vertex_exchange
    edges = cells.edge_exchange
    # An owned edge may belong to a ghost cell alone, so look at those too.
    mesh = cells.mesh
    corners = mesh.geometry.x[:, :2][mesh.geometry.dofmaps[0][:, :3]]
    midpoints = np.empty((edges.size, 2))
    midpoints[mesh.topology.connectivity(2, 1).array.reshape(-1, 3)] = (
        corners[:, EDGE_START] + corners[:, EDGE_END]
    ) / 2
    if (bends := cells.bends) is not None:
        moves = np.zeros_like(midpoints)
        offsets = bends.offsets(np.arange(len(bends.cell)), np.array([0.5]))
        moves[cells.edges[bends.edge, bends.cell]] = as_points(offsets[:, 0])
        midpoints[: edges.owned] += edges.summed(moves)
    cut_here = cut[: edges.owned]
    points = np.concatenate([owned_vertices(cells), midpoints[: edges.owned][cut_here]])

    first = offset(cells.comm, len(points))
    vertex_numbers = vertices.with_ghosts(first + np.arange(vertices.owned))
    midpoint_numbers = edges.with_ghosts(first + vertices.owned + np.cumsum(cut_here) - 1)
    return points, np.concatenate([vertex_numbers[cells.vertices], midpoint_numbers[cells.edges]])


def _build(
    comm: Comm, points: Array, six: Array, rows: Array, patterns: Array, kind: Array, parent: Array
) -> tuple[dolfinx.mesh.Mesh, Array, Array]:
    """Make the mesh of the children. An edge within a parent's edge inherits its boundary row."""
    within = _LIES_ON_EDGE[patterns[:, EDGE_START]] & _LIES_ON_EDGE[patterns[:, EDGE_END]]
    parent_edge = np.where(within.any(axis=2), within.argmax(axis=2), 3)
    rows = np.vstack([rows, np.full_like(rows[:1], INTERIOR)])[parent_edge[kind], parent[:, None]]
    mesh, origin = distribute(comm, points, six[patterns[kind], parent[:, None]])
    return mesh, fetch_rows(comm, rows, origin).T, origin
