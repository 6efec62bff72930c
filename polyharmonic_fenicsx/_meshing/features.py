"""Points and segments that a mesh is to have as vertices and edges."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._mesh.edge_pairs import flattened
from .._mesh.grid import Grid
from .._mesh.heights import as_complex, as_points
from .._mesh.location import contains
from .._mesh.rim import Rim

# Places closer than this share of the domain's extent get one vertex.
_SNAP = 1e-8


@dataclass(frozen=True)
class Features:
    """Points inside a domain, and segments that meet only in their ends.

    Each end is one of the points, or exactly a vertex of the rim.
    """

    points: Array = field(default_factory=lambda: np.zeros((0, 2)))
    segments: Array = field(default_factory=lambda: np.zeros((0, 2, 2)))  # (n, start or end, 2)
    centres: Array = field(default_factory=lambda: np.zeros((0, 2)))  # of fans, also on the rim


def arranged(grid: Grid, points: Array, segments: Array) -> tuple[Rim, Features]:
    """The grid's rim, cut where points and segments (n, 2, 2) meet it, and what lies inside it.

    This is collective.
    """
    rim, _ = Rim.of(grid.boundary)
    snap = _SNAP * grid.boundary.extent + grid.boundary.tolerance
    centres = points
    ends = as_complex(segments)
    ends = ends[np.abs(ends[:, 1] - ends[:, 0]) > snap]
    found = np.concatenate([ends.ravel(), _crossings(ends), _rim_crossings(rim, ends)])
    points = _distinct(np.concatenate([points, as_points(found)]), snap)
    rim, on_rim = _cut_at(rim, points, snap)
    points = points[~on_rim]
    points = points[contains(grid, points)]

    nodes = np.concatenate([rim.start, points])
    pieces = nodes[_pieces(as_complex(nodes), ends, 2 * snap)]
    middles = pieces.mean(axis=1)
    inside = contains(grid, middles) & ~_cut_at(rim, middles, snap)[1]
    return rim, Features(points, pieces[inside], centres)


def _distinct(points: Array, snap: float) -> Array:
    later = KDTree(points).query_pairs(snap, output_type="ndarray")[:, 1]
    return np.delete(points, later, axis=0)


def _seen_from(ends: Array, points: Array) -> Array:
    """Points (…) in the frames where each segment runs from 0 to 1, with the axes (segment, …)."""
    start, end = ends.T.reshape(2, len(ends), *[1] * points.ndim)
    return (points - start) / (end - start)


def _crossings(ends: Array) -> Array:
    """Where segments cross each other."""
    seen = _seen_from(ends, ends)
    straddles = (seen.imag.min(axis=2, initial=0) < -1e-12) & (
        seen.imag.max(axis=2, initial=0) > 1e-12
    )
    one, other = np.nonzero(np.triu(straddles & straddles.T))
    first, second = seen[one, other].imag.T
    return ends[other, 0] + first / (first - second) * (ends[other, 1] - ends[other, 0])


def _rim_crossings(rim: Rim, ends: Array) -> Array:
    """Where segments cross the rim."""
    chords, rows = rim.polyline(8)
    seen = _seen_from(ends, as_complex(chords))
    segment, chord = np.nonzero(seen.imag.prod(axis=2) <= 0)
    left = seen[segment, chord, 0].imag > 0
    row = rows[chord]
    low, high = (rim.parameter(row, chords[chord, i]) for i in range(2))
    start, end = ends[segment].T
    for _ in range(52 if len(row) else 1):
        middle = (low + high) / 2
        points = as_complex(rim.points(row, middle[:, None])[:, 0])
        hit = (points - start) / (end - start)
        is_before = (hit.imag > 0) == left
        low = np.where(is_before, middle, low)
        high = np.where(is_before, high, middle)
    # A segment that runs along the rim crosses it nowhere, whatever rounding says.
    across = np.ptp(seen[segment, chord].imag, axis=1) > 1e-7 * np.ptp(
        seen[segment, chord].real, axis=1
    )
    return points[across & (np.abs(hit.real - 0.5) < 0.5) & (np.abs(hit.imag) < 1e-9)]


def _cut_at(rim: Rim, points: Array, snap: float) -> tuple[Rim, Array]:
    """The rim with a vertex at each point that lies on it, and which points do."""
    middles = (rim.start + rim.end) / 2
    row, point = flattened(KDTree(points).query_ball_point(middles, rim.length / 2 + snap))
    t = rim.parameter(row, points[point]).clip(0, 1)
    close = np.hypot(*(rim.points(row, t[:, None])[:, 0] - points[point]).T) <= snap
    on_rim = np.isin(np.arange(len(points)), point[close])
    new = close & (np.minimum(t, 1 - t) * rim.chord_length[row] > snap)
    row = np.concatenate([np.arange(len(rim)), row[new]])
    t = np.concatenate([np.zeros(len(rim)), t[new]])
    order = np.lexsort((t, row))
    row = row[order]
    t = t[order]
    repeats = (np.diff(row, prepend=-1) == 0) & (
        np.diff(t, prepend=0) * rim.chord_length[row] < snap / 2
    )
    return rim.cut(row[~repeats], t[~repeats]), on_rim


def _pieces(nodes: Array, ends: Array, snap: float) -> Array:
    """The pairs of nodes that follow each other along a segment, each pair once."""
    seen = _seen_from(ends, nodes)
    distance = np.abs((seen - seen.real.clip(0, 1)) * np.diff(ends, axis=1))
    segment, node = np.nonzero(distance <= snap)
    node = node[np.lexsort((seen[segment, node].real, segment))]
    pairs = np.column_stack([node[:-1], node[1:]])[np.diff(segment) == 0]
    return np.unique(np.sort(pairs, axis=1), axis=0)
