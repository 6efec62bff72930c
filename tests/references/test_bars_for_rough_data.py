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
