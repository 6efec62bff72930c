"""The shortcuts for large, even meshes must give what a factorisation gives."""

import logging

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from cases import box, close, mapped_square

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._fem import background, matrices, repeated
from polyharmonic_fenicsx._linalg import choice
from polyharmonic_fenicsx._linalg.session import Session
from polyharmonic_fenicsx._mesh.domain import as_domain, grid_of


def on_rank_zero():
    def owners(comm, size, cell_types, cells):
        zeros = np.zeros((len(cells[0].ravel()) // 3, 1), dtype=np.int32)
        return dolfinx.graph.adjacencylist(zeros)._cpp_object

    corners = [(0, 0), (1, 1)]
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, corners, (12, 12), partitioner=owners)


def warped():
    return mapped_square(lambda x: x + 0.03 * np.sin(5 * x[::-1] + 3 * x), n=14)


# Each has its domain, m and k, and how many matrices get a background, and are not assembled.
CASES = {
    "lowest degree": (lambda: ph.rectangle(n=24), 2, 0, 1, 0),
    "square": (lambda: ph.rectangle(n=14), 2, 3, 2, 2),
    "second order": (lambda: ph.l_shape().refined(3), 1, 2, 2, 2),
    "sixth order": (lambda: ph.l_shape().refined(3), 3, 2, 1, 1),
    "curved, first degree": (lambda: ph.disk().refined(3), 2, 1, 1, 1),
    "curved": (lambda: ph.disk().refined(3), 2, 2, 2, 2),
    "no two cells alike": (warped, 2, 2, 2, 0),
    "all on one rank": (on_rank_zero, 2, 2, 2, 2),
}


@pytest.fixture(autouse=True)
def small_meshes_count_as_large(monkeypatch):
    monkeypatch.setattr(background, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(choice, "_ALPHA_ON_BACKGROUND_FROM", 0)
    monkeypatch.setattr(repeated, "_FEWEST_OF_A_KIND", 4)


def calls_of(name, monkeypatch):
    """A list that grows with each call that gives something."""
    calls = []
    function = getattr(matrices, name)

    def counted(*given):
        result = function(*given)
        calls.extend([] if result is None else [result])
        return result

    monkeypatch.setattr(matrices, name, counted)
    return calls


@pytest.mark.parallel
@pytest.mark.parametrize("name", CASES)
def test_against_a_factorisation(name, monkeypatch, caplog):
    domain, m, k, *counts = CASES[name]
    domain = domain()
    problem = ph.Problem(m, "1 + x + sin(4*y)")
    expected = ph.solve(problem, domain, k=k, solver="direct")
    backgrounds = calls_of("interpolation", monkeypatch)
    shells = calls_of("unassembled", monkeypatch)
    with caplog.at_level(logging.DEBUG, "polyharmonic_fenicsx"):
        found = ph.solve(problem, domain, k=k)

    assert [len(backgrounds), len(shells)] == counts
    solves = [record.args for record in caplog.records if record.levelno == logging.DEBUG]
    assert dict(solves)["the mixed system"] > 5
    assert max(iterations for _, iterations in solves) < 20 * m
    assert found.integral == close(expected.integral, 1e-9)
    sigmas = [solution.evaluate((0.3, 0.4), "sigma") for solution in (found, expected)]
    np.testing.assert_allclose(*sigmas, rtol=0, atol=1e-8 * np.abs(sigmas[1]).max())


@pytest.mark.parallel
@pytest.mark.parametrize("solver", ["auto", "amg"])
def test_boundary_data_without_a_matrix(solver, monkeypatch):
    shells = calls_of("unassembled", monkeypatch)
    problem = ph.Problem.from_exact(2, "1 + x^4 - 3*x^2*y^2")
    solution = ph.solve(problem, ph.rectangle(n=12), k=3, solver=solver)
    assert len(shells) == 2
    assert solution.integral == close(1 + 1 / 5 - 1 / 3, 1e-9)
    assert solution.error < 1e-7


def test_cells_of_one_shape_keep_their_own_stiffness(monkeypatch):
    plate = ph.Plate(rigidity="1 + 4*(x > 0.5) + y*(y > 0.9)", load=1, clamped="all")
    expected = ph.solve(plate, ph.rectangle(n=12), k=2, solver="direct")
    shells = calls_of("unassembled", monkeypatch)
    assert ph.solve(plate, ph.rectangle(n=12), k=2).integral == close(expected.integral, 1e-9)
    assert shells


@pytest.mark.parametrize("solver", ["auto", "amg"])
@pytest.mark.parametrize(
    ("options", "are_plain"),
    [
        ({"poisson_ksp_rtol": 1e-11, "ksp_max_it": 100}, True),
        ({"poisson_mg_levels_1_pc_type": "sor"}, False),
        ({"poisson_mg_fine_pc_type": "sor"}, False),
        ({"ksp_diagonal_scale": None, "ksp_diagonal_scale_fix": None}, False),
        ({"mg_coarse_pc_gamg_threshold": 0.02}, False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*PETSc option")
def test_only_plain_options_allow_the_shortcuts(options, are_plain, solver, monkeypatch):
    case = (ph.Problem(2, 1), ph.rectangle(n=14))
    expected = ph.solve(*case, k=2, solver="direct")
    backgrounds = calls_of("interpolation", monkeypatch)
    shells = calls_of("unassembled", monkeypatch)
    found = ph.solve(*case, k=2, solver=solver, petsc_options=options)
    assert found.integral == close(expected.integral, 1e-9)
    assert bool(shells) == are_plain
    assert bool(backgrounds) == (are_plain and solver == "auto")


@pytest.mark.parallel
def test_no_background_for_uneven_cells_or_a_slit():
    def notched(half_width):
        notch = [(1 + half_width, 1), (1 + half_width, 0.5), (1 - half_width, 0.5)]
        outline = [*box(0, 0, 2, 1)[:3], *notch, (1 - half_width, 1), (0, 1)]
        return ph.polygon(outline, size=0.05)

    domains = [notched(0.4), notched(0.05), mapped_square(lambda x: x**2, n=14)]
    spacings = [background.background_spacing(grid_of(as_domain(d))) for d in domains]
    assert [spacing is not None for spacing in spacings] == [True, False, False]


def test_a_wrong_solve_of_several_columns_is_noticed(monkeypatch):
    exact = Session.solve_columns
    monkeypatch.setattr(Session, "solve_columns", lambda *given: exact(*given) * [1, 1.001])
    with pytest.raises(ph.SolverError, match="a Poisson problem did not converge"):
        ph.solve(ph.Problem(2, 1), ph.rectangle(), k=1)
