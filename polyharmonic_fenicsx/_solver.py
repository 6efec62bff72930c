"""One solve: check the request, set up the mesh, answer the load, estimate the error."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._checks import whole_number
from ._data.function import Data
from ._errors import PolyharmonicError, warn
from ._fem.discretisation import Discretisation, Scheme, State
from ._fem.load import Load, project_source, project_tensor, spread_point_loads
from ._fem.lower_order import LowerOrderTerms
from ._limits import MAX_DEGREE, choose_multigrid
from ._linalg.session import Session, route_options
from ._mesh.domain import Domain, as_domain
from ._mesh.location import locate
from ._mesh.supports import resolve_supports
from ._parallel import anywhere, together
from ._plate import Plate
from ._problem import Problem
from ._solution import PlateSolution, Solution

SOLVERS = ("auto", "direct", "amg")


def solve(
    problem: Problem | Plate,
    domain: Domain | Any,
    *,
    k: int | None = None,
    solver: str = "auto",
    petsc_options: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve once, on the mesh as it is.

    Args:
        problem: A `Problem` or a `Plate`.
        domain: A `Domain`, or a DOLFINx triangle mesh.
        k: The degree of σ, from 0 to 10; α and u have degree k+1. The default is m.
        solver: "direct" (MUMPS), "amg" (CG with multigrid), or "auto" to choose by size.
        petsc_options: Options for the inner solvers, such as `{"ksp_view": None}`.

    Raises:
        PolyharmonicError: For bad input, or as `SolverError` if a solve fails.
    """
    job = Job(problem, domain, k, solver, petsc_options)
    job.require_load()
    return job.solve(job.domain)


def checked_degree(problem: Problem | Plate, k: int | None) -> int:
    if not isinstance(problem, Problem | Plate):
        raise PolyharmonicError(f"expected a Problem or a Plate, not {type(problem).__name__}")
    return whole_number(problem._equation.m if k is None else k, "the degree k", 0, MAX_DEGREE)


class Job:
    """A checked request, to be solved on its first mesh and on refinements of that."""

    def __init__(
        self,
        problem: Problem | Plate,
        domain: Domain | Any,
        k: int | None,
        solver: str,
        petsc_options: Mapping[str, Any] | None,
    ) -> None:
        k = checked_degree(problem, k)
        if solver not in SOLVERS:
            raise PolyharmonicError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
        self.problem, self.equation, self._solver = problem, problem._equation, solver
        self._options = route_options(petsc_options)
        self.domain = as_domain(domain)
        supports = resolve_supports(self.domain, self.equation.supports)
        self.scheme = Scheme(self.equation.m, k, self.equation.poisson, supports)

    def require_load(self) -> None:
        if self.equation.has_load:
            return
        if isinstance(self.problem, Plate):
            raise PolyharmonicError("the plate has no load: give load or point loads")
        raise PolyharmonicError("the problem has no load: give either f or phi")

    def solve(self, domain: Domain) -> Solution:
        with self.discretise(domain) as discretisation:
            load = self._load(discretisation)
            state = self.response(discretisation)(load)
        # The matrices are gone by now, which leaves their memory to the estimator.
        return self.solution(discretisation, state, self.equation.exact_sigma)

    @contextmanager
    def discretise(self, domain: Domain, solves: int = 1) -> Iterator[Discretisation]:
        """The discretisation on a mesh, for about this many solves."""
        scheme = self.scheme
        solves = solves * (10 if self.equation.has_lower_order_terms else 1) + sum(scheme.counts)
        multigrid = choose_multigrid(
            domain._comm, domain._cells.global_count, scheme.m, scheme.k, self._solver, solves
        )
        with Session(domain._comm, self._options) as session:
            yield Discretisation(session, scheme, domain, multigrid)

    def response(self, discretisation: Discretisation) -> Callable[[Load], State]:
        """The map from a load to the solution, at unit rigidity."""
        equation = self.equation
        if equation.has_lower_order_terms:
            return LowerOrderTerms(discretisation, equation.diffusion, equation.reaction).solve
        return discretisation.solve

    def solution(self, discretisation: Discretisation, state: State, exact: Any = None) -> Solution:
        if isinstance(self.problem, Plate):
            return PlateSolution(discretisation, state, self.problem)
        return Solution(discretisation, state, exact)

    def _load(self, discretisation: Discretisation) -> Load:
        """The equation's data on a mesh, divided by the rigidity."""
        equation, domain, k = self.equation, discretisation.domain, self.scheme.k
        cells, rigidity = domain._cells, equation.rigidity
        source = nodal = phi = boundary = None
        unresolved = mu_squared = np.zeros(cells.count)
        if equation.f is not None:
            source, rest = project_source(cells, equation.f, k)
            is_field = isinstance(equation.f, Data) and equation.f.constant is None
            if is_field and equation.g is None and not anywhere(cells.comm, source.coefficients):
                warn(f"{equation.f.name} is zero wherever this mesh samples it: refine first")
            source, unresolved = source / rigidity, unresolved + rest / rigidity / rigidity
        if len(equation.point_loads):
            where = locate(domain, equation.point_loads[:, :2], "point load")
            forces = equation.point_loads[:, 2] / rigidity
            nodal, rest = spread_point_loads(discretisation.lagrange, where, forces)
            unresolved = unresolved + rest
        with together(cells.comm):
            if equation.phi is not None:
                phi, mu_squared = project_tensor(cells, equation.phi, k)
            if equation.g is not None:
                boundary = [discretisation.edges.sample(tensor) for tensor in equation.g]
        return Load(source, None, nodal, phi, boundary, unresolved, mu_squared)
