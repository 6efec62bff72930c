"""Make one measurement in this process, and print it as JSON. run.py starts many of these.

Each method first solves on a tiny mesh, so that nothing is compiled or imported while it is timed.
Meshing and measuring the error are not timed.
"""

import json
import logging
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

from square import exact_hessian, load

L_INTEGRAL = 3.57857007e-3  # ∫u on the clamped L, by adaptive HHJ


def timed(task: Callable[[], Any]) -> tuple[Any, dict[str, Any]]:
    start = time.perf_counter()
    result = task()
    seconds = time.perf_counter() - start
    return result, {"seconds": seconds, "gigabytes": resource.getrusage(0).ru_maxrss * 1024 / 1e9}


def timed_on_ranks(task: Callable[[], Any]) -> tuple[Any, dict[str, Any]]:
    """The figures of the slowest and the largest rank."""
    from mpi4py import MPI

    MPI.COMM_WORLD.barrier()
    result, figures = timed(task)
    figures = {name: MPI.COMM_WORLD.allreduce(value, MPI.MAX) for name, value in figures.items()}
    return result, figures | {"rank": MPI.COMM_WORLD.rank}


class Iterations(logging.Handler):
    """Collects the iteration counts that the package logs."""

    def __init__(self) -> None:
        super().__init__()
        self.most: dict[str, int] = {}
        log = logging.getLogger("polyharmonic_fenicsx")
        log.addHandler(self)
        log.setLevel(logging.DEBUG)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG:
            name = "alpha" if "mixed" in record.args[0] else "poisson"
            self.most[name] = max(record.args[1], self.most.get(name, 0))


def ours(
    k: int, n: int, m: int = 2, solver: str = "auto", with_error: bool = True, by_gmsh: bool = False
) -> dict:
    import numpy as np

    import polyharmonic_fenicsx as ph

    problem = ph.Problem(m, lambda x: load(np, *x))
    for each in ("direct", "amg"):
        ph.solve(problem, ph.rectangle(), k=k, solver=each)
    if by_gmsh:  # with about as many cells
        domain = ph.polygon([(0, 0), (1, 0), (1, 1), (0, 1)], size=1.15 / n)
    else:
        domain = ph.rectangle(n=n)
    iterations = Iterations()

    def solve() -> tuple[Any, Any, Any]:
        solution = ph.solve(problem, domain, k=k, solver=solver)
        return solution, solution.sigma, solution.u  # the functions are made on first use

    (solution, sigma, _), figures = timed_on_ranks(solve)
    figures |= {"ndof": solution.ndof, "iterations": iterations.most}
    if with_error:
        from interior_penalty import hessian_error

        figures["error"] = hessian_error(domain.mesh, sigma, k)
    return figures


def ngsolve(k: int, n: int, threads: int = 1, native: bool = False, hessian: bool = False) -> dict:
    import hhj
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    def square(n: int) -> Any:  # flipped, its diagonals run as ours do
        return MakeStructured2DMesh(quads=False, nx=n, ny=n, flip_triangles=True)

    ng.SetNumThreads(threads)
    f, mesh = load(ng, ng.x, ng.y), square(n)
    with ng.TaskManager():
        hhj.solve(*hhj.forms(hhj.spaces(square(4), k), k, f))
        space, numbering = timed(lambda: hhj.spaces(mesh, k))
        forms = hhj.forms(space, k, f, native=native, hessian=hessian)
        (sigma, _), figures = timed(lambda: hhj.solve(*forms))
        figures["seconds"] += numbering["seconds"]
        xx, xy, yy = exact_hessian(ng, ng.x, ng.y)
        misfit = sigma - ng.CF((xx, xy, xy, yy), dims=(2, 2))
        squared = ng.Integrate(ng.InnerProduct(misfit, misfit).Compile(), mesh, order=2 * k + 4)
    return figures | {"error": squared**0.5}


def morley(k: int, n: int) -> dict:
    import numpy as np
    import skfem
    from skfem.helpers import dd, ddot

    def solve(mesh: Any) -> tuple[Any, Any]:
        basis = skfem.Basis(mesh, skfem.ElementTriMorley())
        matrix = skfem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v))).assemble(basis)
        f = load(np, *np.asarray(basis.global_coordinates()))
        vector = skfem.LinearForm(lambda v, _: f * v).assemble(basis)
        u = skfem.solve(*skfem.condense(matrix, vector, D=basis.get_dofs()))
        return basis, basis.interpolate(u).hess

    assert k == 0, "Morley's element has piecewise constant Hessians"
    solve(skfem.MeshTri().refined(2))
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    (basis, hessian), figures = timed(lambda: solve(mesh))
    xx, xy, yy = exact_hessian(np, *np.asarray(basis.global_coordinates()))
    squares = (hessian - np.array([[xx, xy], [xy, yy]])) ** 2 * basis.dx
    return figures | {"error": float(squares.sum()) ** 0.5}


def penalty(k: int, n: int) -> dict:
    import interior_penalty as method

    method.solve(method.square(4), k)
    mesh = method.square(n)
    hessian, figures = timed(lambda: method.solve(mesh, k))
    return figures | {"error": method.hessian_error(mesh, hessian, k)}


def ours_adaptive(theta: float, bisections: int) -> dict:
    import polyharmonic_fenicsx as ph

    problem = ph.Problem(2, 1)
    ph.adapt(problem, ph.l_shape(), k=3, tol=1)
    runs = ph.adaptive_levels(
        problem, ph.l_shape(), k=3, tol=1e-9, theta=theta, bisections=bisections
    )
    run, figures = timed(lambda: next(run for run in runs if is_accurate(run.solution.integral)))
    return figures | {"levels": len(run.history), "ndof": run.solution.ndof}


def ngsolve_adaptive(theta: float, native: bool = False) -> dict:
    import hhj
    import ngsolve as ng

    def levels(native: bool) -> Any:
        corners = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
        space = hhj.spaces(hhj.mesh_of([(corners, "cccccc")], size=2), 3)
        return enumerate(hhj.adapt(*hhj.forms(space, 3, ng.CF(1), native=native), 3, theta), 1)

    ng.SetNumThreads(1)
    next(levels(False))
    steps = levels(native)
    (count, (ndof, _)), figures = timed(lambda: next(s for s in steps if is_accurate(s[1][1])))
    return figures | {"levels": count, "ndof": ndof}


def ours_graded(k: int, sizes: list[int]) -> dict:
    """Multigrid's iteration counts on the first adaptive meshes of the L above these sizes."""
    import polyharmonic_fenicsx as ph

    problem, counts, pending = ph.Problem(2, 1), [], list(sizes)
    for run in ph.adaptive_levels(
        problem, ph.l_shape(), k=k, tol=1e-12, max_dofs=10**7, bisections=2
    ):
        if run.solution.ndof >= pending[0]:
            iterations = Iterations()
            ph.solve(problem, run.solution.domain, k=k, solver="amg")
            counts.append({"ndof": run.solution.ndof, **iterations.most})
            pending.pop(0)
        if not pending:
            break
    return {"counts": counts}


def is_accurate(integral: float) -> bool:
    return abs(integral / L_INTEGRAL - 1) < 1e-8


if __name__ == "__main__":
    measured = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    if not measured.pop("rank", 0):
        print(json.dumps(measured))
