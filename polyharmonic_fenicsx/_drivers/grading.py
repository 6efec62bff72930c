"""Refinement by prediction: how often each cell must be bisected for the error to reach a goal.

A bisection lowers a smooth cell's share of the error by 2^−(k+1), and that of the cells at a
singular point by 2^−exponent. The cheapest mesh leaves all cells about the same share.
"""

from mpi4py import MPI

import numpy as np

from .._base.checks import Array
from .._base.parallel import anywhere, reduced, sum_by_index, total
from .._mesh.grid import Grid
from .._mesh.refinement import KINDS
from .._mesh.rings import MOST_RINGS
from .._method.singularities import Singularities
from .approx import too_small

_MOST_BISECTIONS = 5  # of a whole cell in one step, since its rate is only assumed
_THRESHOLDS = 2.0 ** -np.arange(0, 64, 0.5)
# A cell is bisected once or twice if its area exceeds its goal by these factors.
_ONCE = 1.4
_TWICE = 2.8
_SMALLEST = 1e-24  # of the domain's extent, for cells at the origin
_SMALLEST_AT_A_PROBE = 1e-5  # the rounding error of σ grows as its cell shrinks


class Grader:
    """Refines a mesh step by step, and learns each singular point's exponent on the way."""

    def __init__(self, singularities: Singularities, k: int, most_cells: float) -> None:
        self._singularities = singularities
        self._rate = k + 1
        self._most_cells = most_cells
        self._exponents = singularities.exponents.clip(0.02, self._rate)
        self._last: tuple[Array, Array] | None = None  # each point's share and its cells' area

    def refined(self, grid: Grid, shares: Array, goal: float) -> Grid | None:
        """A mesh on which the shares should add up to `goal`, or None if cells cannot shrink."""
        cells = grid.cells
        comm = grid.comm
        count = len(self._singularities)
        point, cell = self._singularities.in_cells(cells)
        # A cell with several points leaves most of its share to the strongest.
        claims = 2.0 ** (-3 * self._exponents[point])
        claims /= sum_by_index(cell, claims, cells.count)[cell]
        at_points, areas, widths = (
            reduced(comm, sum_by_index(point, values, count))
            for values in (claims * shares[cell], np.log(cells.volume_factor[cell]), 1.0 + 0 * cell)
        )
        widths = widths.clip(min=1)
        areas = np.exp(areas / widths)
        self._learn(at_points, areas)
        # What such a cell would keep after any grading is a small part, the smaller the higher k.
        smooth = shares.copy()
        smooth[cell] *= 2.0 ** -(1.3 * self._rate + 1)
        smooth[too_small(cells, grid)] = 0

        room = np.log2(areas / self._least_areas(grid)).clip(min=0) // 1
        whole, towards = self._depths(grid, smooth, at_points, widths, room, goal)
        if not (anywhere(comm, whole) or towards.any()):
            return None
        return _bisected(
            grid,
            cells.volume_factor / 2**whole,
            self._singularities,
            np.where(towards > 0, areas / 2**towards, np.inf),
        )

    def _learn(self, shares: Array, areas: Array) -> None:
        if self._last is not None:
            old_shares, old_areas = self._last
            depth = np.log2(old_areas / areas)
            known = (depth > 2.5) & (shares > 0) & (old_shares > 0)
            # A probe's share may fall slowly, but then because of a singular point nearby.
            known &= ~self._singularities.is_probe
            seen = np.log2(old_shares[known] / shares[known]) / depth[known]
            # On the first mesh, a point's cells also had errors that were not the point's.
            ceiling = np.maximum(1.5 * self._exponents[known], 0.1)
            self._exponents[known] = seen.clip(0.02, np.minimum(ceiling, self._rate))
        self._last = (shares, areas)

    def _least_areas(self, grid: Grid) -> Array:
        """Smaller cells would be lost in the rounding of their coordinates."""
        rounding = np.spacing(np.abs(self._singularities.points).max(axis=1, initial=0))
        smallest = np.where(self._singularities.is_probe, _SMALLEST_AT_A_PROBE, _SMALLEST)
        return np.maximum(2000 * rounding, smallest * grid.boundary.extent) ** 2

    def _depths(
        self, grid: Grid, smooth: Array, at_points: Array, widths: Array, room: Array, goal: float
    ) -> tuple[Array, Array]:
        """The bisections of each cell, and those towards each point."""
        comm = grid.comm
        # One bisection more towards a point adds a ring of cells, and gains this much of its share.
        gains = at_points * (1 - 2**-self._exponents) / widths

        def whole(threshold: float, shares: Array) -> Array:
            depth = np.log2(np.maximum(shares / threshold, 1)) / (self._rate + 1)
            return np.ceil(depth).clip(max=_MOST_BISECTIONS)

        def towards(threshold: float) -> Array:
            depth = np.log2(np.maximum(gains / threshold, 1)) / self._exponents
            return np.minimum(np.ceil(depth), room)

        def predicted(threshold: float) -> tuple[float, float]:
            """The error and the number of cells."""
            depths = whole(threshold, smooth)
            sums = reduced(comm, [smooth @ 2 ** (-self._rate * depths), np.sum(2**depths)])
            rings = towards(threshold)
            return sums[0] + at_points @ 2 ** (-self._exponents * rings), sums[1] + widths @ rings

        # Aim only at what can be had, so that a point that is out of reach leaves the rest alone.
        top = max(total(comm, smooth), gains.max(initial=0))
        if top == 0:
            return np.zeros(len(smooth)), np.zeros(len(gains))
        thresholds = top * _THRESHOLDS
        goal = max(goal, 1.1 * predicted(thresholds[-1])[0])
        low, high = 0, len(thresholds) - 1
        while low < high:
            middle = (low + high) // 2
            error, cells = predicted(thresholds[middle])
            if error <= goal or cells >= min(self._most_cells, 6 * grid.cells.global_count + 3000):
                high = middle
            else:
                low = middle + 1
        return whole(thresholds[low], smooth), towards(thresholds[low])


