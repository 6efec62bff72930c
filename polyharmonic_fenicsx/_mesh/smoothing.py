"""A smooth curve through the vertices of a boundary."""

import numpy as np

from .._base.checks import Array, place
from .._base.errors import warn
from .heights import as_complex, heights_through
from .rim import Rim

_DEGREE = 5
_MOST_ZIGZAG = 4e-3  # below it, rounded circles were up to 0.1% too stiff


def smooth_heights(rim: Rim, corner: float) -> Array:
    """Heights that leave no bend of up to `corner` degrees. Curves and straight sides stay."""
    bend = np.angle(as_complex(rim.start_tangent)[rim.successor] / as_complex(rim.end_tangent))
    gentle = np.abs(bend) <= np.radians(corner) * (1 + 1e-6)
    free = ~rim.is_curved & ~_straight(rim, bend, gentle)
    joined = gentle & free & free[rim.successor]
    lengths = _arc_lengths(rim, bend, joined)
    _warn_of_rounding(rim, bend, gentle)

    # Each loop is turned so that a run of joined rows does not wrap round its end.
    opens = ~joined[rim.predecessor]
    first = np.full(len(rim.loop_areas), len(rim))
    np.minimum.at(first, rim.loop[opens], np.flatnonzero(opens))
    order = np.lexsort((np.arange(len(rim)) < first[rim.loop], rim.loop))
    order = order[free[order]]
    heights = rim.heights.copy()
    if len(order) == 0:
        return heights
    starts = opens[order] | (np.diff(rim.loop[order], prepend=-1) != 0)
    nodes = []
    for run in np.split(order, np.flatnonzero(starts)[1:]):
        before = rim.predecessor[run[0]]
        after = rim.successor[run[-1]]
        tangents = (
            rim.end_tangent[before] if gentle[before] else None,
            rim.start_tangent[after] if gentle[run[-1]] else None,
        )
        points = np.vstack([rim.start[run], rim.end[run[-1]]])
        nodes.append(_spline_nodes(points, lengths[run], None if joined[before] else tangents))
    heights[order] = heights_through(np.concatenate(nodes), straight=1e-12)
    return heights


def _warn_of_rounding(rim: Rim, bend: Array, gentle: Array) -> None:
    """A curve through rounded points wiggles, and a simple support on it acts as a spring would."""
    after = rim.successor
    before = rim.predecessor
    length = rim.chord_length
    curvature = _curvature(rim, bend)
    share = length / (length + length[after])
    expected = (1 - share) * curvature[before] + share * curvature[after]
    is_even = gentle & (np.abs(share - 0.5) < 0.4) & ~rim.is_curved & ~rim.is_curved[after]
    is_judged = is_even & is_even[before] & is_even[after]
    wiggle = (curvature - expected) * np.minimum(length, length[after]) * is_judged
    # A true change of curvature swings to one side and back at most. Rounding goes on and on.
    zigzag = np.minimum(-wiggle * wiggle[before], -wiggle * wiggle[after]).clip(min=0)
    if zigzag.sum() > _MOST_ZIGZAG:
        warn(
            f"the points near {place(rim.end[zigzag.argmax()])} look rounded, so the curve through "
            "them wiggles, which stiffens a simple support: give more digits, fewer points, or arcs"
        )


def _spline_nodes(
    points: Array, lengths: Array, tangents: tuple[Array | None, Array | None] | None
) -> Array:
    """Nodes (edge, _DEGREE + 1, 2) of a spline with these end tangents, or of a closed one."""
    from scipy.interpolate import make_interp_spline

    scale = lengths.mean()
    along = np.append(0, np.cumsum(lengths)) / scale
    values = (points - points[0]) / scale
    if tangents is None:
        spline = make_interp_spline(along, values, k=_DEGREE, bc_type="periodic")
    else:
        given = [[] if tangent is None else [(1, tangent)] for tangent in tangents]
        sites = np.concatenate([along[:1]] * len(given[0]) + [along] + [along[-1:]] * len(given[1]))
        degree = min(_DEGREE, len(sites) - 1)
        knots = np.concatenate([[0] * (degree + 1), sites[3:-3], [along[-1]] * (degree + 1)])
        conditions = tuple(end or None for end in given)
        spline = make_interp_spline(along, values, k=degree, t=knots, bc_type=conditions)
    steps = along[:-1, None] + np.diff(along)[:, None] * np.linspace(0, 1, _DEGREE + 1)
    return points[0] + scale * spline(steps)


