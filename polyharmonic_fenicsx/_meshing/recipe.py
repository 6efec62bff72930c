"""How we made a mesh, so that we can make it again with a change."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.checks import Array
from .._base.errors import PolyharmonicError, log
from .._base.parallel import Comm, on_root
from .._mesh.boundary import tolerance_of
from .._mesh.building import build_grid
from .._mesh.grid import Grid, Names
from .._mesh.rim import Rim
from .._mesh.smoothing import smooth_heights
from .crossings import check_loops
from .features import Features, arranged
from .filling import fill

_OF_A_SPAN = 0.55  # the most that a cell between columns measures


@dataclass(frozen=True)
class MeshRecipe:
    """A first mesh with edges of this size, and the red refinements after it."""

    size: float
    given: Rim | None = None  # the outline, before meshing put nodes on its straight sides
    refinements: int = 0

    def grid(self, comm: Comm, names: Names) -> Grid:
        """Mesh the given outline."""
        rim = self.given
        assert rim is not None
        grid = build_grid(comm, on_root(comm, lambda: fill(rim, self.size, names)))
        if self.refinements:
            grid = grid.refined(self.refinements)
        return replace(grid, recipe=self)

    def refined(self, times: int) -> "MeshRecipe":
        return replace(self, refinements=self.refinements + times)

    def smoothed(self, grid: Grid, corner: float) -> Grid | None:
        if self.given is None:
            return None
        rim = replace(self.given, heights=smooth_heights(self.given, corner))
        if np.array_equal(rim.heights, self.given.heights):
            return grid
        holes = [f"smoothed hole {i}" for i in range(1, len(rim.loop_areas))]
        titles = ["the smoothed outline", *holes]
        on_root(grid.comm, lambda: check_loops(rim, titles, tolerance_of(rim.bounds)))
        return replace(self, given=rim).grid(grid.comm, grid.names)

    def with_vertices(self, grid: Grid, points: Array, segments: Array) -> Grid:
        rim, features = arranged(grid, points, segments.reshape(-1, 2, 2))
        span = (grid.boundary.area / max(len(points), 1)) ** 0.5
        # The columns' limit shrinks too, or the first refinements would change nothing. It does so
        # more slowly, so that a mesh that is fine already stays about as it is.
        scale = 0.5**self.refinements
        size = min(scale * self.size, scale**0.5 * _OF_A_SPAN * span)

        def meshed(features: Features) -> Grid:
            arrays = on_root(grid.comm, lambda: fill(rim, size, grid.names, features))
            return replace(build_grid(grid.comm, arrays), recipe=self)

        if len(features.segments):
            try:
                return meshed(features)
            except PolyharmonicError as error:
                # As where a segment grazes a hole. Edges along it only save some refinement.
                log.info("the mesh cannot follow the given lines: %s", error)
        return meshed(Features(features.points, centres=features.centres))
