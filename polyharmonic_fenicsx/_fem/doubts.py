"""What the integrals of data miss on any mesh: along curved jumps, and at poles."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.parallel import gathered, largest, sum_by_index, together, total
from .._data.function import Data
from .._mesh.cells import Cells
from .integration import integrals_on
from .pieces import Pieces
from .subdivision import error_along_lines, subdivide

_ERROR_OVER_CHANGE = 8  # halving the pieces takes only 0.3 of the error off that of 1/√x
_BESIDE_A_POLE = 1e-8  # of a piece's integral, since pieces are larger there
_POINTS = 500


class Doubts(NamedTuple):
    """All ranks have the same."""

    points: Array
    missed: Array  # of the integral of the data, round each point
    size: float  # about the integral of its absolute value
    allowed: float  # a relative error beside that

    @property
    def relative(self) -> float:
        """All of it, for a function whose weight is not known."""
        missed = float(self.missed.sum())
        return self.allowed + (missed and missed / (self.size + missed))


def doubts_of(cells: Cells, data: Data) -> Doubts:
    """This is collective."""
    comm = cells.comm
    with together(comm):
        pieces, with_pole, bulges = subdivide(cells, data)
        allowed = error_along_lines(cells, data, pieces)
    allowed = largest(comm, allowed)
    with together(comm):
        # That allowance covers a formula's jumps and peaks, but not its poles, nor a callable.
        suspect = pieces.where(with_pole[pieces.cell] | data.is_opaque | (not allowed))
        missed = np.concatenate([bulges.missed, _missed_on(cells, suspect, data, with_pole)])
        places = Pieces.joined([bulges.pieces, suspect])
    # A sample of the pieces stands for all. Those that miss little may lie where it matters most.
    chances = missed**0.25
    if not (step := total(comm, chances) / _POINTS):
        return Doubts(np.zeros((0, 2)), np.zeros(0), 0.0, allowed)

    before = gathered(comm, chances.sum(keepdims=True))[: comm.rank].sum()
    reached = np.floor((before + np.append(0, chances.cumsum())) / step + 0.5)
    chosen = np.arange(len(missed)).repeat(np.diff(reached).astype(int))
    with together(comm):
        points = places.where(chosen).positions(cells, np.array([[1 / 3, 1 / 3]]))[:, 0].T
        sizes = integrals_on(cells, pieces.filling(np.arange(cells.count)), data, with_pole)
    parts = gathered(comm, missed[chosen] / chances[chosen] * step)
    return Doubts(gathered(comm, points), parts, total(comm, np.abs(sizes)), allowed)


def _missed_on(cells: Cells, pieces: Pieces, data: Data, with_pole: Array) -> Array:
    """For each piece, from the change that halving it brings."""
    coarse = integrals_on(cells, pieces, data, with_pole)
    fine = integrals_on(cells, pieces.quartered(), data, with_pole)
    change = fine.reshape(4, len(coarse)).sum(axis=0) - coarse
    # Along a jump, the changes have either sign, and most of them cancel.
    net, gross = (sum_by_index(pieces.cell, c, cells.count) for c in (change, np.abs(change)))
    kept = np.abs(net) / np.where(gross > 0, gross, 1)
    missed = _ERROR_OVER_CHANGE * np.abs(change) * kept[pieces.cell]
    return missed + _BESIDE_A_POLE * np.abs(coarse) * with_pole[pieces.cell]
