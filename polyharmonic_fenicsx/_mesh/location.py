"""Finding the cells that contain given points."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx import geometry
from scipy.spatial import KDTree

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError
from .._base.parallel import anywhere, largest, reduced, sum_by_index
from .boundary import INTERIOR
from .cells import EDGE_START, Cells, Triangles, cross
from .edge_pairs import flattened
from .grid import Grid
from .heights import as_complex, as_points

_RIM = np.array([(i, j) for i in range(5) for j in range(5 - i) if i * j * (4 - i - j) == 0]) / 4


@dataclass(frozen=True)
class Location:
    """Pairs of a point and an owned cell that contains it. A point on an edge is in several."""

    count: int  # of points
    point: Array
    cell: Array
    reference: Array  # in the affine frame of the straight triangle, which it may leave
    share: Array  # one over the number of cells, on all ranks, that contain the point
    # Pairs of a point and a row of the boundary that it lies on, where `locate` looked for them.
    on_rim: tuple[Array, Array] | None = None

    @property
    def barycentric(self) -> Array:
        """With the axes (vertex, pair)."""
        return np.vstack([1 - self.reference.sum(axis=1), self.reference.T])

    @property
    def on_vertex(self) -> Array:
        barycentric = self.barycentric
        return (barycentric.max(axis=0) > 1 - 1e-10) & (barycentric.min(axis=0) > -1e-6)

    def on_rows(self, grid: Grid, flags: Array) -> Array:
        """Whether each point lies on one of the flagged rows of the boundary table."""
        assert self.on_rim is not None
        point, row = self.on_rim
        return reduced(grid.comm, sum_by_index(point, flags[row], self.count)) > 0


def locate(grid: Grid, points: Array, name: str) -> Location:
    """Locate points (n, 2) that all ranks pass alike. `name` is what messages call one."""
    if anywhere(grid.comm, not np.array_equal(grid.comm.bcast(points), points)):
        raise PolyharmonicError(f"each {name} must be given on all ranks alike")
    location, gaps = _search(grid, points)
    if gaps.any():
        first = np.flatnonzero(gaps)[0]
        message = f"the {name} {place(points[first])} lies outside the domain"
        if gaps[first] < 1e-3 * grid.boundary.extent:
            message += f", by {gaps[first]:.0e}: for a point on the edge, give more digits"
        raise PolyharmonicError(message)
    return location


def contains(grid: Grid, points: Array) -> Array:
    """Whether each of the points (n, 2), which all ranks pass alike, lies in the domain."""
    return _search(grid, points)[1] == 0


def _search(grid: Grid, points: Array) -> tuple[Location, Array]:
    """The location of the points, and how far each lies outside: roughly, or infinity if far."""
    cells = grid.cells
    comm = grid.comm
    tolerance = grid.boundary.tolerance
    point, cell = _candidates(cells, points, tolerance)

    # DOLFINx's own test has an absolute tolerance, which fails on very small or large domains.
    near = Triangles(cells.corners[:, :, cell])
    vectors = near.edge_vectors()
    areas = cross(vectors, points[point].T[:, None] - near.corners[:, EDGE_START])
    barycentric = areas / near.determinant
    clearance = barycentric.copy()
    if cells.bends is not None:
        for edge in range(3):
            found, bend = cells.bends.find(edge, cell)
            offset = as_points(cells.bends.height_beside(bend, as_complex(points[point[found]])))
            clearance[edge, found] -= (
                cross(vectors[:, edge, found], offset.T) / near.determinant[found]
            )
    distance = np.max(-clearance * near.volume_factor / np.hypot(*vectors), axis=0)
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, point, distance)
    nearest = reduced(comm, nearest, MPI.MIN)

    rounding = 1e-12 * near.size + 4 * np.spacing(np.abs(points[point]).max(axis=1))
    inside = distance <= nearest[point].clip(min=0) + rounding
    # A point just outside a vertex may be nearest to a cell that has no boundary edge.
    touching = inside | ((nearest[point] > 0) & (distance <= tolerance))
    rows = grid.rows[:, cell]
    edge, pair = np.nonzero(touching & (clearance < 1e-10) & (rows != INTERIOR))
    on_rim = (point[pair], rows[edge, pair])
    point = point[inside]
    cell = cell[inside]
    counts = reduced(comm, sum_by_index(point, np.ones(len(point)), len(points)))
    reference = np.ascontiguousarray(barycentric[1:, inside].T)
    location = Location(len(points), point, cell, reference, 1 / counts[point], on_rim)
    return location, np.where(nearest > tolerance, nearest, 0)


def _candidates(cells: Cells, points: Array, tolerance: float) -> tuple[Array, Array]:
    """Pairs of a point and a cell that may contain it, in the order of the points."""
    straight = np.delete(np.arange(cells.count, dtype=np.int32), cells.curved)
    in_space = np.pad(points, ((0, 0), (0, 1)))
    padding = tolerance
    if cells.mesh.geometry.dim == 3:
        in_space[:, 2] = largest(cells.comm, cells.mesh.geometry.x[:, 2])
        padding = 2 * tolerance + 8 * np.spacing(np.abs(in_space[:, 2]).max(initial=0))
    tree = geometry.bb_tree(cells.mesh, 2, padding=padding, entities=straight)
    found = geometry.compute_collisions_points(tree, in_space)
    point = np.repeat(np.arange(len(points)), np.diff(found.offsets))
    if len(cells.curved) == 0:
        return point, found.array

    # A curved cell reaches out of the box round its vertices.
    outline = cells.mapped(cells.curved, _RIM)[0]
    centre = (outline.min(axis=1) + outline.max(axis=1)) / 2
    radius = np.abs(as_complex(outline - centre[:, None])).max(axis=1)
    curved, more = flattened(KDTree(points).query_ball_point(centre, 1.1 * radius + tolerance))
    point = np.concatenate([point, more])
    cell = np.concatenate([found.array, cells.curved[curved].astype(np.int32)])
    order = np.argsort(point, kind="stable")
    return point[order], cell[order]
