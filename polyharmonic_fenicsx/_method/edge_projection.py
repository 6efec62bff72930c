"""Boundary data that an edge's Gauss points would miss, such as a patch, a jump or a narrow bump.

On such edges a composite rule gives the L² projection, whose values take the place of the samples.
What the projection leaves of the data goes into the estimator.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Array
from .._base.parallel import sum_by_index
from .._data.function import Data, Field
from .._fem.polynomials import gauss_rule
from .._mesh.boundary import Boundary
from .boundary_data import BoundaryData, Placed, Spots, summed
from .break_search import closest_approach
from .breaks import Breaks
from .panels import NODES, Cuts, Sampler, find_cuts
from .setting import Setting


@dataclass(frozen=True)
class _Projection:
    """On the edges that have cuts. The last axis is that of the data's components."""

    edge: Array
    values: Array  # at the Gauss points
    tail: Array  # the size of its last terms
    rest_range: Array
    rest_integral: Array  # of the absolute value


class EdgeLoad:
    """A sum of forces or moments, each on its rows. Nothing here communicates."""

    def __init__(self, boundary: Boundary, items: Sequence[Placed[Field]]) -> None:
        self._items = []
        for rows, data in items:
            cuts = Cuts.none()
            if isinstance(data, Data) and data.constant is None:
                cuts = find_cuts(boundary, np.flatnonzero(rows), _sampler(data))
            self._items.append((rows, data, cuts))

    def errors(self) -> list[tuple[float, str]]:
        """The relative error of each one's integrals, and its name."""
        return [(cuts.error, data.name) for _, data, cuts in self._items]

    def on(self, setting: Setting, spots: Spots) -> tuple[Array, Array]:
        """The values at the Gauss points, and for each cell the squared force that they leave."""
        edges = setting.edges
        total = np.zeros(edges.weights.shape)
        rest = np.zeros(len(total))
        for rows, data, cuts in self._items:
            values = summed([(rows, data)], spots).reshape(total.shape)
            if isinstance(data, Data) and (found := _project(setting, cuts, _sampler(data))):
                values[found.edge] = found.values[:, :, 0]
                rest[found.edge] += found.rest_integral[:, 0]
            total += values
        return total, sum_by_index(edges.cell, rest**2, setting.grid.cells.count)


class EdgeValues:
    """The prescribed D^j u. Nothing here communicates."""

    def __init__(self, boundary: Boundary, data: BoundaryData, breaks: Breaks) -> None:
        self._data = data
        self._breaks = breaks
        m = len(breaks.noise)
        self._cuts = find_cuts(
            boundary,
            np.array(breaks.rough_rows, dtype=int),
            lambda spots: np.hstack(data.tensors(spots)[:m]),
            np.repeat(breaks.noise, np.arange(1, m + 1)),
        )

    def errors(self) -> list[tuple[float, str]]:
        """As for loads."""
        return [(self._cuts.error, "the boundary data")]

    def project(self, setting: Setting, tensors: list[Array]) -> Array | float:
        """Mend the samples at the Gauss points in place. Returns each cell's energy of the rest."""
        found = _project(setting, self._cuts, lambda spots: np.hstack(self._data.tensors(spots)))
        if found is None:
            return 0.0
        edges = setting.edges
        m = setting.scheme.m
        starts = np.cumsum(np.arange(m + 1))
        # A step is smoothed later, which takes plain samples.
        is_mended = ~self._touches_step(setting, found.edge)
        for tensor, values in zip(tensors, np.split(found.values, starts[1:], 2), strict=True):
            tensor[found.edge[is_mended]] = values[is_mended]

        # Smooth data misses by less than the last terms of its series, which λ sees anyway.
        miss = np.maximum.reduceat(found.rest_range - found.tail, starts, axis=1)[:, :m]
        miss = (miss - self._breaks.noise).clip(min=0)
        energy = ((miss * edges.length[found.edge, None] ** np.arange(1 - m, 1)) ** 2).sum(axis=1)
        energy *= setting.lagrange.degree**2  # λ is about that many times the error
        return sum_by_index(edges.cell[found.edge], energy, setting.grid.cells.count)

    def _touches_step(self, setting: Setting, edge: Array) -> Array:
        steps = self._breaks.jumps.where(self._breaks.jumps.step != 0)
        places = Cuts(np.sort(steps.rows[:, 0] + 1j * steps.t[:, 0]))
        row = setting.edges.row[edge]
        low, high = np.sort(_ends(setting)[:, edge], axis=0)
        reach = self._breaks.gap / setting.grid.boundary.chord_length[row]
        return places.between(row, low - reach, high + reach)[1] > 0


