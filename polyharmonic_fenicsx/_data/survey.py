"""One look at a function on the box round the domain, which spares most cells any further test."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .bounds import VISIBLE_STRAIN, bound
from .formula import Values
from .program import Program

LATTICE = 1024  # a callable is sampled at this many points along the box's longer side
_FORMULA_LEVELS = 7
_CALLABLE_LEVELS = 10
_ALL_OVER = 0.05  # a share of the samples, which some seven jumps across the box make rough
_ORDER = 6  # of the differences that tell a rough callable from a smooth one
_STRIP = 48  # lines of the lattice, whose differences fit into the cache
_ROUGH = 2e-7  # of the values nearby, at the finest spacing: just above single precision


class Box(NamedTuple):
    """A rectangle along the axes."""

    low: tuple[float, float]
    high: tuple[float, float]

    @classmethod
    def around(cls, points: Array) -> "Box":
        """For points whose first axis is x, y."""
        x, y = points
        return cls((float(x.min()), float(y.min())), (float(x.max()), float(y.max())))

    @property
    def extent(self) -> float:
        """The longer side."""
        return max(self.high[0] - self.low[0], self.high[1] - self.low[1])


class Tiles:
    """Square tiles of the sizes extent / 2^level, each of which is calm or not.

    A calm tile vouches for every triangle up to its own size whose middle it holds.
    `rough_all_over` marks noise or a table of values, whose every kink cannot be followed.
    """

    def __init__(self, box: Box, levels: list[Array], rough_all_over: bool = False) -> None:
        self._box = box
        self.rough_all_over = rough_all_over
        self._calm = np.concatenate([level.ravel() for level in levels])
        self.are_all_calm = bool(self._calm.all())
        self._shapes = np.array([level.shape for level in levels]).T
        self._starts = np.cumsum([0, *(level.size for level in levels[:-1])])

    def vouch_for(self, points: Array) -> Array:
        """For triangles that are given by points with the axes (x or y, point, triangle)."""
        origin = np.array(self._box.low)[:, None]
        low = (points.min(axis=1) - origin) / self._box.extent
        high = (points.max(axis=1) - origin) / self._box.extent
        size = (high - low).max(axis=0)
        level = np.clip(-np.frexp(size * (1 - 1e-9))[1], 0, len(self._starts) - 1)
        shape = self._shapes.take(level, axis=1)
        column, row = np.clip(np.ldexp(low + high, level - 1).astype(int), 0, shape - 1)
        sides = (np.array(self._box.high)[:, None] - origin) / self._box.extent
        is_inside = ((low > -1e-9) & (high < sides + 1e-9)).all(axis=0)
        return self._calm[self._starts[level] + column * shape[1] + row] & is_inside


class Survey:
    """Where a function's formula, and where its samples, leave no doubt."""

    def __init__(
        self, box: Box, program: Program | None, function: Callable[[Array], Values] | None
    ) -> None:
        self.extent = box.extent
        self.bounded = _bounded_tiles(box, program) if program and program.watched else None
        self.sampled = None if function is None else _sampled_tiles(box, function)


def _counts(box: Box, along_longer_side: int) -> Array:
    """How many squares cover the box in x and in y."""
    sides = np.subtract(box.high, box.low) / box.extent
    return np.ceil(sides * along_longer_side).astype(int).clip(min=1)


