"""Error bars and digits on request, against known values. The full table is a benchmark."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from cases import close
from scipy.special import jn_zeros

import polyharmonic_fenicsx as ph

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from digit_cases import FITTED, HELD_OUT, plate

CASES = FITTED | HELD_OUT
QUICK = [
    "data on the L, m = 1",
    "square, m = 3",
    "data on the L, m = 4",
    "data on a square, m = 6",
    "ring, m = 2",
    "reaction 1e8, m = 2",
    "forced vibration",
    "prestressed",
    "two edges free",
    "point load on a disk",
    "under a point load",
    "guided ring",
    "modes of the disk",
    "shear buckling",
]


@pytest.mark.parametrize("digits", [3, 6])
def test_bars_cover_the_errors_and_are_not_far_above_them(digits):
    ratios = []
    for name in QUICK:
        converged, rows = CASES[name]().errors_and_bars(digits)
        error, bar, doubt = rows.T
        assert converged, name
        assert (error <= bar + doubt).all(), name
        ratios += list((bar / error)[error > 3 * doubt])
    assert len(ratios) > 15
    assert np.median(ratios) < 30


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["one column", "twelve columns", "modes of the L, m = 1"])
def test_columns_and_eigenvalues(name):
    case = CASES[name]()
    converged, rows = case.errors_and_bars(4)
    assert converged
    assert (rows[:, 0] <= rows[:, 1]).all()
    assert len(rows) > len(case.reactions)


@pytest.mark.parallel
def test_eight_digits_on_the_l_take_few_solves():
    run = ph.adapt(ph.Problem(2, 1), ph.l_shape(), digits=8)
    assert run.converged
    assert len(run.history) <= 3
    assert abs(run.solution.integral - 3.5785700718e-3) <= run.uncertainty["integral"]
    assert run.uncertainty["integral"] <= 1e-8 * run.solution.integral


@pytest.mark.parametrize("name", ["octagon", "Morley's rhombus"])
def test_obtuse_simply_supported_corners(name):
    converged, rows = CASES[name]().errors_and_bars(4)
    assert converged
    assert (rows[:, 0] <= rows[:, 1]).all()


def test_a_slight_bend_gets_an_honest_bar():
    domain = ph.polygon([(0, 0), (0.5, -0.000436332424), (1, 0), (1, 1), (0, 1)])
    with (
        pytest.warns(ph.PolyharmonicWarning, match="bends by 0.1°"),
        pytest.warns(ph.PolyharmonicWarning, match="with 1 of 4 digits of the integral"),
    ):
        run = ph.adapt(plate(simply_supported="all"), domain, digits=4, k=2)
    assert not run.converged
    # From two Poisson solves on a graded mesh.
    assert (
        1e-3 < abs(run.solution.integral / 1.70401329e-3 - 1) < run.uncertainty["integral"] / 1.7e-3
    )


def test_a_ring_keeps_its_digits_at_high_order():
    """φ is 30,000 times σ here, so the holes' constants must be refined."""
    solution = ph.solve(ph.Problem(6, 1), ph.annulus(0.6), k=8)
    assert solution.integral == close(CASES["ring, m = 6"]().integral, 1e-5)


def test_digits_of_moments():
    run = ph.adapt(
        plate(), ph.rectangle(), digits=5, probes=[(0.5, 0.5), (0, 0.5)], digits_of="moments"
    )
    found = run.solution.evaluate([(0.5, 0.5), (0, 0.5)], "Mxx")
    bars = np.array([probe["moments"][0] for probe in run.uncertainty["probes"]])
    assert run.converged
    assert (bars < 2e-5 * np.abs(found)).all()
    # Taylor and Govindjee, UCB/SEMM-2002/09, to their seven places.
    assert (np.abs(found - [0.0229051, -0.0513338]) <= bars + 5e-8).all()


def test_what_cannot_be_had_is_said():
    loaded = plate(load=None, point_loads=[(0.5, 0.5, 1)])
    with pytest.warns(ph.PolyharmonicWarning, match=r"moments at \(0.5, 0.5\) are unbounded"):
        run = ph.adapt(loaded, ph.rectangle(), digits=3, probes=[(0.5, 0.5)], digits_of="moments")
    assert not run.converged
    assert run.uncertainty["probes"][0]["moments"] == [np.inf] * 3

    for keywords, cause in (
        ({"digits": 15}, "round-off"),
        ({"digits": 8, "max_dofs": 100}, "max_dofs"),
    ):
        with pytest.warns(ph.PolyharmonicWarning, match=f"stopped at {cause}"):
            run = ph.adapt(
                ph.Problem(1, "2*pi^2*sin(pi*x)*sin(pi*y)"), ph.rectangle(n=3), k=4, **keywords
            )
        assert not run.converged
        assert abs(run.solution.integral - 4 / np.pi**2) <= run.uncertainty["integral"]


def test_values_that_are_zero_do_not_keep_a_run_going():
    with warnings.catch_warnings(action="error"):
        odd = ph.adapt(
            ph.Problem(2, "x - 0.5"), ph.rectangle(), digits=6, probes=[(0.5, 0.3), (0, 0)]
        )
        nothing = ph.adapt(ph.Problem(2, 0), ph.rectangle(), digits=6)
    assert odd.converged
    assert nothing.converged
    assert abs(odd.solution.integral) <= odd.uncertainty["integral"] < 1e-10


