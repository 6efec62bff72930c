"""`solve`: one problem on one mesh."""

from .._base import defaults
from .._model.plate import Plate
from .._model.problem import Problem
from .job import DomainLike, Job, PetscOptions
from .solution import Solution


def solve(
    problem: Problem | Plate,
    domain: DomainLike,
    *,
    k: int | None = None,
    solver: str = defaults.SOLVER,
    petsc_options: PetscOptions = None,
) -> Solution:
    """Solve once, on the mesh as it is. A mesh that we made is made anew round any columns.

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
    job.require_load(job.equation)
    job.require_one_answer()
    solution = job.solve(job.grid)
    job.options.warn_of_unused(job.grid.comm)
    return solution
