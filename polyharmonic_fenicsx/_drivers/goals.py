"""The values that a run reports, each with an error bar and with the cells that cause it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import Array, place, rows_of_numbers
from .._base.errors import PolyharmonicError
from .._base.parallel import together, total
from .._mesh.grid import Grid
from .._mesh.location import locate
from .._method.data_errors import DataErrors
from .._method.discretisation import Discretisation, State
from .._method.error_bars import LocalErrors, pollution
from .._method.seams import has_step_at
from .._method.singularities import Singularities, boundary_singularities
from .._method.spectrum import Mode
from .bars import Bar, Bars, scale_of, solves_for_columns
from .job import Job
from .plate_solution import PlateSolution
from .solution import Solution
from .uncertainty import ProbeUncertainty, Uncertainty

DIGITS_OF = ("values", "moments")


@dataclass(frozen=True)
class Assessment:
    uncertainty: Uncertainty
    deciding: list[Bar]  # the bars that must reach the digits


class Goals:
    """What is asked of a job's solutions."""

    def __init__(self, job: Job, probes: object = (), digits_of: str = "values") -> None:
        if digits_of not in DIGITS_OF:
            raise PolyharmonicError(f"digits_of must be 'values' or 'moments', not {digits_of!r}")
        with together(job.grid.comm):
            self.probes = rows_of_numbers(probes, "probes", ("x", "y"))
        if len(self.probes):
            locate(job.grid, self.probes, "probe")
        self._of_moments = digits_of == "moments"
        if self._of_moments and (job.equation.material is None or not len(self.probes)):
            raise PolyharmonicError("digits of moments need a plate and at least one probe")
        self._job = job

    def solve(self, grid: Grid) -> tuple[list[Solution], Assessment]:
        """The job's solution on a mesh, with its error bars."""
        job = self._job
        solution, assessment = job.solve_and(grid, self._assess, self.solves())
        solution._uncertainty = assessment.uncertainty
        return [solution], assessment

    def solves(self) -> int:
        """How many that takes, at most."""
        return 3 + 2 * len(self.probes) + solves_for_columns(len(self._job.scheme.columns))

    def _assess(
        self, discretisation: Discretisation, state: State, solution: Solution
    ) -> Assessment:
        """The bars of a solution's values. Each takes one more solve."""
        bars = Bars(discretisation, state, solution, self.singularities, self._data_errors)
        integral = bars.of_integral()
        values = [bars.of_value(point) for point in self.probes]
        tensors = [bars.of_sigma(point) for point in self.probes]
        uncertainty = Uncertainty(integral=integral.size, probes=[])
        deciding = [integral, *values]
        for point, value, tensor in zip(self.probes, values, tensors, strict=True):
            size = np.inf if self._is_unbounded_at(point) else tensor.size
            probe = ProbeUncertainty(u=value.size, sigma=[size] * (solution.m + 1))
            if isinstance(solution, PlateSolution):
                probe["moments"] = [size * bars.stiffness_at(point)] * 3
            uncertainty["probes"].append(probe)
            deciding += [tensor] * (self._of_moments and size < np.inf)
        if isinstance(solution, PlateSolution):
            peak = bars.of_value(np.array(solution.max_deflection_point))
            uncertainty["max_deflection"] = peak.size
            if len(solution.column_reactions):
                columns = bars.of_columns()
                sizes = np.zeros(len(solution.column_reactions))
                sizes[self._job.scheme.is_active_column] = [bar.size for bar in columns]
                uncertainty["column_reactions"] = sizes.tolist()
                deciding += columns
        return Assessment(uncertainty, deciding)

    def assess_modes(
        self, modes: Sequence[Mode], solutions: Sequence[Solution], compression: float
    ) -> Assessment:
        """An eigenvalue's load is its own mode, so this takes no solve.

        For buckling, `compression` is the largest that the eigenvalues multiply.
        """
        setting = modes[0].state.setting
        factors = pollution(self.singularities, setting)
        missed_loads = self._data_errors.on(setting)
        largest_value = max(abs(mode.eigenvalue) for mode in modes)
        bars = []
        for number, (mode, solution) in enumerate(zip(modes, solutions, strict=True), 1):
            errors = LocalErrors.of(mode.state, solution._indicators)
            unit = setting.scheme.rigidity / abs(mode.mass)
            shares = errors.products(errors)
            if compression:
                force = compression * mode.eigenvalue / setting.scheme.rigidity
                shares += errors.in_compression(force)
            shares *= unit * factors
            rounding = unit * errors.rounding(errors, setting)
            of_data = self._data_errors.relative * abs(mode.eigenvalue)
            of_data += unit * missed_loads.work(errors.u, errors.u)
            rounding += 4e-16 * abs(mode.eigenvalue) + of_data
            size = total(setting.grid.comm, shares) + rounding
            scale = scale_of(mode.eigenvalue, 1e-4 * largest_value)
            bars.append(Bar(f"eigenvalue {number}", shares, rounding, size, scale, of_data))
        return Assessment(Uncertainty(eigenvalues=[bar.size for bar in bars]), bars)

    def unbounded_moments(self) -> str | None:
        """A probe whose moments are asked for and may be infinite, for a message."""
        points = [p for p in self.probes if self._of_moments and self._is_unbounded_at(p)]
        return place(points[0]) if points else None

    def _is_unbounded_at(self, point: Array) -> bool:
        """Or whether they jump there, which leaves them no value either."""
        job = self._job
        found = self.singularities
        points = np.vstack([found.points[found.is_unbounded], job.loading.clashes()])
        if (np.hypot(*(points - point).T) <= job.grid.boundary.tolerance).any():
            return True
        return has_step_at(job.equation, job.grid, point)

    @cached_property
    def _data_errors(self) -> DataErrors:
        job = self._job
        on_edges = 0.0 if job.equation.loads.is_empty else job.loading.error_on_edges
        return DataErrors(job.equation, job.grid, on_edges)

    @cached_property
    def singularities(self) -> Singularities:
        job = self._job
        scheme = job.scheme
        loads = job.equation.loads
        law = scheme.law if scheme.is_orthotropic else None
        found = boundary_singularities(scheme.supports, scheme.m, law)
        found = found.plus(scheme.columns[:, :2], 1, True)
        found = found.plus(loads.point_loads[:, :2], scheme.m - 1, scheme.m == 2)
        found = found.plus(loads.line_loads[:, :4].reshape(-1, 2), 2, False)
        if not loads.is_empty:
            found = found.plus(job.loading.breaks.points, 0.5, True)
        # There, a singular solution meets a smooth one.
        return found.plus(self.probes, (scheme.k + 1) / 2, False, is_probe=True)
