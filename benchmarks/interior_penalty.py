"""A further peer: the C⁰ interior penalty method in DOLFINx, solved by MUMPS."""

from typing import Any

from mpi4py import MPI

import dolfinx
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from square import exact_hessian, load


def square(n: int) -> Any:
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, n, n)
    mesh.topology.create_connectivity(1, 2)
    return mesh


def solve(mesh: Any, k: int) -> list[Any]:
    """The Hessian's three components. It has degree k, so u has degree k+2."""
    space = fem.functionspace(mesh, ("Lagrange", k + 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    n, weight = ufl.FacetNormal(mesh), 2.5 * (k + 2) ** 2 / ufl.CellDiameter(mesh)

    def hessian(w: Any) -> Any:
        return ufl.grad(ufl.grad(w))

    def on_edges(jump: Any, mean: Any) -> Any:
        slope_u, slope_v = (jump(ufl.dot(ufl.grad(w), n)) for w in (u, v))
        bend_u, bend_v = (mean(ufl.dot(hessian(w) * n, n)) for w in (u, v))
        return mean(weight) * slope_u * slope_v - bend_u * slope_v - bend_v * slope_u

    form = ufl.inner(hessian(u), hessian(v)) * ufl.dx
    form += on_edges(lambda w: w("+") + w("-"), ufl.avg) * ufl.dS
    form += on_edges(lambda w: w, lambda w: w) * ufl.ds
    right = load(ufl, *ufl.SpatialCoordinate(mesh)) * v * ufl.dx(degree=2 * k + 4)
    rim = fem.locate_dofs_topological(space, 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    options = {
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": 2,
        "mat_mumps_icntl_35": 2,
        "mat_mumps_cntl_7": 1e-15,
        "ksp_error_if_not_converged": True,
    }
    bcs = [fem.dirichletbc(0.0, rim, space)]
    problem = LinearProblem(form, right, bcs=bcs, petsc_options=options, petsc_options_prefix="ip_")
    result = hessian(problem.solve())
    return [result[0, 0], result[0, 1], result[1, 1]]


def hessian_error(mesh: Any, hessian: Any, k: int) -> float:
    """The L² error of the components xx, xy, yy."""
    exact = exact_hessian(ufl, *ufl.SpatialCoordinate(mesh))
    square = sum(weight * (hessian[j] - exact[j]) ** 2 for j, weight in enumerate((1, 2, 1)))
    local = fem.assemble_scalar(fem.form(square * ufl.dx(degree=2 * k + 4)))
    return mesh.comm.allreduce(local) ** 0.5