def test_the_bar_sees_the_error_of_u_where_sigma_is_exact():
    run = ph.adapt(ph.Problem(2, g="x*y"), ph.rectangle(), k=0, probes=[(0.4, 0.3)])
    error = abs(run.solution.evaluate([(0.4, 0.3)])[0] - 0.12)
    assert run.solution.estimator < 1e-12
    assert 1e-3 < error <= run.uncertainty["probes"][0]["u"]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"digits": 0}, "digits must be a whole number from 1 to 15"),
        ({"digits": 3, "tol": 0.1}, "leave out tol"),
        ({"digits": 3, "digits_of": "moments"}, "need a plate and at least one probe"),
        ({"digits": 3, "digits_of": "all"}, "digits_of must be"),
        ({"digits": 3, "probes": [(2, 2)]}, "lies outside"),
    ],
)
def test_refused(keywords, cause):
    with pytest.raises(ph.PolyharmonicError, match=cause):
        ph.adapt(ph.Problem(2, 1), ph.rectangle(), **keywords)


def test_rounding_on_a_long_cantilever():
    beam = ph.Plate(rigidity=1, poisson=0, load=1, clamped="left")
    run = ph.adapt(beam, ph.rectangle(300, 1, n=2), digits=5, k=5, probes=[(300, 0.5)])
    (tip,) = run.solution.evaluate([(300, 0.5)])
    assert abs(tip - 300**4 / 8) <= run.uncertainty["probes"][0]["u"] < 1e-7 * tip


TIMBER = {"orthotropic": (10, 1, 0.3, 0.5)}
PANEL = {"rigidity": "1 + 7 * (abs(x - 0.5) < 0.25) * (abs(y - 0.5) < 0.25)"}


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("keywords", "unbounded", "bounded"),
    [
        ({"rigidity": 1, "edge_moments": {"left": 1}}, [(0, 0)], [(1, 0), (0, 0.5)]),
        ({"rigidity": 1, "settlements": {"left": "y * (1 - y)"}}, [(0, 1)], [(1, 1), (0, 0.5)]),
        (TIMBER | {"angle": 45}, [(0, 0), (1, 0)], [(0.5, 0)]),
        (TIMBER | {"angle": 90}, [], [(0, 0), (1, 0)]),
        (PANEL, [(0.25, 0.25), (0.5, 0.75)], [(0.5, 0.5), (0, 0)]),
        ({"rigidity": "1 + 7 * x"}, [], [(0.5, 0.5), (0, 0)]),
    ],
)
def test_where_moments_have_no_value(keywords, unbounded, bounded):
    problem = ph.Plate(load=1, simply_supported="all", **keywords)
    run = ph.adapt(problem, ph.rectangle(), digits=1, k=2, probes=unbounded + bounded)
    is_infinite = [probe["moments"][0] == np.inf for probe in run.uncertainty["probes"]]
    assert is_infinite == [True] * len(unbounded) + [False] * len(bounded)


@pytest.mark.parametrize("keywords", [{}, {"digits": 2}, {"digits": 5}])
def test_bars_of_the_disks_buckling_loads(keywords):
    known = np.repeat([jn_zeros(n, 1)[0] ** 2 for n in (1, 2, 3)], [1, 2, 2])
    modes = ph.eigenmodes(ph.Problem(2), ph.disk(), count=5, buckling=True, **keywords)
    ratios = modes.uncertainty["eigenvalues"] / np.abs(modes.eigenvalues - known)
    assert 1 < ratios.min() < 30


@pytest.mark.parallel
def test_a_bar_covers_the_integration_of_a_round_load():
    known = np.pi * (1 - (1 - 0.3**2) ** 3) / 192  # the load times the solution for f = 1
    run = ph.adapt(ph.Problem(2, "x^2 + y^2 < 0.3^2"), ph.disk(), digits=6)
    assert run.converged
    assert abs(run.solution.integral - known) <= run.uncertainty["integral"]


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("problem", "k", "known"),
    [
        (plate(clamped="all"), 2, np.pi / 192),
        (plate(poisson=0, simply_supported="all"), 2, 7 * np.pi / 192),
        (ph.Problem(3, 1), 3, np.pi / 9216),
    ],
)
def test_bars_see_curved_edges_where_the_moments_are_exact(problem, k, known):
    run = ph.adapt(problem, ph.disk().refined(), k=k, digits=1)
    assert 1 < run.uncertainty["integral"] / abs(run.solution.integral - known) < 5


@pytest.mark.parallel
def test_moments_on_a_line_load_get_their_digits():
    # Lévy's series for a load along x = 0.4, with its mirror images in the simple supports.
    waves = np.pi * np.arange(1, 200_000, 2)[:, None]
    distances = np.abs(2 * np.arange(-6, 7) + [[0], [0.8]]).ravel()
    signs = np.repeat([1, -1], 13)
    decays = (1 - waves * distances) * np.exp(-waves * distances)
    known = np.sum(signs * decays * np.sin(0.45 * waves) / waves**2)
    wall = plate(load=None, poisson=0, simply_supported="all", line_loads=[(0.4, 0, 0.4, 1, 1)])
    run = ph.adapt(wall, ph.rectangle(), digits=5, digits_of="moments", probes=[(0.4, 0.45)])
    assert run.converged
    moment = run.solution.evaluate([(0.4, 0.45)], "moments")[0, 0]
    assert abs(moment - known) <= run.uncertainty["probes"][0]["moments"][0]


@pytest.mark.parallel
def test_a_line_load_on_a_free_edge_leaves_no_residual():
    beam = plate(load=None, poisson=0, clamped="left", line_loads=[(1, 0, 1, 1, 1)])
    solution = ph.solve(beam, ph.rectangle(), k=2)
    assert solution.max_deflection == close(1 / 3, 1e-10)
    assert solution.estimator < 1e-9
