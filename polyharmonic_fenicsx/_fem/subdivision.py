"""Find the cells in which plain quadrature may miss something, and subdivide them."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.errors import warn
from .._base.parallel import sum_by_index
from .._data.bounds import SLIGHT_STRAIN, VISIBLE_STRAIN, bound
from .._data.function import Data
from .._data.program import Program
from .._data.survey import Box, Survey, Tiles
from .._mesh.cells import Triangles
from .cutting import cut
from .pieces import SEVEN_POINTS, SMALLEST, Budget, Pieces, bulges, can_shrink, diameters
from .polynomials import batches
from .sampling import Bulges, follow_samples

_MOST_PIECES = 1_500_000  # a formula of over 200 steps gets fewer
_CORNERS_AND_INNER = [0, 1, 2, 6]
_UNBOUNDED = 1e100
# A piece may hide this much of the cell's mean value, times the domain's size over its own.
_NEGLIGIBLE = 1e-9
# Along a line, subdivision is far dearer than round a point, so it ends sooner.
_NEGLIGIBLE_ALONG_A_LINE = 1e-7
_SLIGHT_STRAIN_ALONG_A_LINE = 0.7
_FINEST_ALONG_A_LINE = 2e-5
_FINEST_AT_A_POLE = 2.5e-4


class Subdivision(NamedTuple):
    """Pieces that fill the suspicious cells, and on each of which the data is smooth."""

    pieces: Pieces
    with_pole: Array  # whether the data may be unbounded in each cell
    bulges: Bulges = Bulges()


def subdivide(cells: Triangles, data: Data) -> Subdivision:
    """Subdivide the cells that need it."""
    pieces = Pieces.whole(np.zeros(0, dtype=int))
    with_pole = np.zeros(cells.count, dtype=bool)
    if data.constant is not None or not cells.count:
        return Subdivision(pieces, with_pole)
    survey = _survey(cells, data)
    program = data.program
    steps = len(program.steps) if program else 0
    budget = Budget(int(_MOST_PIECES / max(steps / 200, 1)))
    if program and survey.bounded and len(doubted := _doubted(cells, survey.bounded)):
        pieces = cut(cells, Pieces.whole(doubted), program, survey.extent, budget)
        pieces, with_pole = _follow_bounds(cells, pieces, program, survey.extent, budget)
    curved = Bulges()
    if survey.sampled and len(doubted := _doubted(cells, survey.sampled)):
        pieces = pieces.filling(doubted)
        pieces, curved = follow_samples(cells, pieces, data, survey.sampled, survey.extent, budget)
    if budget.was_exceeded:
        warn(f"{data.name} has more fine detail than can be followed, so its integrals may be off")
    return Subdivision(pieces.where(np.bincount(pieces.cell)[pieces.cell] > 1), with_pole, curved)


def error_along_lines(cells: Triangles, data: Data, pieces: Pieces) -> float:
    """The relative error that is allowed where the pieces follow a line, as round a disc."""
    if pieces and pieces.are_crowded(cells, _survey(cells, data).extent).any():
        return _NEGLIGIBLE_ALONG_A_LINE
    return 0.0


def _survey(cells: Triangles, data: Data) -> Survey:
    if data.box:
        return data.survey(data.box)
    bulging = cells.true_points(SEVEN_POINTS, cells.curved).reshape(2, -1)
    return data.survey(Box.around(np.hstack([cells.corners.reshape(2, -1), bulging])))


def _doubted(cells: Triangles, tiles: Tiles) -> Array:
    """The cells for which the survey does not vouch."""
    if tiles.are_all_calm:
        return np.zeros(0, dtype=int)
    calm = np.concatenate(
        [tiles.vouch_for(cells.corners[:, :, which]) for which in batches(cells.count, 6)]
    )
    if len(cells.curved):
        calm[cells.curved] = tiles.vouch_for(cells.true_points(SEVEN_POINTS, cells.curved))
    return np.flatnonzero(~calm)


def _follow_bounds(
    cells: Triangles, pieces: Pieces, program: Program, extent: float, budget: Budget
) -> tuple[Pieces, Array]:
    """Halve pieces until the formula's bounds leave no room for a feature to hide in."""
    done = [pieces.where(slice(0))]
    settled = np.zeros(cells.count)  # at most the mean of |data| that the done pieces make up
    with_pole = np.zeros(cells.count, dtype=bool)
    may_have_pole = np.zeros(cells.count, dtype=bool)
    while pieces:
        points = pieces.positions(cells, SEVEN_POINTS)
        crowded = pieces.are_crowded(cells, extent)
        # Whole cells need only show their data. Beside a pole, more accuracy would be in vain.
        is_lax = (pieces.share == 1) | may_have_pole[pieces.cell] | program.is_long
        slight = np.where(is_lax, VISIBLE_STRAIN, SLIGHT_STRAIN)
        slight[crowded] = _SLIGHT_STRAIN_ALONG_A_LINE
        found = bound(
            program, program.watched, points[:, _CORNERS_AND_INNER], bulges(points), slight
        )
        has_pole = np.any([step.hidden > _UNBOUNDED for step in found], axis=0)
        mass = found[0].smallest * pieces.share
        if program.is_long:  # with no bound of the whole, each function is its own measure
            hidden = np.max([step.hidden / (step.largest + 1e-300) for step in found], axis=0)
            negligible = np.full(len(hidden), _NEGLIGIBLE_ALONG_A_LINE)
        else:
            hidden = found[0].hidden
            mean = (settled + sum_by_index(pieces.cell, mass, cells.count))[pieces.cell]
            negligible = np.where(crowded, _NEGLIGIBLE_ALONG_A_LINE, _NEGLIGIBLE) * mean

        finest = np.where(crowded, _FINEST_ALONG_A_LINE, SMALLEST) * extent
        finest[has_pole] = _finest_at_poles(cells, pieces.where(has_pole), program, extent)
        urgency = hidden * diameters(points) / extent
        again = budget.grant((urgency > negligible) & can_shrink(points, finest), urgency)

        with_pole[pieces.cell[has_pole & ~again]] = True
        may_have_pole = with_pole.copy()
        may_have_pole[pieces.cell[has_pole]] = True
        settled += sum_by_index(pieces.cell, mass * ~again, cells.count)
        done.append(pieces.where(~again))
        pieces = pieces.where(again).smaller(cells)
    return Pieces.joined(done), with_pole


def _finest_at_poles(cells: Triangles, pieces: Pieces, program: Program, extent: float) -> Array:
    """No size resolves a pole. Go on until no peak can hide beside it, and further if cheap."""
    is_dear = pieces.are_crowded(cells, extent, round_a_point=40) | program.is_long
    return extent * np.where(is_dear, _FINEST_AT_A_POLE, SMALLEST)