def _curvature(rim: Rim, bend: Array) -> Array:
    """That of the circle through each row and the next."""
    return 2 * np.sin(bend) / np.abs(rim.chord + rim.chord[rim.successor]).clip(min=1e-300)


def _arc_lengths(rim: Rim, bend: Array, joined: Array) -> Array:
    """Close to the smooth curve's, so that the spline runs at unit speed."""
    curvature = _curvature(rim, bend) * joined
    ends = np.maximum(joined.astype(int) + joined[rim.predecessor], 1)
    turn = rim.chord_length * (curvature + curvature[rim.predecessor]) / ends
    return rim.chord_length * (1 + turn**2 / 24)


def _straight(rim: Rim, bend: Array, gentle: Array) -> Array:
    """Whether each row belongs to a straight side, and is not just a chord of a sampled curve."""
    after = rim.successor
    before = rim.predecessor
    length = rim.chord_length
    curvature = _curvature(rim, bend)

    def is_tangent(joint: Array, neighbour: Array, next_joint: Array, last_joint: Array) -> Array:
        """Whether the curve beyond a joint arrives along the row, not as if it went on bending."""
        arrival = np.arcsin((curvature[next_joint] * length[neighbour] / 2).clip(-1, 1))
        fits = np.abs(bend[joint] - arrival) < 0.15 * np.abs(curvature[next_joint]) * length / 2
        ratio = length / length[neighbour]
        # Next to an inflection a chord fits too, but there the curvature is far from constant.
        change = np.abs(curvature[last_joint] - curvature[next_joint]) * gentle[last_joint]
        fits &= (change < 0.25 * np.abs(curvature[next_joint])) | (ratio > 2.5)
        return np.where(gentle[next_joint], fits & (ratio > 0.5), ratio > 4) & gentle[joint]

    rows = np.arange(len(rim))
    tangent_end = is_tangent(rows, after, after, after[after])
    tangent_start = is_tangent(before, before, before[before], before[before[before]])
    alone = (tangent_end | ~gentle | rim.is_curved[after]) & (
        tangent_start | ~gentle[before] | rim.is_curved[before]
    )
    long = (tangent_end & (length > 4 * length[after])) | (
        tangent_start & (length > 4 * length[before])
    )

    in_line = _in_line(rim, bend)
    # Where a curve changes its sense, three of its points may lie in line.
    inflection = gentle[before] & gentle[after] & (bend[before] * bend[after] < 0)
    inflection &= ~in_line[before] & ~in_line[after] & ~tangent_start & ~tangent_end[after]
    inflection &= np.maximum(length / length[before], length[after] / length[after[after]]) < 2
    in_line &= ~inflection
    return alone | long | in_line | in_line[before]


def _in_line(rim: Rim, bend: Array) -> Array:
    """Whether each row runs straight on into the next, but for rounding to six digits."""
    offset = np.abs(bend) * np.minimum(rim.chord_length, rim.chord_length[rim.successor])
    extent = np.ptp(rim.bounds, axis=0).max()
    nearly = (np.abs(bend) < 1e-3) & (offset < 4e-6 * extent)
    # Rounding errors cancel along a side, while the bends of a finely sampled curve add up.
    run = np.cumsum(~nearly)
    drifts = np.abs(np.bincount(run, bend * nearly))[run] > 1e-2
    exactly = offset < 1e-13 * extent + 8 * np.spacing(np.abs(rim.bounds).max())
    return np.where(drifts, exactly, nearly)
