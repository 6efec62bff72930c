"""Eigenvalues: vibration and buckling."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import overload

import numpy as np

from .._base import defaults
from .._base.checks import Array, whole_number
from .._base.errors import PolyharmonicError
from .._base.limits import require_room_for_mesh
from .._base.tables import html_table, text_table, with_bar
from .._data.nested import mesh_data_in
from .._linalg.eigenpairs import too_coarse
from .._mesh.grid import Grid
from .._method.spectrum import capacity, vibration_modes
from .._model.plate import Plate, without_loads
from .._model.problem import Problem
from .adaptive import Parameters, last_level, levels
from .digits import digit_levels
from .goals import Assessment, Goals
from .history import History
from .job import DomainLike, Job, PetscOptions, solves_for_modes
from .solution import Context, Solution
from .uncertainty import Uncertainty


class Modes(Sequence[Solution]):
    """The lowest eigenpairs. As a sequence, it holds each mode as a `Solution` with ∫u² = 1.

    Attributes:
        eigenvalues: In ascending order, a double one twice.
        frequencies: In hertz if the units are SI, for the vibration of a plate that has a mass per
            area; otherwise None.
        rigid_modes: How many rigid motions, whose eigenvalue is zero, were left out.
        uncertainty: An absolute error bar for each eigenvalue, under the key "eigenvalues".
        history: The `History` of an adaptive run, otherwise None.
        converged: Whether an adaptive run reached its tolerance, otherwise None.
    """

    def __init__(
        self,
        eigenvalues: Array,
        modes: Sequence[Solution],
        mass: float | None,
        rigid_modes: int = 0,
    ) -> None:
        self._modes = tuple(modes)
        self.eigenvalues = eigenvalues
        self.rigid_modes = rigid_modes
        self.frequencies = None if mass is None else np.sqrt(eigenvalues / mass) / (2 * np.pi)
        self.uncertainty = Uncertainty(eigenvalues=[np.inf] * len(eigenvalues))
        self.history: History | None = None
        self.converged: bool | None = None

    def __len__(self) -> int:
        return len(self._modes)

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | Sequence[Solution]:
        return self._modes[index]

    def write(self, path: str | os.PathLike[str]) -> Path:
        """Write the modes as mode_1, mode_2 and so on, with all fields of the first."""
        from .._io.write.files import write

        shapes = {f"mode_{i}": mode._fields()["u"] for i, mode in enumerate(self, 1)}
        return write(path, self[0]._grid, shapes | self[0]._fields(), self[0]._marks())

    def __repr__(self) -> str:
        table = text_table(*self._table())
        return (
            f"{table}\n({self.rigid_modes} rigid motion(s) left out)" if self.rigid_modes else table
        )

    def _repr_html_(self) -> str:
        return html_table(*self._table())

    def _table(self) -> tuple[list[str], list[list[str]]]:
        bars = np.array(self.uncertainty["eigenvalues"])
        columns = {
            "mode": [str(i + 1) for i in range(len(self))],
            "eigenvalue": list(map(with_bar, self.eigenvalues, bars)),
        }
        if self.frequencies is not None:
            spreads = self.frequencies * (1 - np.sqrt((1 - bars / self.eigenvalues).clip(min=0)))
            columns["frequency (Hz)"] = list(map(with_bar, self.frequencies, spreads))
        columns["relative estimate"] = [f"{mode._relative_estimate:.1e}" for mode in self]
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def eigenmodes(
    problem: Problem | Plate,
    domain: DomainLike,
    *,
    count: int = defaults.MODE_COUNT,
    buckling: bool = False,
    digits: int | None = None,
    k: int | None = None,
    adapt: bool = False,
    solver: str = defaults.SOLVER,
    petsc_options: PetscOptions = None,
    **parameters: float,
) -> Modes:
    """The lowest λ with A u = λ u, where A is the problem's operator. Loads and data play no part.

    Args:
        problem: A `Problem`, or a `Plate`, for which A u = D Δ²u. Where a plate's mass varies, λ
            multiplies the mass over its mean.
        domain: A `Domain`, or a DOLFINx triangle mesh. It is refined if it cannot hold the modes.
        count: The number of modes, beside any rigid motions.
        buckling: Solve A u = −λ Δu instead, for m ≥ 2. For a plate with a prestress, λ is the
            factor of that prestress.
        digits: Refine until each eigenvalue is good to 10^−digits of its size, as in `adapt`.
        k: As in `solve`.
        adapt: Refine one mesh until all modes are within the tolerance.
        solver: As in `solve`.
        petsc_options: As in `solve`; keys that start with "eps_" go to SLEPc.
        **parameters: `tol`, `max_dofs` and the like, as in `adapt`. They imply `adapt`.
    """
    count = whole_number(count, "count", 1, 1000)
    settings = replace(Parameters.of(parameters), digits=digits)
    is_adaptive = bool(adapt or parameters or digits)
    k = settings.degree(problem, domain, k)
    unloaded = without_loads(problem)
    job = Job(unloaded, domain, k, solver, petsc_options, may_refine=is_adaptive)
    search = ModeSearch(job, count, buckling)
    if not is_adaptive:
        modes = search.on(job.grid)[0]
        job.options.warn_of_unused(job.grid.comm)
        return modes
    if digits is None:
        steps = levels(job, settings, lambda grid: search.on(grid)[0])
    else:
        steps = digit_levels(job, search.goals, int(digits), settings.max_dofs, search.on)
    modes, history, converged = last_level(job, steps)
    modes.history = history
    modes.converged = converged
    return modes


class ModeSearch:
    """A checked request for modes. It refines the job's first mesh until that holds them."""

    def __init__(self, job: Job, count: int, buckling: bool) -> None:
        self._job = job
        self.goals = Goals(job)
        self._count = count
        self._buckling = job.buckling(solves_for_modes(count)) if buckling else None
        scheme = job.scheme
        if buckling and scheme.m < 2:
            raise PolyharmonicError("buckling needs m ≥ 2")
        prestress = job.equation.terms.prestress
        if buckling and prestress is not None and not scheme.may_buckle:
            raise PolyharmonicError(
                "this prestress can cause no buckling: it compresses the plate nowhere. "
                "Compression is negative"
            )
        if buckling or scheme.terms.prestress is not None:
            job.require_one_answer()
        while capacity(scheme, job.grid) < count:
            if mesh_data_in(job.equation):
                raise too_coarse(count)
            require_room_for_mesh(job.grid.comm, job.grid.cells_after(1))
            job.grid = job.grid.red()
        if self._buckling:
            job.grid = self._buckling.grid_for_modes(job.grid)
        elif scheme.may_buckle:
            job.grid = job.buckling().checked_closely(job.grid)

    def on(self, grid: Grid) -> tuple[Modes, Assessment]:
        job = self._job
        if self._buckling:
            self._require_definite(grid)
            found = self._buckling.modes(grid, self._count)
        else:
            factor = np.inf
            if job.scheme.may_buckle:
                factor = job.buckling().stability_on(grid, may_refine=False).factor
            task = partial(vibration_modes, count=self._count)
            solves = solves_for_modes(self._count)
            found = job.on_mesh(job.scheme.for_vibration(factor), grid, task, solves)
        context = Context(job.domain_on(grid))
        modes = Modes(
            np.array([mode.eigenvalue for mode in found]),
            [job.solution(mode.state, context) for mode in found],
            None if self._buckling else job.scheme.mean_mass,
            0 if self._buckling else job.scheme.rigid_motions,
        )
        compression = (job.scheme.compression or 1.0) if self._buckling else 0.0
        assessment = self.goals.assess_modes(found, modes, compression)
        modes.uncertainty = assessment.uncertainty
        return modes, assessment

    def _require_definite(self, grid: Grid) -> None:
        """The search for buckling modes needs that of A."""
        scheme = self._job.scheme
        if scheme.reaction_range()[0] < 0:
            task = partial(vibration_modes, count=1)
            (lowest,) = self._job.on_mesh(scheme.for_vibration(), grid, task, solves_for_modes(1))
            if lowest.eigenvalue <= 0:
                raise PolyharmonicError("the reaction is so negative that u buckles under no load")