def _sampler(data: Data) -> Sampler:
    return lambda spots: data(spots.points.T)[:, None]


def _ends(setting: Setting) -> Array:
    """The parameters of the edges' starts and ends on their rows."""
    edges = setting.edges
    boundary = setting.grid.boundary
    return np.array([boundary.parameter(edges.row, edges.vertices[:, end]) for end in (0, 1)])


def _composite_rule(setting: Setting, cuts: Cuts) -> tuple[Array, Array, Array, Spots]:
    """For the edges that have cuts: each point's edge, its place and weight in (0, 1), its spot."""
    edges = setting.edges
    boundary = setting.grid.boundary
    ends = _ends(setting)
    low, high = np.sort(ends, axis=0)
    # A jump that lies on a vertex belongs to neither edge.
    gap = closest_approach(boundary) / boundary.chord_length[edges.row]
    first, count = cuts.between(edges.row, low + 2 * gap, high - 2 * gap)

    edge = np.arange(len(count)).repeat(np.where(count > 0, count + 1, 0))
    piece = np.arange(len(edge)) - edge.searchsorted(edge)
    cut = first[edge] + piece
    left = np.where(piece > 0, cuts.keys.imag.take(cut - 1, mode="clip"), low[edge])
    right = np.where(piece < count[edge], cuts.keys.imag.take(cut, mode="clip"), high[edge])
    position, rule = gauss_rule(NODES + len(edges.position) // 2)
    t = (left[:, None] + (right - left)[:, None] * position).ravel()
    weights = (((right - left) / (high - low)[edge])[:, None] * rule).ravel()

    edge = edge.repeat(len(rule))
    start, end = ends[:, edge]
    inside = t.clip((low + gap)[edge], (high - gap)[edge])
    spots = Spots.on_rows(boundary, edges.row[edge], inside, edges.length[edge])
    return edge, (t - start) / (end - start), weights, spots


def _project(setting: Setting, cuts: Cuts, sample: Sampler) -> _Projection | None:
    """Onto the polynomials that the Gauss points determine. None if no edge has a cut."""
    if not len(cuts):
        return None
    edge_of_point, position, weights, spots = _composite_rule(setting, cuts)
    if not len(position):
        return None
    edge, starts, which = np.unique(edge_of_point, return_index=True, return_inverse=True)
    values = sample(spots)
    level = values[starts]  # a large constant would cost the other terms their digits
    values = values - level[which]

    edges = setting.edges
    degree = len(edges.position) - 1
    table = legendre.legvander(2 * position - 1, degree)
    tests = table * weights[:, None] * (2 * np.arange(degree + 1) + 1)
    series = np.add.reduceat(tests[:, :, None] * values[:, None], starts)
    rest = values - np.einsum("pn,pnc->pc", table, series[which])
    return _Projection(
        edge,
        level[:, None] + legendre.legvander(2 * edges.position - 1, degree) @ series,
        np.abs(series[:, -2:]).sum(axis=1),
        np.maximum.reduceat(rest, starts) - np.minimum.reduceat(rest, starts),
        np.add.reduceat(np.abs(rest) * weights[:, None], starts) * edges.length[edge, None],
    )
