"""The linear solvers: agreement, options, failure, and what they leave behind."""

import gc
import logging
import weakref
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from cases import annulus, close, mapped_square, run_to
from petsc4py import PETSc

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._linalg.session import Session

PLATE = {
    "rigidity": 2,
    "load": "1 + x",
    "simply_supported": "x == 0 or y == 0",
    "clamped": "y == 1",
}
PROBLEMS = {
    "Poisson": (lambda: ph.Problem(1, "x", g="y^2"), 1),
    "lowest order": (lambda: ph.Problem(2, 1), 0),
    "kernel not in the space": (lambda: ph.Problem(3, phi=["x^3", "y", 0, "x*y^4"]), 0),
    "sixth order": (lambda: ph.Problem(3, "sin(3*x) + y", point_loads=[(0.5, 0.5, 1)]), 2),
    "lower-order terms": (lambda: ph.Problem(2, 1, diffusion="1 + x", reaction=50), 1),
    "plate": (lambda: ph.Plate(**PLATE), 2),
}


def figures(solution):
    points = [(0.5, 0.5), (0.21, 0.67), (1, 1)]
    values = [solution.evaluate(points, field).ravel() for field in ("u", "sigma", "alpha")]
    return np.concatenate([[solution.integral, solution.sigma_norm, solution.estimator], *values])


