"""A checked request, to be solved on its first mesh and on refinements of that."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import dolfinx
import numpy as np

from .._base.checks import whole_number
from .._base.errors import PolyharmonicError, SolverError
from .._base.limits import MAX_DEGREE
from .._data.function import Data, Field
from .._data.nested import mesh_data_in, with_data_changed
from .._fem.background import background_spacing
from .._linalg.choice import Choice, Demand, choose_solvers
from .._linalg.options import UserOptions
from .._linalg.session import Session
from .._mesh.domain import Domain, as_domain, domain_of, grid_of
from .._mesh.grid import Grid
from .._method.coefficients import as_it_is_now
from .._method.discretisation import Discretisation, State
from .._method.loading import Loading
from .._method.proximity import Proximity, checked_resonance
from .._method.rigid import undetermined
from .._method.scheme import Scheme
from .._method.seams import seams_of
from .._method.spectrum import capacity, nearest_mode
from .._model.equation import Equation
from .._model.plate import Plate, equation_of
from .._model.problem import Problem
from .buckling import Buckling
from .plate_solution import PlateSolution
from .solution import Context, Solution

T = TypeVar("T")
DomainLike: TypeAlias = Domain | dolfinx.mesh.Mesh
PetscOptions: TypeAlias = Mapping[str, object] | None
_SOLVES_FOR_A_MODE = 10
_SOLVES_FOR_A_SEARCH = 30


def checked_degree(problem: Problem | Plate, k: int | None) -> int:
    m = equation_of(problem).m
    return whole_number(m if k is None else k, "the degree k", 0, MAX_DEGREE)


def solves_for_modes(count: int) -> int:
    return _SOLVES_FOR_A_MODE * count + _SOLVES_FOR_A_SEARCH


class Job:
    """`may_refine` says whether finer meshes will follow where this one cannot tell."""

    def __init__(
        self,
        problem: Problem | Plate,
        domain: DomainLike,
        k: int | None,
        solver: str,
        petsc_options: PetscOptions,
        *,
        may_refine: bool = False,
    ) -> None:
        k = checked_degree(problem, k)
        self.options = UserOptions(petsc_options)
        self.may_refine = may_refine
        self._solver = solver
        self._given = as_domain(domain)
        self.grid = grid_of(self._given)
        self.equation = self.as_it_is_now(equation_of(problem))
        if not (on_mesh := mesh_data_in(self.equation)):
            seams = seams_of(self.equation, self.grid.boundary) if may_refine else np.zeros((0, 4))
            self.grid = self.grid.with_vertices(self.equation.columns[:, :2], seams)
        elif may_refine:
            raise PolyharmonicError(
                f"{on_mesh[0].name} is tied to one mesh; "
                "to adapt, give it as a formula or a callable"
            )
        self.scheme = Scheme(self.equation, k, self.grid)

    def as_it_is_now(self, equation: Equation) -> Equation:
        """With numbers for DOLFINx's constants, and with data that knows the domain's box."""

        def change(data: Field) -> Field:
            data = as_it_is_now(data)
            return data.within(self.grid.boundary.bounds) if isinstance(data, Data) else data

        return with_data_changed(equation, change)

    @cached_property
    def loading(self) -> Loading:
        return Loading(self.equation, self.scheme, self.grid)

    def require_one_answer(self) -> None:
        if self.scheme.rigid_motions:
            raise undetermined(self.equation, self.scheme.supports)

    def require_load(self, equation: Equation) -> None:
        if not equation.loads.is_empty:
            return
        if equation.material is not None:
            raise PolyharmonicError("the plate has no load: give load or point loads")
        raise PolyharmonicError("the problem has no load: give either f or phi")

    def solve(self, grid: Grid) -> Solution:
        loading = self.loading
        buckling = self.check_stability(grid)

        def answer(discretisation: Discretisation) -> tuple[State, Proximity | None]:
            load = loading.on(discretisation.setting)
            resonance = self.check_resonance(discretisation)
            return discretisation.solve(load), resonance

        # The matrices are gone once this returns, which leaves their memory to the estimator.
        state, resonance = self.on_mesh(self.scheme, grid, answer)
        context = Context(self.domain_on(grid), loading.breaks, resonance or buckling)
        return self.solution(state, context, self.equation)

    def solve_and(
        self, grid: Grid, task: Callable[[Discretisation, State, Solution], T], solves: int
    ) -> tuple[Solution, T]:
        """Solve, and run a task of so many more solves while the factorisations are alive."""
        loading = self.loading
        buckling = self.check_stability(grid)

        def answer(discretisation: Discretisation) -> tuple[Solution, T]:
            load = loading.on(discretisation.setting)
            near = self.check_resonance(discretisation) or buckling
            state = discretisation.solve(load)
            context = Context(self.domain_on(grid), loading.breaks, near)
            solution = self.solution(state, context, self.equation)
            return solution, task(discretisation, state, solution)

        return self.on_mesh(self.scheme, grid, answer, solves)

    def solution(
        self, state: State, context: Context, equation: Equation | None = None
    ) -> Solution:
        """`equation` is that of the load, if its error is to be measured."""
        if self.equation.material is not None:
            return PlateSolution(state, context, self.equation.columns)
        return Solution(state, context, equation.exact_sigma if equation else None)

    def domain_on(self, grid: Grid) -> Domain:
        return self._given if grid is grid_of(self._given) else domain_of(grid)

    def check_resonance(self, discretisation: Discretisation) -> Proximity | None:
        if self.scheme.reaction_range()[0] >= 0:
            return None
        return checked_resonance(nearest_mode(discretisation), self.may_refine)

    def check_stability(self, grid: Grid) -> Proximity | None:
        """Refuse a prestress under which the plate buckles."""
        if not self.scheme.may_buckle:
            return None
        if self.scheme.rigid_motions:
            raise undetermined(self.equation, self.scheme.supports)
        if capacity(self.scheme, grid) < 1:
            raise PolyharmonicError(
                "the mesh is too coarse to tell whether the prestress buckles it"
            )
        buckling = self.buckling()
        stability = buckling.stability_on(grid, self.may_refine)
        if grid is self.grid:  # once is enough
            buckling.checked_closely(grid, stability)
        return stability.near

    def buckling(self, solves: int = _SOLVES_FOR_A_SEARCH) -> Buckling:
        return Buckling(
            self.scheme, partial(self.on_mesh, solves=solves), bool(mesh_data_in(self.equation))
        )

    def on_mesh(
        self, scheme: Scheme, grid: Grid, task: Callable[[Discretisation], T], solves: int = 1
    ) -> T:
        """Discretise, and run a task of about this many solves. It may take two attempts."""

        def attempt(choice: Choice, defaults: Mapping[str, object]) -> T:
            with Session(grid.comm, self.options, defaults) as session:
                return task(Discretisation(session, scheme, grid, choice))

        *hopeful, last = self.choices(scheme, grid, solves)
        for choice in hopeful:
            # Iterations falter on stretched cells and slender domains. A factorisation does not.
            with suppress(SolverError):
                return attempt(choice, {"ksp_max_it": 150})
        return attempt(last, {})

    def choices(self, scheme: Scheme, grid: Grid, solves: int) -> list[Choice]:
        supports = scheme.supports
        demand = Demand(
            solves,
            _sweeps_each(scheme),
            scheme.outer_constants(),
            scheme.alpha.count,
            has_multipliers=bool((supports.hinged & supports.boundary.is_curved).any()),
            background=background_spacing(grid) if self.options.are_plain else None,
        )
        cells = grid.cells.global_count
        return choose_solvers(grid.comm, cells, scheme.m, scheme.k, self._solver, demand)


def _sweeps_each(scheme: Scheme) -> float:
    """How many sweeps one solve takes, or infinity where only the coupled system will do."""
    each = 2 if scheme.outer_constants() else 1
    if scheme.curved_rim.any():
        return math.inf
    if not scheme.has_terms:
        return each
    strength = scheme.term_strength()
    if scheme.free_motions or scheme.may_buckle or scheme.reaction_range()[0] < 0 or strength > 3e3:
        return math.inf
    return each * 5 * (1 + strength ** (1 / 3))  # fitted to the steps of GMRES
