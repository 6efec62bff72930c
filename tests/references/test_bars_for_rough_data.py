"""Error bars where the data jumps or is singular within the cells."""

import numpy as np
import pytest
from cases import close
from scipy.linalg import expm
from scipy.optimize import brentq

import polyharmonic_fenicsx as ph

pytestmark = pytest.mark.parallel
NU = 0.3


def clamped_disk_integral(radius):
    """∫u under a unit load on a smaller disc: that load times the solution for f = 1."""
    return np.pi * (1 - (1 - radius**2) ** 3) / 192


def test_a_round_load_as_a_callable():
    problem = ph.Problem(2, lambda x: 1.0 * (x[0] ** 2 + x[1] ** 2 < 0.05**2))
    with pytest.warns(ph.PolyharmonicWarning, match="the accuracy of the data's integrals"):
        run = ph.adapt(problem, ph.disk(), digits=7)
    assert run.solution.integral == close(clamped_disk_integral(0.05), 3e-6)
    assert abs(run.solution.integral - clamped_disk_integral(0.05)) < run.uncertainty["integral"]


@pytest.mark.parametrize("power", [1, 1.5])
def test_a_pole_in_the_load(power):
    known = np.pi / 32 * (1 / (2 - power) - 2 / (4 - power) + 1 / (6 - power))
    run = ph.adapt(ph.Problem(2, f"hypot(x, y)^-{power}"), ph.disk(), digits=4)
    assert run.converged
    assert abs(run.solution.integral - known) < run.uncertainty["integral"]


def test_a_round_step_in_the_rigidity():
    # With D = 1/8 within r = a, the slope is r³/(16 D) + A r inside, and has B r + C/r outside.
    a = 0.4
    inner = 1 / 8
    conditions = [
        [a, -a, -1 / a],
        [inner * (1 + NU), -1 - NU, (1 - NU) / a**2],
        [0, 1 + NU, NU - 1],
    ]
    A, B, C = np.linalg.solve(conditions, [a**3 / 16 * (1 - 1 / inner), 0, -(3 + NU) / 16])
    rise = (a**4 / inner + 1 - a**4) / 64 + (A * a**2 + B * (1 - a**2)) / 2 - C * np.log(a)
    rigidity = f"1 - 7/8 * (x^2 + y^2 < {a}^2)"
    plate = ph.Plate(rigidity=rigidity, poisson=NU, load=1, simply_supported="all")
    run = ph.adapt(plate, ph.disk(), digits=1, probes=[(0, 0)])
    error = abs(run.solution.evaluate([(0, 0)])[0] + rise)
    assert 1 < run.uncertainty["probes"][0]["u"] / error < 30


def test_a_rib_that_is_narrower_than_the_cells():
    def transfer(rigidity, width, value):
        """Of Lévy's deflection, slope, moment and shear force, for sin(π y)."""
        a = np.pi**2
        rates = [
            [0, 1, 0, 0],
            [NU * a, 0, 1 / rigidity, 0],
            [0, 2 * (1 - NU) * rigidity * a, 0, 1],
            [value - rigidity * a**2 * (1 - NU**2), 0, NU * a, 0],
        ]
        return expm(np.multiply(rates, width))

    def at_the_free_edge(value):
        whole = transfer(1, 0.195, value) @ transfer(64, 0.01, value) @ transfer(1, 0.795, value)
        return np.linalg.det(whole[2:, 2:])

    known = brentq(at_the_free_edge, 200, 400)
    plate = ph.Plate(
        rigidity=lambda x: 1 + 63 * (abs(x[0] - 0.8) < 0.005),
        poisson=NU,
        clamped="left",
        simply_supported=["top", "bottom"],
    )
    modes = ph.eigenmodes(plate, ph.rectangle(), count=1)
    assert 1 < modes.uncertainty["eigenvalues"][0] / abs(modes.eigenvalues[0] - known) < 30


def test_the_mean_of_a_smooth_mass():
    plate = ph.Plate(rigidity=1, mass_per_area="exp(-6 * (x^2 + y^2))", clamped="all")
    modes = ph.eigenmodes(plate, ph.disk(), count=1)
    mean = modes.eigenvalues[0] / (2 * np.pi * modes.frequencies[0]) ** 2
    assert mean == close((1 - np.exp(-6)) / 6, 1e-13)


