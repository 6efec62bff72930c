"""The demo floor's column reactions to four digits: our time beside that of NGSolve's HHJ element.

Usage: floor.py [search]

Both programs go from the outline to the reactions on one core. Each solves once: we on our own
mesh, and NGSolve on one that is graded by hand. `search` tries other settings for both. An error is
relative to each column's own reaction. The reference is HHJ of a higher degree on a finer mesh.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path

import hhj_plates as peer
import ngsolve as ng
import numpy as np
from timing import medians

import polyharmonic_fenicsx as ph

sys.path.insert(0, str(Path(__file__).parents[1] / "demos"))
import floor_plan as plan

TOLERANCE = 1e-4
OURS = (3,)
THEIRS = (3, 2, 3, 2, 0.25)  # the quickest within the tolerance that `search` finds
Run = partial[np.ndarray]


def ours(k: int) -> np.ndarray:
    domain, slab = plan.floor()
    return ph.solve(slab, domain, k=k).column_reactions


def theirs(k: int, size: float, levels: int, at_columns: int, factor: float) -> np.ndarray:
    drawing = peer.Drawing()
    drawing.loop(plan.CORNERS, ["edge"] * 4, [0, plan.FRONT_DEGREES, 0, 0])
    drawing.loop(plan.CORE, ["core"] * 4)
    drawing.loop(plan.STAIRS, ["edge"] * 4)
    drawing.round_hole(plan.WELL_CENTRE, plan.WELL_RADIUS, "edge")
    for column in plan.COLUMNS:
        drawing.point(column)
    drawing.grade(plan.CORE, 1)
    drawing.grade(plan.STAIRS, 0.51)
    drawing.grade(plan.COLUMNS, (at_columns + 0.01) / levels)
    slab = peer.Plate(
        peer.isotropic(1, plan.POISSON), load=plan.LOAD, clamped=["core"], columns=plan.COLUMNS
    )
    return peer.solve(slab, drawing.mesh(size, k + 1, levels, factor, grading=0.7), k)[1]


def compare(runs: list[Run], reference: np.ndarray, repeats: int) -> tuple[list[float], float]:
    """Print each run's time and error. Returns the times, and the largest error."""
    times = medians(runs, repeats)
    errors = [np.abs(run() / reference - 1).max() for run in runs]
    for run, taken, error in zip(runs, times, errors, strict=True):
        print(f"{run.func.__name__:6} {run.args}: {taken:.3f} s, error {error:.1e}", flush=True)
    return times, max(errors)


def main(arguments: list[str]) -> int:
    ng.SetNumThreads(1)
    reference = theirs(6, 2, 8, at_columns=2, factor=0.2)
    if arguments == ["search"]:
        for settings in product((2, 3, 4), (2, 3, 5), (2, 3, 4), (1, 2), (0.15, 0.25)):
            compare([partial(theirs, *settings)], reference, repeats=1)
        compare([partial(ours, k) for k in (2, 3, 4)], reference, repeats=3)
        return 0
    runs = [partial(ours, *OURS), partial(theirs, *THEIRS)]
    (our_time, their_time), error = compare(runs, reference, repeats=15)
    print(f"NGSolve takes {their_time / our_time:.2f} times as long as we do")
    return int(error > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