def _bisected(grid: Grid, areas: Array, singularities: Singularities, at_points: Array) -> Grid:
    """Bisect until no cell exceeds its old cell's area, or that of a point that it has."""
    while True:
        cells = grid.cells
        excess = cells.volume_factor / areas
        marked = excess > _ONCE
        further = np.tile(excess > _TWICE, (3, 1))
        rings = np.zeros((3, cells.count), dtype=int)
        if len(singularities):
            point, cell = singularities.in_cells(cells)
            excess = cells.volume_factor[cell] / at_points[point]
            marked[cell[excess > _ONCE]] = True
            # A second bisection spares the edge that lies opposite the point.
            x, y = cells.straight_reference(cell, singularities.points[point, None])[:, 0].T
            edge, pair = np.nonzero((np.array([1 - x - y, x, y]) < 0.75) & (excess > _TWICE))
            further[edge, cell[pair]] = True
            rings = _rings(grid, singularities.points, point, cell, excess)
            # A point whose cells are small enough need not be searched for again.
            is_open = reduced(grid.comm, sum_by_index(point, excess > _ONCE, len(at_points))) > 0
            singularities = singularities.where(is_open)
            at_points = at_points[is_open]
        marked &= ~too_small(cells, grid)
        if not anywhere(grid.comm, marked):
            return grid
        grid, lineage = grid.with_rings(rings) or grid.bisect(marked, further)
        areas = lineage.inherit(np.broadcast_to(areas, (KINDS, len(areas))))


def _rings(grid: Grid, points: Array, point: Array, cell: Array, excess: Array) -> Array:
    """How many pairs of bisections all cells at a vertex need, with the axes (vertex, cell)."""
    least = np.full(len(points), np.inf)
    np.minimum.at(least, point, excess)
    counts = np.ceil(np.log2(reduced(grid.comm, least, MPI.MIN).clip(min=1) / _TWICE) / 2)
    # One ring alone costs as much as a plain bisection, which also serves the other cells.
    counts = np.where(counts > 1, counts.clip(max=MOST_RINGS), 0)
    corners = grid.cells.corners[:, :, cell]
    vertex, pair = np.nonzero((corners == points[point].T[:, None]).all(axis=0))
    wanted = np.zeros((3, grid.cells.count), dtype=int)
    wanted[vertex, cell[pair]] = counts[point[pair]]
    return wanted
