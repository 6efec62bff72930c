"""Stretches of the boundary on which some data is smooth, found alike on all ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Array
from .._fem.polynomials import gauss_rule
from .._mesh.boundary import Boundary
from .boundary_data import Spots
from .break_search import closest_approach, spread_out

Sampler: TypeAlias = Callable[[Spots], Array]  # the values have the axes (point, component)

NODES = 12  # on a panel, the polynomial through this many Gauss points follows the data
_SAMPLES = 16384
_TOLERANCE = 1e-6  # of the data's range; above the noise of single precision
_MOST_CUTS = 16384  # a jump takes about 30, and noise would take any number
# Over how many gaps the data's change on one of the finest panels may be missed.
_GAPS_WITHIN = 0.5
_GAPS_AT_AN_END = 4


@dataclass(frozen=True)
class Cuts:
    """Where panels meet within rows. Plain data has none."""

    keys: Array  # row + i·t, sorted: NumPy orders complex numbers by their real parts first
    error: float = 0.0  # of the integrals, relative: jumps and poles are not approached for ever

    @classmethod
    def none(cls) -> "Cuts":
        return cls(np.zeros(0, dtype=complex))

    def __len__(self) -> int:
        return len(self.keys)

    def between(self, row: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """For stretches of rows, the index of the first cut in each, and the number of its cuts."""
        first = self.keys.searchsorted(row + 1j * low)
        return first, (self.keys.searchsorted(row + 1j * high) - first).clip(min=0)


def find_cuts(boundary: Boundary, rows: Array, sample: Sampler, noise: Array | float = 0) -> Cuts:
    """Halve these rows until each panel's polynomial meets its ends and the dense samples on it.

    `noise` is the change of each component that is too small to count.
    """
    if not len(rows):
        return Cuts.none()
    gap = np.minimum(closest_approach(boundary) / boundary.chord_length, 1e-3)
    length = boundary.length[rows]
    panel, share = spread_out(np.ceil(_SAMPLES * length / length.sum()).astype(int))
    t = gap[rows[panel]] + share * (1 - 2 * gap[rows[panel]])
    dense = sample(Spots.on_rows(boundary, rows[panel], t))
    # Quantiles, since a few singular places must not sway them.
    spread = np.ptp(np.quantile(dense, [0.01, 0.99], axis=0), axis=0)
    floor = noise + _TOLERANCE * spread + 1e-12 * np.ptp(dense, axis=0)

    places = np.concatenate([gauss_rule(NODES)[0], [0, 1]])
    at_places = legendre.legvander(2 * places - 1, NODES - 1)
    to_series = np.linalg.inv(at_places[:NODES])
    low = gap[rows]
    high = 1 - low
    keys = np.zeros(0, dtype=complex)
    sizes = np.zeros(dense.shape[1])  # of each component's integral, and of what that may miss
    doubts = np.zeros(dense.shape[1])
    while len(rows) and len(keys) < _MOST_CUTS:
        nodes = low[:, None] + (high - low)[:, None] * places
        values = sample(Spots.on_rows(boundary, rows.repeat(len(places)), nodes.ravel()))
        values = values.reshape(*nodes.shape, -1)
        series = to_series @ values[:, :NODES]
        allowed = floor + _TOLERANCE * np.ptp(values, axis=1) + 1e-13 * np.abs(values).max(axis=1)
        is_rough = (np.abs(at_places @ series - values) > allowed[:, None]).any(axis=(1, 2))
        table = legendre.legvander(2 * (t - low[panel]) / (high - low)[panel] - 1, NODES - 1)
        miss = np.abs(np.einsum("pn,pnc->pc", table, series[panel]) - dense)
        is_rough[panel[(miss > allowed[panel]).any(axis=1)]] = True
        is_rough &= high - low > gap[rows]

        widths = (high - low) * boundary.length[rows] * ~is_rough
        sizes += widths @ (gauss_rule(NODES)[1] @ np.abs(values[:, :NODES]))
        is_at_an_end = (low <= gap[rows]) | (high >= 1 - gap[rows])
        reach = np.where(is_at_an_end, _GAPS_AT_AN_END, _GAPS_WITHIN) * gap[rows]
        is_finest = (high - low < 8 * gap[rows]) & ~is_rough
        doubts += (reach * boundary.length[rows] * is_finest) @ np.ptp(values, axis=1)

        middle = low + (high - low) * 0.4987  # never a round number
        keys = np.concatenate([keys, (rows + 1j * middle)[is_rough]])
        kept = is_rough[panel]
        panel = (2 * (np.cumsum(is_rough) - 1)[panel] + (t > middle[panel]))[kept]
        t = t[kept]
        dense = dense[kept]
        rows = rows[is_rough].repeat(2)
        low = np.column_stack([low, middle])[is_rough].ravel()
        high = np.column_stack([middle, high])[is_rough].ravel()
    error = np.max(doubts / (sizes + doubts + np.finfo(float).tiny))
    return Cuts(np.sort(keys), float(error))
