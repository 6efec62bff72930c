"""Subdivide cells for a callable, of which nothing is known but its samples."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.parallel import sum_by_index
from .._data.function import Data
from .._data.survey import LATTICE, Tiles
from .._mesh.cells import Triangles
from .._mesh.refinement import starting_at
from .pieces import SEVEN_POINTS, SMALLEST, Budget, Pieces, can_shrink, diameters, lattice
from .polynomials import basis, batches

_DIVISIONS = 6
_FITTED_DEGREE = 4
_INSET = 1e-7  # so that a jump along the mesh's edges is none
_INSET_BESIDE_A_JUMP = 5e-3  # so that a slightly curved jump passes for straight
_BISECTIONS = 24
_NEGLIGIBLE = 1e-8  # a piece's misfit over its values, times its size over the domain's
_FINEST_ALONG_A_LINE = 2.5e-4
_FINEST_ALL_OVER = 1 / 250  # at which the quadrature on the pieces is as dense as the survey
_LEFT_OF_A_BULGE = 0.1  # twice the most that the integrals of discs were seen to miss


class Bulges(NamedTuple):
    """Pieces whose straight cut stands for a curve, and what their integrals may miss."""

    pieces: Pieces = Pieces.whole(np.zeros(0, dtype=int))
    missed: Array = np.zeros(0)


def follow_samples(
    cells: Triangles, pieces: Pieces, data: Data, tiles: Tiles, extent: float, budget: Budget
) -> tuple[Pieces, Bulges]:
    """Halve pieces down to the survey's spacing where it is rough, and then while they are.

    Also gives the pieces that were cut along a curved jump.
    """
    bulging = []
    missed = []
    done = [pieces.where(slice(0))]
    mean = np.zeros(cells.count)  # roughly that of |data|, beside which a far tail is negligible
    while pieces:
        points = pieces.positions(cells, SEVEN_POINTS)
        calm = tiles.vouch_for(points)
        if tiles.rough_all_over:
            calm |= diameters(points) <= _FINEST_ALL_OVER * extent
        done.append(pieces.where(calm))
        pieces = pieces.where(~calm)
        size = diameters(points[:, :, ~calm]) / extent

        # At this size, a piece's own samples lie closer than those of the survey.
        is_small = size <= 2 / LATTICE
        small = pieces.where(is_small)
        misfit, spread, largest = _fit(cells, small, data, _INSET)
        is_rough = (misfit > 1e-4 * spread) & (misfit > 1e-6 * largest)
        mean = np.maximum(mean, sum_by_index(small.cell, largest * small.share, cells.count))
        is_rough &= misfit * size[is_small] > _NEGLIGIBLE * np.maximum(largest, mean[small.cell])
        done.append(small.where(~is_rough))
        rough = small.where(is_rough)
        parts, is_cut, shares = _cut_at_jumps(cells, rough, data, misfit[is_rough])
        done.append(parts)
        areas = rough.share * cells.volume_factor[rough.cell] / 2
        is_curved = is_cut & (shares > 0)
        bulging.append(rough.where(is_curved))
        missed.append((_LEFT_OF_A_BULGE * areas * shares * spread[is_rough])[is_curved])

        pieces = Pieces.joined([pieces.where(~is_small), rough.where(~is_cut)])
        points = pieces.positions(cells, SEVEN_POINTS[:3])
        along_a_line = pieces.are_crowded(cells, extent, round_a_point=20)
        finest = np.where(along_a_line, _FINEST_ALONG_A_LINE, 1000 * SMALLEST)
        again = budget.grant(can_shrink(points, finest * extent), diameters(points))
        done.append(pieces.where(~again))
        pieces = pieces.where(again).smaller(cells)
    return Pieces.joined(done), Bulges(Pieces.joined(bulging), np.concatenate(missed))


@cache
def _misfit_matrix() -> Array:
    """From values on the lattice to their distances from the best polynomial."""
    table = basis(_FITTED_DEGREE, lattice(_DIVISIONS, 0.0)).T
    return np.eye(len(table)) - table @ np.linalg.pinv(table)


def _sample(cells: Triangles, pieces: Pieces, data: Data, reference: Array) -> Array:
    """The values with the axes (point, piece)."""
    points = pieces.positions(cells, reference)
    return data(points.reshape(2, -1)).reshape(points.shape[1:])


def _fit(cells: Triangles, pieces: Pieces, data: Data, inset: float) -> Array:
    """Three rows: the samples' distance from a polynomial, their range and their largest size."""
    reference = lattice(_DIVISIONS, inset)
    rows = np.empty((3, len(pieces.cell)))
    for which in batches(len(pieces.cell), len(reference)):
        values = _sample(cells, pieces.where(which), data, reference)
        rows[0, which] = np.abs(_misfit_matrix() @ values).max(axis=0)
        rows[1, which] = np.ptp(values, axis=0)
        rows[2, which] = np.abs(values).max(axis=0)
    return rows


