"""A table of edges, each straight or curved."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .heights import (
    NODES,
    TERMS,
    as_complex,
    as_points,
    derivative,
    graph_heights,
    interpolated,
    second_differences,
    series_at,
    with_bubble,
)

_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_GAUSS = (1 + _GAUSS) / 2
_WEIGHTS = _WEIGHTS / 2
_ENDS = np.array([0.0, 1.0])
_SAMPLES = np.linspace(0, 1, 17)


class OnCurve(NamedTuple):
    """Places on curves, with the axes (row, place)."""

    points: Array
    tangents: Array  # of length one
    curvature: Array  # positive where the curve turns left


@dataclass(frozen=True)
class Curves:
    """Directed edges, one in each row. A point's parameter t is its projection on the chord."""

    start: Array  # (rows, 2)
    end: Array
    heights: Array  # (rows, TERMS), as `heights.py` defines them; zero for a straight row

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def is_curved(self) -> Array:
        return np.asarray(self.heights.any(axis=1))

    @cached_property
    def chord(self) -> Array:
        """From start to end, as a complex number."""
        return as_complex(self.end - self.start)

    @cached_property
    def chord_length(self) -> Array:
        return np.hypot(*(self.end - self.start).T)

    @cached_property
    def tangent(self) -> Array:
        """The direction of the chord."""
        return (self.end - self.start) / self.chord_length[:, None]

    @cached_property
    def start_tangent(self) -> Array:
        return self._end_tangents[:, 0]

    @cached_property
    def end_tangent(self) -> Array:
        return self._end_tangents[:, 1]

    @cached_property
    def length(self) -> Array:
        """Along the curve."""
        slope = series_at(derivative(self._height), _GAUSS)
        return self.chord_length * (1 + (np.hypot(1, slope) - 1) @ _WEIGHTS)

    @cached_property
    def turn(self) -> Array:
        """The angle between the two tangents of each row that differ most."""
        return np.ptp(np.arctan(series_at(derivative(self._height), _SAMPLES)), axis=1)

    @cached_property
    def bulge(self) -> Array:
        """The area between chord and curve, positive where the curve lies on the right."""
        return -(self.chord_length**2) * (series_at(self._height, _GAUSS) @ _WEIGHTS)

    @cached_property
    def bounds(self) -> Array:
        """The lower left and the upper right corner of the bounding box."""
        points = [self.start, self.end]
        rows = np.flatnonzero(self.is_curved)
        if len(rows):
            samples = self.points(rows, _SAMPLES)
            t = _SAMPLES[np.hstack([samples.argmin(axis=1), samples.argmax(axis=1)])]
            own_axis = (slice(None), np.arange(4), [0, 1, 0, 1])
            for _ in range(4):  # Newton's method, for where the coordinate turns round
                first, second = (d[own_axis] for d in self.derivatives(rows, t))
                t = (t - first / np.where(second == 0, np.inf, second)).clip(0, 1)
            points += [self.points(rows, t).reshape(-1, 2), samples.reshape(-1, 2)]
        joined = np.concatenate(points)
        return np.array([joined.min(axis=0), joined.max(axis=0)])

    def height(self, rows: Array, t: Array) -> Array:
        """h(t) of rows (e,), for t of shape (q,) or (e, q)."""
        return t * (1 - t) * series_at(self.heights[rows], t)

    def points(self, rows: Array, t: Array) -> Array:
        """γ(t), of shape (e, q, 2)."""
        arrows = self.chord[rows, None] * (t + 1j * self.height(rows, t))
        return self.start[rows, None] + as_points(arrows)

    def derivatives(self, rows: Array, t: Array) -> tuple[Array, Array]:
        """γ'(t) and γ''(t), each of shape (e, q, 2)."""
        slope = derivative(self._height[rows])
        first = self.chord[rows, None] * (1 + 1j * series_at(slope, t))
        second = self.chord[rows, None] * 1j * series_at(derivative(slope), t)
        return as_points(first), as_points(second)

    def taylor(self, rows: Array, t: Array, order: int) -> Array:
        """The Taylor coefficients of γ at one t for each row, in units of the chord's length.

        They have the axes (power, row, x or y). The constant term is left at zero.
        """
        series = self._height[rows]
        terms = np.zeros((order + 1, len(rows)), dtype=complex)
        terms[1] = 1
        for power in range(1, order + 1):
            series = derivative(series) / power
            terms[power] += 1j * series_at(series, t[:, None])[:, 0]
        return as_points(terms * as_complex(self.tangent[rows]))

    def at(self, rows: Array, t: Array) -> OnCurve:
        """Points, tangents and curvature on rows (e,), for t of shape (q,) or (e, q)."""
        t = np.atleast_1d(np.asarray(t, dtype=float))
        first, second = self.derivatives(rows, t)
        speed = np.hypot(first[..., 0], first[..., 1])
        curvature = (as_complex(second) / as_complex(first)).imag / speed
        return OnCurve(self.points(rows, t), first / speed[..., None], curvature)

    def parameter(self, rows: Array, points: Array) -> Array:
        """The t of one point (e, 2) for each row."""
        return (as_complex(points - self.start[rows]) / self.chord[rows]).real

    def sag(self, rows: Array, first: Array, step: Array) -> Array:
        """The series g for the stretches of rows from t = first to first + step.

        At the share s of its way, a stretch lies s (1 − s) g(s) · i chord off its own chord.
        This keeps its relative accuracy on stretches of any shortness.
        """
        t = first[:, None] + step[:, None] * NODES
        differences = second_differences(self._height[rows], first, first + step, t)
        return interpolated(-(step[:, None] ** 2) * differences)

    def stretch_heights(self, rows: Array, first: Array, step: Array) -> Array:
        """The heights of such stretches over their own chords."""
        whole = (first == 0) & (step == 1)
        heights = np.where(whole[:, None], self.heights[rows], np.zeros(TERMS))
        cut = self.is_curved[rows] & ~whole
        if cut.any():
            sag = self.sag(rows[cut], first[cut], step[cut])
            # The stretch's chord comes from its tangent, since its ends may be too close.
            slope = series_at(derivative(self._height[rows[cut]]), first[cut, None])
            chord = step[cut, None] * (1 + 1j * slope) - 1j * series_at(sag, _ENDS[:1])
            heights[cut] = graph_heights(1j * sag / chord)
        return heights

    def polyline(self, pieces: int = 16) -> tuple[Array, Array]:
        """Segments (n, start or end, x or y) that follow the rows, and the row of each.

        A curved row gives `pieces` of them, and a straight row one.
        """
        counts = np.where(self.is_curved, pieces, 1)
        row = np.repeat(np.arange(len(self)), counts)
        segments = np.stack([self.start[row], self.end[row]], axis=1)
        curved = np.flatnonzero(self.is_curved)
        points = self.points(curved, np.linspace(0, 1, pieces + 1))
        points[:, -1] = self.end[curved]
        pairs = np.stack([points[:, :-1], points[:, 1:]], axis=2)
        segments[self.is_curved[row]] = pairs.reshape(-1, 2, 2)
        return segments, row

    @cached_property
    def _height(self) -> Array:
        return with_bubble(self.heights)

    @cached_property
    def _end_tangents(self) -> Array:
        slope = series_at(self.heights, _ENDS) * [1, -1]
        return as_points(as_complex(self.tangent)[:, None] * (1 + 1j * slope) / np.hypot(1, slope))
