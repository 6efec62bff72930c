"""The mesh as the package sees it. Users see it through `Domain`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._base.errors import PolyharmonicError
from .._base.limits import require_room_for_mesh
from .._base.parallel import Comm, anywhere, gathered, reduced
from . import refinement, validity
from .boundary import INTERIOR, UNTAGGED, Boundary, Shape, trace_boundary
from .cells import Cells
from .rim import Rim
from .rings import possible_rings, with_rings
from .shaping import geometry_heights
from .smoothing import smooth_heights

Names = dict[str, tuple[int, ...]]


class Recipe(Protocol):
    """How we made a grid, which lets us make it anew. See the methods of `Grid`."""

    def refined(self, times: int) -> "Recipe": ...

    def smoothed(self, grid: "Grid", corner: float) -> "Grid | None": ...

    def with_vertices(self, grid: "Grid", points: Array, segments: Array) -> "Grid": ...


@dataclass(frozen=True, eq=False)
class Grid:
    """This rank's cells, the table of boundary edges, and the link between the two."""

    cells: Cells
    boundary: Boundary
    rows: Array  # for each (edge, cell), its row in `boundary` or INTERIOR
    names: Names
    inner_tags: frozenset[int]  # tags that also mark edges off the boundary
    is_bisected: bool = False  # whether vertex 0 of each cell is its newest
    recipe: Recipe | None = None  # None for users' meshes, and after adaptive refinement

    @classmethod
    def checked(
        cls,
        mesh: dolfinx.mesh.Mesh,
        facet_tags: dolfinx.mesh.MeshTags | None,
        names: Names,
        shape: Shape | None = None,
        *,
        exact: bool = False,
    ) -> "Grid":
        """The grid of a DOLFINx mesh, which must be a valid mesh of one plane domain.

        Its boundary has the given `shape`, or else that of its own geometry. If the curves are
        `exact`, even a slight bend between two of them is a corner.
        """
        validity.check_kind(mesh)
        cells = Cells(mesh)
        validity.check_cells(cells)
        tags = _tags_by_cell(cells, facet_tags)
        on_boundary = cells.find_boundary_edges()
        if shape is None and mesh.geometry.cmaps[0].degree > 1:
            shape = partial(geometry_heights, mesh)
            cells.mesh_has_curves = True
        boundary, rows = trace_boundary(cells, tags, on_boundary, shape)
        if shape is not None and not exact:
            boundary = replace(boundary, slack=boundary.likely_slack())
        cells.bend(boundary, rows)
        validity.check_folds(cells)
        validity.check_boundary(boundary)
        inner_tags = gathered(cells.comm, np.unique(tags[~on_boundary & (tags != UNTAGGED)]))
        return cls(cells, boundary, rows, names, frozenset(inner_tags.tolist()))

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        return self.cells.mesh

    @property
    def comm(self) -> Comm:
        return self.cells.comm

    @property
    def on_boundary(self) -> Array:
        """With the axes (edge, cell)."""
        return self.rows != INTERIOR

    def facet_tags(self) -> dolfinx.mesh.MeshTags:
        """The tags of the boundary edges. This is collective."""
        on_boundary = self.on_boundary
        exchange = self.cells.edge_exchange
        # Counted from UNTAGGED, so that the ranks without a tag add nothing to the sum.
        tags = np.zeros(exchange.size, dtype=np.int64)
        tags[self.cells.edges[on_boundary]] = self.boundary.tag[self.rows[on_boundary]]
        tags[self.cells.edges[on_boundary]] -= UNTAGGED
        tags = exchange.shared_sum(tags)
        edges = np.flatnonzero(tags).astype(np.int32)
        self.mesh.topology.create_connectivity(1, 2)
        return dolfinx.mesh.meshtags(self.mesh, 1, edges, (tags[edges] + UNTAGGED).astype(np.int32))

    def cells_after(self, refinements: int) -> float:
        """The number of cells after this many red refinements."""
        return self.cells.global_count * 4.0 ** min(refinements, 400)

    def newest_vertices(self) -> Array:
        """The local vertex of each cell that lies opposite its refinement edge."""
        if self.is_bisected:
            return np.zeros(self.cells.count, dtype=int)
        return refinement.first_newest(self.cells)

    def refined(self, times: int) -> "Grid":
        """Red refinements, after which each boundary edge has a row of its own."""
        require_room_for_mesh(self.comm, self.cells_after(times))
        grid = self
        for _ in range(times):
            grid = grid.red().retraced()
        return replace(grid, recipe=self.recipe and self.recipe.refined(times))

    def smoothed(self, corner: float) -> "Grid":
        """With a smooth curve through the boundary's vertices, but for bends above `corner`°."""
        if self.recipe and (remeshed := self.recipe.smoothed(self, corner)):
            return remeshed
        grid = self.retraced()
        rim, rows = Rim.of(grid.boundary)
        heights = smooth_heights(rim, corner)[np.argsort(rows)]
        if np.array_equal(heights, grid.boundary.heights):
            return self
        boundary = replace(grid.boundary, heights=heights)
        cells = grid.cells.with_curves(boundary, grid.rows)
        validity.check_folds(cells)
        validity.check_boundary(boundary)
        return replace(grid, cells=cells, boundary=boundary)

    def with_vertices(self, points: Array, segments: Array) -> "Grid":
        """A like grid with vertices at the points (n, 2), and edges along the segments (n, 4).

        This is collective. What lies outside the domain is ignored, and so is a segment that cannot
        be meshed. A grid that has no recipe stays as it is.
        """
        points = np.reshape(points, (-1, 2)).astype(float)
        segments = np.reshape(segments, (-1, 4)).astype(float)
        if self.recipe is None or (len(segments) == 0 and self._has_vertices(points)):
            return self
        return self.recipe.with_vertices(self, points, segments)

    def _has_vertices(self, points: Array) -> bool:
        if len(points) == 0:
            return True
        distance, _ = KDTree(self.cells.mesh.geometry.x[:, :2]).query(points)
        near = distance <= 1e-3 * self.boundary.tolerance + 4 * np.spacing(np.abs(points).max())
        return bool(reduced(self.comm, near.astype(int)).all())

    def retraced(self) -> "Grid":
        """The same cells, with a row of its own for each boundary edge."""
        old = self.boundary
        cells = self.cells
        shape = None if cells.bends is None else cells.edge_heights
        boundary, rows = trace_boundary(cells, old.tag[self.rows], self.on_boundary, shape)
        if old.slack.any():
            on = self.on_boundary
            new_row, old_row = gathered(self.comm, np.column_stack([rows[on], self.rows[on]])).T
            same_end = (boundary.end[new_row] == old.end[old_row]).all(axis=1)
            boundary.slack[new_row] = old.slack[old_row] * same_end
        return replace(self, cells=cells.with_curves(boundary, rows), boundary=boundary, rows=rows)

    def red(self) -> "Grid":
        """One red refinement, whose edges still refer to this grid's boundary table."""
        mesh, rows = refinement.red(self.cells, self.rows)
        return self._child(mesh, rows, is_bisected=False)

    def bisect(
        self, marked: Array, twice: bool | Array = False
    ) -> tuple["Grid", refinement.Lineage]:
        """The smallest conforming refinement in which the marked cells are bisected."""
        newest = self.newest_vertices()
        mesh, rows, lineage = refinement.bisect(self.cells, self.rows, newest, marked, twice)
        return self._child(mesh, rows, is_bisected=True), lineage

    def with_rings(self, wanted: Array) -> tuple["Grid", refinement.Lineage] | None:
        """Two bisections towards a vertex for each ring, or None if no vertex is ready for that."""
        if not self.is_bisected:
            return None
        rings = possible_rings(self.cells, wanted)
        if not anywhere(self.comm, rings):
            return None
        mesh, rows, lineage = with_rings(self.cells, self.rows, rings)
        return self._child(mesh, rows, is_bisected=True), lineage

    def _child(self, mesh: dolfinx.mesh.Mesh, rows: Array, *, is_bisected: bool) -> "Grid":
        """A refinement, which needs none of the checks on straight cells again."""
        cells = Cells(mesh)
        cells.bend(self.boundary, rows)
        validity.check_folds(cells)
        names = dict(self.names)
        return replace(
            self, cells=cells, rows=rows, names=names, is_bisected=is_bisected, recipe=None
        )


def _tags_by_cell(cells: Cells, facet_tags: dolfinx.mesh.MeshTags | None) -> Array:
    """The tag of each (edge, cell), also where only another rank was told of it."""
    exchange = cells.edge_exchange
    if facet_tags is None:
        return np.full(cells.edges.shape, UNTAGGED, dtype=np.int32)
    if not isinstance(facet_tags, dolfinx.mesh.MeshTags) or facet_tags.dim != 1:
        raise PolyharmonicError("facet_tags must be DOLFINx mesh tags of dimension 1")
    if facet_tags.topology is not cells.mesh.topology._cpp_object:
        raise PolyharmonicError("facet_tags belong to another mesh")
    votes = np.zeros((exchange.size, 2), dtype=np.int64)
    votes[facet_tags.indices, 0] = facet_tags.values
    votes[facet_tags.indices, 1] = 1
    sums, counts = exchange.shared_sum(votes).T
    tags = np.where(counts > 0, sums // np.maximum(counts, 1), UNTAGGED)
    return tags.astype(np.int32)[cells.edges]