@pytest.mark.parallel
@pytest.mark.parametrize("n", [1, 9], ids=["two cells", "many cells"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_both_solvers_on_all_ranks_agree_with_a_serial_factorisation(name, n):
    problem, k = PROBLEMS[name][0](), PROBLEMS[name][1]
    alone = figures(ph.solve(problem, ph.rectangle(n=n, comm=MPI.COMM_SELF), k=k, solver="direct"))
    for solver in ("direct", "amg"):
        ours = figures(ph.solve(problem, ph.rectangle(n=n), k=k, solver=solver))
        np.testing.assert_allclose(ours, alone, rtol=1e-7, atol=1e-9 * np.abs(alone).max())


@pytest.mark.parallel
@pytest.mark.parametrize("solver", ["direct", "amg"])
@pytest.mark.parametrize("k", [0, 1])
def test_a_large_mesh_that_lies_on_one_rank(solver, k):
    def to_rank_zero(comm, size, cell_types, cells):
        owners = np.zeros((len(cells[0].ravel()) // 3, 1), dtype=np.int32)
        return dolfinx.graph.adjacencylist(owners)._cpp_object

    corners, shape = [(0, 0), (1, 1)], (40, 40)
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, corners, shape, partitioner=to_rank_zero)
    alone = ph.solve(ph.Problem(2, 1), ph.rectangle(n=40, comm=MPI.COMM_SELF), k=k)
    assert ph.solve(ph.Problem(2, 1), mesh, k=k, solver=solver).integral == close(
        alone.integral, 1e-8
    )


@pytest.mark.parallel
def test_holes_with_multigrid():
    direct, amg = (
        ph.solve(ph.Problem(2, "1 + x"), annulus(24), k=1, solver=s) for s in ("direct", "amg")
    )
    assert amg.integral == close(direct.integral, 1e-7)


@pytest.mark.parallel
def test_one_rank_alone_may_read_a_solution():
    solution = ph.solve(ph.Problem(2, 1), ph.rectangle(), k=1)
    if MPI.COMM_WORLD.rank == 0:
        assert all(f.x.array.any() for f in (solution.u, solution.sigma, solution.alpha))


def test_alpha_lies_in_y():
    """For m = 2, Y asks for zero mean and zero mean divergence: (3.6) in the paper."""
    alpha = ph.solve(ph.Problem(2, "x"), ph.l_shape().refined(1), k=1).alpha
    terms = (alpha[0], alpha[1], ufl.div(alpha), ufl.inner(alpha, alpha))
    *means, square = (dolfinx.fem.assemble_scalar(dolfinx.fem.form(t * ufl.dx)) for t in terms)
    assert np.abs(means).max() < 1e-12 * np.sqrt(square)


def test_a_solver_does_not_keep_its_last_vectors():
    with Session(MPI.COMM_SELF, {}) as session:
        ksp = session.ksp("", session.shell(3, 3, lambda x: 2 * x))
        right_side = np.ones(3)
        arrays = [weakref.ref(right_side), weakref.ref(session.run(ksp, right_side, "it", 2))]
        del right_side
        assert [array() for array in arrays] == [None, None]


@pytest.mark.parallel
def test_a_smoother_that_needs_whole_rows_can_be_asked_for():
    default, other = (
        ph.solve(ph.Problem(2, 1), ph.rectangle(n=8), k=1, solver="amg", petsc_options=o).integral
        for o in ({}, {"mg_levels_pc_jacobi_type": "rowl1"})
    )
    assert other == close(default, 1e-8)


def view(tmp_path, solver, options):
    options = options | {"ksp_view": f":{tmp_path / 'view'}::append"}
    ph.solve(ph.Problem(2, 1), ph.rectangle(n=40), k=1, solver=solver, petsc_options=options)
    return (tmp_path / "view").read_text()


def test_options_reach_mumps_within_the_fieldsplit(tmp_path):
    text = view(tmp_path, "direct", {"mat_mumps_icntl_7": 0, "poisson_mat_mumps_icntl_7": 6})
    assert "FieldSplit with Schur preconditioner, factorization FULL" in text
    orderings = {line.split()[-1] for line in text.splitlines() if "ordering option" in line}
    assert orderings == {"0", "6"}
    assert not any(key.startswith("polyharmonic") for key in PETSc.Options().getAll())


@pytest.mark.parallel
def test_another_factorisation_can_be_asked_for():
    default, lu = (
        ph.solve(ph.Problem(2, 1), ph.rectangle(), k=1, petsc_options=options).integral
        for options in ({}, {"pc_type": "lu"})
    )
    assert lu == close(default, 1e-12)


def test_options_reach_gamg(tmp_path):
    text = view(tmp_path, "amg", {"pc_gamg_threshold": 0.0123, "fieldsplit_1_ksp_rtol": 1e-7})
    assert "type: gamg" in text
    assert "0.0123" in text
    assert "relative=1e-07" in text
    assert not PETSc.Options().hasName("mat_product_clear")


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("amg", {"ksp_max_it": 1}, "a Poisson problem did not converge: DIVERGED_(MAX_IT|ITS)"),
        ("amg", {"fieldsplit_alpha_ksp_max_it": 1}, "the mixed system did not converge: DIVERGED"),
        ("direct", {"poisson_pc_type": "jacobi"}, "did not converge: the residual"),
        ("direct", {"fieldsplit_alpha_pc_type": "jacobi"}, "did not converge: the residual"),
        ("direct", {"pc_fieldsplit_schur_fact_type": "diag"}, "did not converge: the residual"),
        ("direct", {"pc_type": "no_such_type"}, "no_such_type"),
    ],
)
def test_a_failed_solve_raises(solver, options, message):
    with pytest.raises(ph.SolverError, match=message):
        ph.solve(ph.Problem(2, 1), ph.rectangle(n=8), k=1, solver=solver, petsc_options=options)


def test_multigrid_iterations_stay_bounded_on_graded_meshes(caplog):
    problem = ph.Problem(2, 1)
    graded = run_to(20_000, problem, ph.l_shape(), k=2, bisections=2).solution
    with caplog.at_level(logging.DEBUG, "polyharmonic_fenicsx"):
        again = ph.solve(problem, graded.domain, k=2, solver="amg")
    assert again.integral == close(graded.integral, 1e-8)
    counts = [record.args[-1] for record in caplog.records if record.levelno == logging.DEBUG]
    assert 3 < max(counts) < 45


def test_auto_falls_back_on_a_factorisation(monkeypatch):
    monkeypatch.setattr("polyharmonic_fenicsx._linalg.choice._ALPHA_MULTIGRID_FROM", 0)
    stretched, problem = mapped_square(lambda x: x * [[100], [1]], 24), ph.Problem(3, 1)
    with pytest.raises(ph.SolverError):
        ph.solve(problem, stretched, k=1, solver="amg", petsc_options={"ksp_max_it": 150})
    direct = ph.solve(problem, stretched, k=1, solver="direct")
    assert ph.solve(problem, stretched, k=1).integral == close(direct.integral, 1e-12)


def test_no_later_level_and_no_new_formula_compiles(monkeypatch):
    ph.solve(ph.Problem(2, 1, diffusion="1 + y^2"), ph.l_shape(), k=1)
    monkeypatch.setattr(
        dolfinx.jit, "ffcx_jit", lambda *_, **__: pytest.fail("a form was compiled")
    )
    problem = ph.Problem.from_exact(2, "sin(x)*y^5", diffusion="2 + x")
    assert len(run_to(500, problem, ph.l_shape(), k=1).history) > 3


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads Linux's memory figures")
@pytest.mark.parametrize("solver", ["direct", "amg"])
def test_repeated_solves_leak_nothing(solver):
    problem, domain = ph.Problem(2, 1), ph.rectangle(n=6)

    def after_solves(count):
        """The resident bytes, and how many more communicators MPI has room for, up to 4000."""
        for _ in range(count):
            ph.solve(problem, domain, k=1, solver=solver)
        gc.collect()
        spare = []
        with suppress(MPI.Exception):
            while len(spare) < 4000:
                spare.append(MPI.COMM_SELF.Dup())
        for comm in spare:
            comm.Free()
        return int(Path("/proc/self/statm").read_text().split()[1]) * 4096, len(spare)

    memory, room = after_solves(20)
    later_memory, later_room = after_solves(200)
    assert later_room == room
    assert later_memory - memory < 4e6
