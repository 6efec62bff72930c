"""A curved edge as a graph over its chord, and the ways to get there.

With points as complex numbers, the edge is γ(t) = start + chord · (t + i h(t)) for t in [0, 1].
Its height is h(t) = t (1 − t) Σ c_j T_j(2t − 1), positive to the left, and its `heights` are the
TERMS coefficients c_j. They do not change when the edge is moved, turned or scaled.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import eval_chebyt

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError

TERMS = 20  # machine precision for arcs of up to 45°
NODES = (1 + chebyshev.chebpts1(TERMS)) / 2
# Edges from files that sag by less than this share of their length are straight but for rounding.
_STRAIGHT = 2e-5
_FEW_PLACES = 200  # for which one call beats a recurrence of many


def as_complex(points: Array) -> Array:
    """From points along the last axis."""
    return points[..., 0] + 1j * points[..., 1]


def as_points(numbers: Array) -> Array:
    """To points along a new last axis."""
    return np.stack([numbers.real, numbers.imag], axis=-1)


def series_at(series: Array, t: Array) -> Array:
    """Values (e, q) of the series (e, terms), for t of shape (q,) or (e, q)."""
    if not series.any():  # polygons come here often, and should not pay for it
        return np.zeros((len(series), t.shape[-1]), dtype=series.dtype)
    if t.ndim == 1:
        return series @ _polynomials(t, series.shape[1]).T
    if t.size <= _FEW_PLACES:
        return (_polynomials(t, series.shape[1]) @ series[:, :, None])[:, :, 0]
    return chebyshev.chebval(2 * t - 1, series.T[:, :, None], tensor=False)


def derivative(series: Array) -> Array:
    """The series of the derivative by t."""
    return series @ _derivative_matrix(series.shape[1])


def with_bubble(series: Array) -> Array:
    """The series times t (1 − t), which is (T_0 − T_2) / 8."""
    order = np.arange(series.shape[1])
    product = np.zeros((len(order), len(order) + 2))
    product[order, order] = 1 / 8
    product[order, order + 2] -= 1 / 16
    product[order, np.abs(order - 2)] -= 1 / 16
    return series @ product


def interpolated(values: Array, nodes: Array = NODES) -> Array:
    """The series that take these values (e, nodes)."""
    return np.linalg.solve(_polynomials(nodes, len(nodes)), values.T).T


def reversed_where(flags: Array, heights: Array) -> Array:
    """The heights of the same curves, of which the flagged ones now run the other way."""
    return np.where(flags[:, None], heights * -((-1.0) ** np.arange(TERMS)), heights)


def arc_heights(turn: Array) -> Array:
    """Circular arcs that turn anticlockwise by these angles."""
    curvature = 2 * np.sin(turn / 2)[:, None]
    roots = np.sqrt(1 - (curvature * (NODES - 0.5)) ** 2) + np.cos(turn / 2)[:, None]
    return _trimmed(interpolated(-curvature / roots))


def graph_heights(offsets: Array) -> Array:
    """The curves s + s (1 − s) p(s) from 0 to 1, where p has the complex series `offsets`."""
    shift = with_bubble(offsets.real)
    slope = derivative(shift)
    s = np.tile(NODES, (len(offsets), 1))
    for _ in range(40):
        step = (s + series_at(shift, s) - NODES) / (1 + series_at(slope, s))
        s = (s - step).clip(s / 2, (1 + s) / 2)
        if np.abs(step).max(initial=0) < 1e-14:
            break
    p = series_at(offsets, s)
    # This is h / (t (1 − t)), with the factor s (1 − s) cancelled by hand.
    return _trimmed(interpolated(p.imag / ((1 + (1 - s) * p.real) * (1 - s * p.real))))


def heights_through(nodes: Array, straight: float = _STRAIGHT) -> Array:
    """The polynomial edges through nodes (e, degree + 1, 2) at equal steps of their parameter."""
    heights = np.zeros((len(nodes), TERMS))
    if nodes.shape[1] < 3:
        return heights
    arrows = as_complex(nodes - nodes[:, :1])
    s = np.linspace(0, 1, nodes.shape[1])[1:-1]
    with np.errstate(all="ignore"):  # an edge of no length is refused with its cell
        deviation = arrows[:, 1:-1] / arrows[:, -1:] - s
        rounding = 8 * np.spacing(np.abs(nodes).max(axis=(1, 2))) / np.abs(arrows[:, -1])
    if (faulty := ~np.isfinite(nodes).all(axis=(1, 2))).any():
        raise PolyharmonicError(
            f"the mesh has coordinates that are not finite, at {place(nodes[faulty][0, 0])}"
        )
    curved = np.abs(deviation.imag).max(axis=1) > straight + rounding
    offsets = interpolated(deviation[curved] / (s * (1 - s)), s)
    speed = 1 + series_at(derivative(with_bubble(offsets.real)), np.linspace(0, 1, 33))
    if (backwards := (speed <= 0).any(axis=1)).any():
        raise PolyharmonicError(
            f"the mesh has a folded cell at {place(nodes[curved][backwards][0].mean(axis=0))}: "
            "its curved edge turns back, so mesh that place more finely"
        )
    heights[curved] = graph_heights(offsets)
    return heights


def second_differences(series: Array, a: Array, b: Array, t: Array) -> Array:
    """The divided differences f[a, b, t], for a and b (e,) and t (e, q).

    Clenshaw's recurrence runs on the differences themselves, so a, b and t may be as close as
    they like.
    """
    x = (2 * a[:, None] - 1, 2 * b[:, None] - 1, 2 * t - 1)
    last = before = (np.zeros((len(a), 1)),) * 3
    for order in reversed(range(series.shape[1])):
        factor = 2 if order else 1
        value = factor * x[0] * last[0] - before[0] + series[:, order, None]
        first = factor * (x[1] * last[1] + last[0]) - before[1]
        second = factor * (x[2] * last[2] + last[1]) - before[2]
        before = last
        last = (value, first, second)
    return 4 * last[2]


def _polynomials(t: Array, terms: int) -> Array:
    """T_j(2t − 1), along a new last axis."""
    return np.asarray(eval_chebyt(np.arange(terms), 2 * t[..., None] - 1))


@cache
def _derivative_matrix(terms: int) -> Array:
    return chebyshev.chebder(np.eye(terms), scl=2, axis=1)


def _trimmed(heights: Array) -> Array:
    """Without the terms that are only rounding, which derivatives would magnify."""
    size = np.abs(heights)
    return np.where(size > 1e-15 * size.max(axis=1, keepdims=True), heights, 0)
