"""Where the nodes on an outline go: closer together near short sides and in narrow places."""

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._mesh.boundary import tolerance_of
from .._mesh.cells import cross
from .._mesh.edge_pairs import flattened
from .._mesh.heights import as_complex
from .._mesh.rim import Rim
from .fitting import MOST_TURN

# Beyond this many added nodes, or ten for each corner, a long narrow place gets thin cells.
_MOST_ADDED = 6000


def spaced(rim: Rim, size: float, inner: Array) -> Rim:
    """The edges of the mesh, on loops that have the domain on their left.

    They also get shorter near the `inner` points.
    """
    cosine = np.sum(rim.end_tangent * rim.start_tangent[rim.successor], axis=1)
    # Two sides that meet at under 60° would crowd each other without end.
    result, settled = _halved(rim, size, inner, cosine < -0.499)
    if not settled and ((cosine >= -0.499) & (cosine < -0.1)).any():
        # So do those at up to about 80°, if their lengths are in an unlucky ratio.
        result, _ = _halved(rim, size, inner, cosine < -0.1)
    return result


def _halved(rim: Rim, size: float, inner: Array, sharp: Array) -> tuple[Rim, bool]:
    """The rim with its edges halved until none is too long, and whether that came to an end."""
    partner = np.where(sharp, rim.successor, -1)
    shortest = tolerance_of(rim.bounds) / 4
    side = np.arange(len(rim))
    needed = np.maximum(rim.chord_length / size, rim.turn / (1.5 * MOST_TURN))
    pieces = np.ceil(needed - 1e-6).clip(min=1).astype(int)
    most = pieces.sum() + max(_MOST_ADDED, 10 * len(rim))
    while True:
        rim = rim.divided(pieces)
        side = np.repeat(side, pieces)
        pieces = 1 + (
            _too_long(rim, side, partner)
            | _too_curved(rim, inner)
            | _near(rim.start, rim.end, inner)
        )
        settled = pieces.sum() == len(rim)
        if settled or pieces.sum() > most or rim.chord_length.min() < shortest:
            return rim, settled


def spaced_segments(segments: Array, size: float, points: Array) -> Array:
    """The edges (n, 2, 2) along segments, which get shorter near the points."""
    length = np.hypot(*(segments[:, 1] - segments[:, 0]).T)
    # Two at least, or a segment could be the chord of a curved edge.
    pieces = np.ceil(length / size - 1e-6).clip(min=2).astype(int)
    most = pieces.sum() + _MOST_ADDED
    while len(segments) < pieces.sum() <= most:
        old = np.repeat(np.arange(len(segments)), pieces)
        step = np.arange(len(old)) - np.searchsorted(old, old)
        share = ((step[:, None] + [0, 1]) / pieces[old, None])[:, :, None]
        segments = (1 - share) * segments[old, :1] + share * segments[old, 1:]
        pieces = 1 + _near(segments[:, 0], segments[:, 1], points)
    return segments


def spacing_at_nodes(rim: Rim, inner: Array) -> Array:
    """Rows (x, y, length), with the length that the edges at each node should have."""
    nodes = np.concatenate([rim.start, inner])
    on_rim = (rim.chord_length + rim.chord_length[rim.predecessor]) / 2
    nearest = KDTree(nodes).query(inner, k=2)[0][:, 1]
    return np.column_stack([nodes, np.concatenate([on_rim, 1.5 * nearest])])


def _near(start: Array, end: Array, points: Array) -> Array:
    """Whether each edge has one of the points close by, other than its own ends."""
    if len(points) == 0:
        return np.zeros(len(start), dtype=bool)
    reach = 0.77 * np.hypot(*(end - start).T)
    edge, point = flattened(KDTree(points).query_ball_point((start + end) / 2, reach))
    foreign = (points[point] != start[edge]).any(axis=1) & (points[point] != end[edge]).any(axis=1)
    return np.isin(np.arange(len(start)), edge[foreign])


def _too_long(rim: Rim, side: Array, partner: Array) -> Array:
    """Whether each edge is much longer than a neighbour, or has a node close in front of it."""
    nodes = rim.start
    arrows = rim.end - nodes
    preceding = rim.predecessor
    length = rim.chord_length
    abrupt = length > 2.3 * np.minimum(length[rim.successor], length[preceding])

    distance, near = KDTree(nodes).query(nodes + arrows / 2, k=min(8, len(nodes)))
    offsets = (nodes[near] - nodes[:, None]).transpose(2, 1, 0)
    in_front = cross(arrows.T / length, offsets) > 1e-6 * length
    crowding = in_front & (0.77 * length > distance.T)
    for other in (side[near.T], side[preceding[near.T]]):  # a corner is on two sides
        crowding &= (partner[side] != other) & (partner[other] != side)
    return abrupt | crowding.any(axis=0)


def _too_curved(rim: Rim, inner: Array) -> Array:
    """Whether a node lies about between each edge and its chord, so that chords might cross."""
    flags = np.zeros(len(rim), dtype=bool)
    curved = np.flatnonzero(rim.is_curved)
    if len(curved):
        middle = (rim.start + rim.end)[curved] / 2
        nodes = np.concatenate([rim.start, inner])
        near = KDTree(nodes).query_ball_point(middle, 0.499 * rim.chord_length[curved])
        row, node = flattened(near)
        row = curved[row]
        seen = as_complex(nodes[node] - rim.start[row]) / rim.chord[row]
        height = rim.height(row, seen.real[:, None])[:, 0]
        flags[row[np.abs(seen.imag - height / 2) < 0.9 * np.abs(height)]] = True
    return flags