def on_three_columns(edge_load, origin=(0, 0), digits=5):
    """The miss of the reactions' sum from one, and its bar."""
    corners = np.add(origin, [(0, 0), (6, 0), (6, 4), (0, 4)])
    columns = np.add(origin, [(1, 1), (5, 1), (3, 3)])
    plate = ph.Plate(rigidity=1, columns=columns, edge_loads={f"x == {origin[0] + 6}": edge_load})
    with pytest.warns(ph.PolyharmonicWarning, match="the accuracy of the data's integrals"):
        run = ph.adapt(plate, ph.polygon(corners), digits=digits)
    return abs(run.solution.column_reactions.sum() - 1), sum(run.uncertainty["column_reactions"])


def test_a_patch_on_an_edge_far_from_the_origin():
    error, bar = on_three_columns("10 * (5400001.3 < y < 5400001.4)", (5e5, 5.4e6))
    assert error < bar < 1e-2


def test_the_poles_under_a_rigid_punch():
    error, bar = on_three_columns("1 / sqrt(y * (4 - y)) / pi", digits=6)
    assert error < bar < 1e-4


def test_an_edge_load_that_has_no_integral_gets_a_warning():
    plate = ph.Plate(rigidity=1, clamped="left", edge_loads={"right": "1 / abs(y - 0.3)"})
    with pytest.warns(ph.PolyharmonicWarning, match="integrals of an edge load may be off"):
        ph.solve(plate, ph.rectangle())


@pytest.mark.parametrize("place", [0.3, 0.5])
def test_a_step_in_u_on_a_curve(place):
    with pytest.warns(ph.PolyharmonicWarning, match="jumps"):
        run = ph.adapt(ph.Problem(2, g=f"x > {place}"), ph.disk(), digits=3)
    # With a level rim, ∫u is half the integral of u along the rim.
    assert abs(run.solution.integral - np.arccos(place)) < run.uncertainty["integral"]


@pytest.mark.parametrize(("force", "digits"), [(0.05, 1), (1, 2)])
def test_moments_beside_a_point_load(force, digits):
    # The clamped disk's closed forms, for a uniform load and for a force at the centre.
    r = 0.002
    known = (1 + NU - (3 + NU) * r**2) / 16 - force / (4 * np.pi) * ((1 + NU) * np.log(r) + 1)
    plate = ph.Plate(rigidity=1, poisson=NU, load=1, point_loads=[(0, 0, force)])
    run = ph.adapt(plate, ph.disk(), digits=digits, digits_of="moments", probes=[(r, 0)])
    assert run.converged
    moment = run.solution.evaluate([(r, 0)], "moments")[0, 0]
    assert abs(moment - known) < run.uncertainty["probes"][0]["moments"][0]


def test_a_probe_draws_no_cells_that_are_too_small_for_its_moments():
    plate = ph.Plate(rigidity=1, poisson=NU, load=1, simply_supported="all")
    run = ph.adapt(plate, ph.disk(), k=0, digits=1, digits_of="moments", probes=[(0.6, 0.8)])
    assert run.converged
    assert run.solution.evaluate([(0.6, 0.8)], "moments")[0, 0] == close(0.64 * (1 - NU) / 8, 0.1)


def test_a_pole_in_a_clamped_corner_costs_no_digits():
    problem = ph.Problem.from_exact(2, "hypot(x, y)^2.2")
    run = ph.adapt(problem, ph.rectangle(), digits=5, probes=[(0.6, 0.8)])
    assert run.converged
    assert abs(run.solution.evaluate([(0.6, 0.8)])[0] - 1) < run.uncertainty["probes"][0]["u"]


def test_the_estimator_stays_near_the_error_at_a_pole_without_a_norm():
    solution = ph.solve(ph.Problem.from_exact(2, "hypot(x, y)^2.5"), ph.rectangle(), k=3)
    assert 1 < solution.estimator / solution.error < 200


def test_a_slight_term_that_is_integrated_roughly_costs_no_digits():
    plate = ph.Plate(rigidity=1, load=1, clamped="all", foundation="1e-6 / sqrt(x + 1e-30)")
    run = ph.adapt(plate, ph.rectangle(), digits=6)
    assert run.converged
    assert run.solution.integral == close(3.891200775e-4, 1e-6)  # that of the plain square
