"""The loop for `digits=`: solve, put a bar on each value, and refine as far as the bars ask."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._base.checks import Array, whole_number
from .._base.errors import log, warn
from .._base.limits import MAX_DEGREE
from .._base.parallel import total
from .._mesh.grid import Grid
from .goals import Assessment, Bar, Goals
from .grading import Grader
from .history import History, Level, level_of
from .job import Job
from .solution import Solution

Solutions = TypeVar("Solutions", bound=Sequence[Solution])
MOST_DIGITS = 15
_AIM = 0.15  # of the tolerance, so that a prediction may be off without costing one more solve
_PATIENCE = 4  # levels without progress


def checked_digits(digits: int) -> int:
    return whole_number(digits, "digits", 1, MOST_DIGITS)


def degree_for(digits: int, m: int, cells: int, max_dofs: int) -> int:
    """High degrees win the more digits are asked for, unless the first mesh is large already."""
    wanted = max(math.ceil(0.5 * min(digits, 10) + 1.5), m - 1 + digits // 6)
    affordable = math.sqrt(2 * min(max_dofs / 4, 100_000) / (m * cells)) - 1
    return int(min(wanted, MAX_DEGREE, max(affordable, m)))


def digit_levels(
    job: Job,
    goals: Goals,
    digits: int,
    max_dofs: int,
    solve: Callable[[Grid], tuple[Solutions, Assessment]],
) -> Iterator[tuple[Solutions, History, bool]]:
    """Yields each level, and whether all its deciding values have the digits."""
    tolerance = 10.0**-digits
    k = job.scheme.k
    grader = Grader(goals.singularities, k, 2 * max_dofs / (job.scheme.m * (k + 1) ** 2))
    record: list[Level] = []
    errors: list[float] = []
    grid = job.grid
    started = time.perf_counter()
    while True:
        solutions, assessment = solve(grid)
        record.append(level_of(solutions, time.perf_counter() - started))
        worst = max(assessment.deciding, key=_relative)
        errors.append(_relative(worst))
        if grid.comm.rank == 0:
            message = "level %d: ndof %d, largest relative error bar %.1e"
            log.info(message, len(record) - 1, record[-1].ndof, errors[-1])

        started = time.perf_counter()
        is_reached = errors[-1] <= tolerance
        obstacle = (
            None if is_reached else _obstacle(record, errors, assessment, tolerance, max_dofs)
        )
        refined = None
        if not is_reached and obstacle is None:
            shares, goal = _shares_and_goal(assessment.deciding, tolerance, grid)
            refined = grader.refined(grid, shares, goal)
            obstacle = None if refined else "round-off, as cells cannot get smaller,"
        if obstacle:
            reached = max(math.floor(-math.log10(errors[-1])), 0)
            warn(f"stopped at {obstacle} with {reached} of {digits} digits of {worst.name}")
        elif is_reached and (point := goals.unbounded_moments()):
            warn(
                f"the moments at {point} are unbounded, or may be: no digits can be given for them"
            )
            is_reached = False
        yield solutions, History(record, job.grid, k), is_reached
        if refined is None:
            break
        record[-1] = replace(record[-1], marking="digits")
        grid = refined
    job.options.warn_of_unused(grid.comm)


def _relative(bar: Bar) -> float:
    if bar.scale:
        return bar.size / bar.scale
    return 1e300 if bar.size else 0.0


def _shares_and_goal(bars: Sequence[Bar], tolerance: float, grid: Grid) -> tuple[Array, float]:
    """Each cell's largest share of any bar, over what that bar may be, and their sum to aim at."""
    shares = np.zeros(grid.cells.count)
    excess = 1.0
    for bar in bars:
        allowed = max(tolerance * (bar.scale or bar.size), 2 * bar.rounding) - bar.rounding
        if allowed > 0:
            shares = np.maximum(shares, bar.shares / allowed)
            excess = max(excess, (bar.size - bar.rounding) / allowed)
    return shares, total(grid.comm, shares) * _AIM / excess


def _obstacle(
    record: Sequence[Level],
    errors: Sequence[float],
    assessment: Assessment,
    tolerance: float,
    max_dofs: int,
) -> str | None:
    """Why the run cannot go on, if it cannot."""
    if record[-1].ndof >= max_dofs:
        return f"max_dofs = {max_dofs}"
    missing = [bar for bar in assessment.deciding if _relative(bar) > tolerance]
    if all(
        bar.size < 2 * bar.rounding and bar.rounding > 0.7 * tolerance * bar.scale
        for bar in missing
    ):
        worst = max(missing, key=_relative)
        is_by_data = worst.of_data > worst.rounding / 2
        return "the accuracy of the data's integrals" if is_by_data else "round-off"
    if len(errors) > _PATIENCE and 0.1 > min(errors[-_PATIENCE:]) > 0.7 * min(errors[:-_PATIENCE]):
        return "round-off, or at a singularity that refinement does not resolve,"
    return None