def _bounded_tiles(box: Box, program: Program) -> Tiles:
    """Bound a formula on each tile with a margin of half its size, as two triangles."""
    origin = np.array(box.low)[:, None]
    end = np.array(box.high)[:, None]
    halves = np.array([[[0, 1, 0, 0.32], [0, 0, 1, 0.34]], [[1, 0, 1, 0.68], [1, 1, 0, 0.66]]])
    levels: list[Array] = []
    for level in range(_FORMULA_LEVELS):
        index = np.indices(tuple(_counts(box, 2**level)))
        calm = levels[-1][tuple(index // 2)] if levels else np.zeros((1, 1), dtype=bool)
        levels.append(calm)
        if calm.all():
            continue
        size = box.extent / 2**level
        low = np.maximum(origin + (index[:, ~calm] - 0.5) * size, origin)[:, None]
        high = np.minimum(origin + (index[:, ~calm] + 1.5) * size, end)[:, None]
        points = np.concatenate([low + half[:, :, None] * (high - low) for half in halves], axis=2)
        doubts = [
            *(
                found.hidden > 0
                for found in bound(program, program.watched, points, 0, VISIBLE_STRAIN)
            ),
            *(found.may_change_sign() for found in bound(program, program.switches, points)),
        ]
        calm[~calm] = ~np.any(doubts, axis=0).reshape(2, -1).any(axis=0)
    return Tiles(box, levels)


def _sampled_tiles(box: Box, function: Callable[[Array], Values]) -> Tiles:
    """A tile is calm if the samples near it are smooth at spacings up to an eighth of its size."""
    spacing = box.extent / LATTICE
    counts = _counts(box, LATTICE)
    if counts.min() <= _ORDER:  # too slender for differences
        return Tiles(box, [np.zeros((1, 1), dtype=bool)])
    axes = [low + (np.arange(n) + 0.5) * spacing for low, n in zip(box.low, counts, strict=True)]
    values = np.concatenate(
        [_try_to_sample(function, axes[0][at : at + 32], axes[1]) for at in range(0, counts[0], 32)]
    )
    floor = 1e-30 * np.fmax.reduce(np.abs(values), axis=None)
    rough = _is_rough(values, _ROUGH, floor)
    all_over = np.count_nonzero(rough & np.isfinite(values)) > _ALL_OVER * LATTICE**2
    levels = []
    for level in range(_CALLABLE_LEVELS):
        rough = _coarsened(rough)
        if level > 2:
            values = values[::2, ::2]
            found = _is_rough(values, _ROUGH * 2 ** (level - 2), floor)
            rough |= _coarsened(_coarsened(_coarsened(found)))
        levels.append(~_widened(_widened(rough).T).T)
    return Tiles(box, levels[::-1], bool(all_over))


def _try_to_sample(function: Callable[[Array], Values], x: Array, y: Array) -> Array:
    """The values on a lattice, with NaN where it fails: the box is larger than the domain."""
    points = np.array(np.meshgrid(x, y, indexing="ij")).reshape(2, -1)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            values = np.asarray(function(points)).astype(float, casting="same_kind").reshape(-1)
        return np.broadcast_to(values, points.shape[1]).reshape(len(x), len(y))
    except Exception:
        if len(y) <= 32:
            return np.full((len(x), len(y)), np.nan)
        return np.hstack([_try_to_sample(function, x, half) for half in np.array_split(y, 2)])


@np.errstate(all="ignore")
def _is_rough(values: Array, tolerance: float, floor: float) -> Array:
    """Whether a high difference through each sample is large, in x or in y."""
    if min(values.shape) <= _ORDER:
        return np.ones(values.shape, dtype=bool)
    rough = np.zeros(values.shape, dtype=bool)
    for start in range(0, len(values), _STRIP):
        strip = values[start : start + _STRIP + _ORDER]
        flags = rough[start : start + _STRIP + _ORDER]
        sizes = np.abs(strip) * (tolerance * 2**_ORDER) + floor
        for lines, size, found in ((strip, sizes, flags), (strip.T, sizes.T, flags.T)):
            allowed = np.maximum(size[:-_ORDER], size[_ORDER:])
            large = ~(np.abs(np.diff(lines, _ORDER, axis=0)) <= allowed) | np.isinf(allowed)
            for offset in range(_ORDER + 1 if large.any() else 0):
                found[offset : offset + len(large)] |= large
    return rough


def _coarsened(flags: Array) -> Array:
    """Whether any of each two by two is set."""
    flags = np.pad(flags, [(0, length % 2) for length in flags.shape])
    return flags[::2, ::2] | flags[1::2, ::2] | flags[::2, 1::2] | flags[1::2, 1::2]


def _widened(flags: Array) -> Array:
    """Whether each, or a neighbour along the first axis, is set."""
    padded = np.pad(flags, [(1, 1), (0, 0)])
    return padded[:-2] | flags | padded[2:]
