"""`prepare`, and DOLFINx's objects as data."""

import gc
import math

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem

import polyharmonic_fenicsx as ph


def function_of(domain, formula):
    function = fem.Function(fem.functionspace(domain.mesh, ("Lagrange", 2)))
    function.interpolate(formula)
    return function


def same(first, second):
    return first.integral == pytest.approx(second.integral, rel=1e-9, abs=0)


@pytest.mark.parallel
def test_loads_and_coefficients_on_the_mesh_are_read_anew():
    square = ph.rectangle()
    load = function_of(square, lambda x: 1 + x[0] ** 2)
    reaction = function_of(square, lambda x: 1e5 * (1 + x[1]))
    diffusion = fem.Constant(square.mesh, 10.0)
    problem = ph.Problem(2, load, reaction=reaction, diffusion=diffusion)
    with ph.prepare(problem, square) as solver:
        known = ph.Problem(2, "1 + x^2", reaction="1e5 * (1 + y)", diffusion=10)
        assert same(solver.solve(), ph.solve(known, square))
        load.x.array[:] *= 2
        diffusion.value = -1.0
        with pytest.raises(ph.PolyharmonicError, match="diffusion"):
            solver.solve()
        diffusion.value = 500.0
        reaction.x.array[:] *= 3
        known = ph.Problem(2, "2 + 2*x^2", reaction="3e5 * (1 + y)", diffusion=500)
        assert same(solver.solve(), ph.solve(known, square))
    with pytest.raises(ph.PolyharmonicError, match="closed"):
        solver.solve()


def test_a_flux_and_a_load_in_ufl_on_the_disk():
    disk = ph.disk()
    x = ufl.SpatialCoordinate(disk.mesh)
    with ph.prepare(ph.Problem(2), disk, k=5) as solver:
        assert solver.solve(flux=-x / 2).integral == pytest.approx(math.pi / 192, rel=1e-6)
        by_formula = solver.solve(flux=("-x/2", "-y/2"))
        assert by_formula.integral == pytest.approx(math.pi / 192, rel=1e-6)
        # u = (r^6 − 3 r^2 + 2) / 576
        squared = solver.solve(f=ufl.dot(x, x))
        assert squared.evaluate([(0, 0)]) == pytest.approx(2 / 576, rel=1e-5)
        # The mean of G G 1 is ∫ (G 1)², where G 1 = (1 − r²)² / 64.
        again = solver.solve(f=by_formula.u)
        assert again.integral == pytest.approx(math.pi / 5 / 64**2, rel=1e-5)


def test_a_flux_that_jumps_is_a_line_load():
    square = ph.rectangle()
    by_flux = ph.solve(ph.Problem(2, flux=("(x < 0.5)", 0)), square, k=3)
    plate = ph.Plate(rigidity=1, line_loads=[(0.5, 0, 0.5, 1, 1)])
    assert same(by_flux, ph.solve(plate, square, k=3))


def test_two_solvers_keep_their_own_options(capfd):
    problem = ph.Problem(2, 1)
    square = ph.rectangle()
    options = {"ksp_converged_reason": None}
    with (
        ph.prepare(problem, square, solver="amg", petsc_options=options) as loud,
        ph.prepare(problem, square) as quiet,
    ):
        for _ in range(2):
            first = loud.solve()
            assert "CONVERGED_RTOL" in capfd.readouterr().out
            assert same(quiet.solve(), first)
            assert not capfd.readouterr().out


@pytest.mark.parallel
def test_time_steps_decay_as_known_and_leave_nothing_behind():
    step = 1e-4
    problem = ph.Problem(2, boundary={"all": ph.Navier()}, reaction=1 / step)
    counts = []
    with ph.prepare(problem, ph.rectangle(n=2), k=4) as solver:
        state = solver.solve(f=f"sin(pi*x) * sin(pi*y) / {step}")
        for _ in range(2):
            for _ in range(15):
                state = solver.solve(f=state.u / step)
            gc.collect()
            counts.append(len(gc.get_objects()))
    decay = (1 + 4 * math.pi**4 * step) ** -31
    assert state.integral == pytest.approx(decay * 4 / math.pi**2, rel=1e-3)
    assert MPI.COMM_WORLD.allreduce(counts[1] - counts[0], MPI.MAX) < 15


@pytest.mark.parallel
def test_many_holes_in_one_matrix_agree_with_a_sweep_for_each():
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    holes = [corners + np.array([x, y]) for x in (1, 3, 5) for y in (1, 3, 5)]
    sieve = ph.polygon(7 * corners, holes, size=2)
    problem = ph.Problem(2, "1 + x")
    with ph.prepare(problem, sieve, k=1) as solver:
        by_sweeps = ph.solve(problem, sieve, k=1, solver="amg")
        assert solver.solve().integral == pytest.approx(by_sweeps.integral, rel=1e-7)


def test_a_result_keeps_the_thickness_that_it_was_solved_with():
    domain = ph.rectangle()
    thickness = function_of(domain, lambda x: 0.1 + 0 * x[0])
    solution = ph.solve(ph.Plate(young=1e4, thickness=thickness, load=1), domain)
    thickness.x.array[:] = 0.05
    (moment,) = solution.evaluate([(0.5, 0.5)], "Mxx")
    assert solution.evaluate([(0.5, 0.5)], "von_mises") == pytest.approx(600 * moment, rel=1e-3)