def _cut_at_jumps(
    cells: Triangles, pieces: Pieces, data: Data, misfit: Array
) -> tuple[Pieces, Array, Array]:
    """Try a straight cut through each piece.

    Returns:
        The parts, which pieces the cut made smooth, and the share of each piece that lies between
        the jump and its chord.
    """
    if not pieces:
        return pieces, np.zeros(0, dtype=bool), np.zeros(0)
    inner = Pieces(pieces.cell, pieces.in_cell(_INSET + (1 - 3 * _INSET) * SEVEN_POINTS[:3]))
    values = _sample(cells, inner, data, SEVEN_POINTS[:3])
    alone = np.abs(values - np.median(values, axis=0)).argmax(axis=0)
    corners = starting_at(alone, inner.corners)
    values = starting_at(alone, values)
    left, right = (
        _find_jump(cells, Pieces(pieces.cell, corners[:, [0, end, end]]), data, values[[0, end]])
        for end in (1, 2)
    )
    parts = pieces.split(alone, left, right)
    # A sliver is too thin to be sampled beside the jump, and to matter.
    counts = parts.share > 1e-4 * np.tile(pieces.share, 3)
    remaining = _fit(cells, parts, data, _INSET_BESIDE_A_JUMP)[0] * counts
    is_cut = remaining.reshape(3, -1).max(axis=0) <= 1e-2 * misfit

    # A chord always cuts a bit off a disc. The ray through its middle shows how much.
    far = (left * corners[:, 1] + right * corners[:, 2]) / (left + right)
    ray = Pieces(pieces.cell, np.stack([corners[:, 0], far, far], axis=1))
    at_ends = _sample(cells, ray, data, SEVEN_POINTS[:2])
    height = _find_jump(cells, ray, data, at_ends) / ((left + right) / 2) - 1
    height[np.abs(height) * (left + right) < 10 * _INSET] = 0  # a straight jump
    stretch = 1 + 2 / 3 * height.clip(-0.5, 0.5)  # a parabola's mean
    parts = pieces.split(alone, (left * stretch).clip(max=1), (right * stretch).clip(max=1))
    is_kept = np.tile(is_cut, 3) & (parts.share > 0)
    return parts.where(is_kept), is_cut, 2 * left * right * np.abs(stretch - 1)


def _find_jump(cells: Triangles, edges: Pieces, data: Data, at_ends: Array) -> Array:
    """Bisect each piece's edge from corner 0 to 1, into the half where the values differ more."""
    at_start, at_end = at_ends
    start = edges.corners[:, :1]
    along = edges.corners[:, 1:2] - start
    fraction = np.full(len(edges.cell), 0.5)
    for step in 0.25 / 2.0 ** np.arange(_BISECTIONS):
        middle = Pieces(edges.cell, np.repeat(start + fraction * along, 3, axis=1))
        (value,) = _sample(cells, middle, data, SEVEN_POINTS[:1])
        is_before = np.abs(value - at_start) < np.abs(value - at_end)
        at_start = np.where(is_before, value, at_start)
        at_end = np.where(is_before, at_end, value)
        fraction += np.where(is_before, step, -step)
    return fraction
