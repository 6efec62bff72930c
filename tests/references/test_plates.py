"""Plates against series, published values and NGSolve's HHJ element."""

import re

import numpy as np
import pytest
from cases import box, circle, close, mapped_square, run_to
from scipy.special import roots_legendre

import polyharmonic_fenicsx as ph


def plate(**keywords):
    return ph.Plate(**{"rigidity": 1, "load": 1} | keywords)


def adapted(problem, domain, tol):
    return ph.adapt(problem, domain, k=3, tol=tol, theta=0.6, bisections=3).solution


def frame():
    return ph.polygon(box(-1, -1, 1, 1), [box(-0.5, -0.5, 0.5, 0.5)])


# ∫w for ν = 0.3, by adaptive HHJ in NGSolve.
@pytest.mark.parallel
@pytest.mark.parametrize(
    ("domain", "supports", "integral"),
    [
        (ph.rectangle, {"simply_supported": "all"}, 1.70251052e-3),
        (ph.rectangle, {"clamped": "x == 0"}, 5.1130292e-2),
        (ph.rectangle, {"clamped": ["left", "right"]}, 1.4114398e-3),
        (ph.rectangle, {"simply_supported": "x == 0 or x == 1"}, 8.7353051e-3),
        (ph.l_shape, {"simply_supported": "outer"}, 1.24007e-2),
        (frame, {"simply_supported": "outer", "free": "holes"}, 5.7228e-2),
    ],
)
def test_other_supports(domain, supports, integral):
    assert adapted(plate(**supports), domain(), 2e-2).integral == close(integral, 1e-5)


# From benchmarks/plate_references.py, at whichever of its two degrees had converged further.
OUTER, COLUMN = box(0, 0, 2, 1.5), box(0.6, 0.5, 1, 0.9)
PEER = {
    "skew one-way slab": (6.78452e-3, [([(0, 0), (1, 0), (1.4, 1), (0.4, 1)], "fsfs")]),
    "free rim on a clamped column": (1.20841e-1, [(OUTER, "ffff"), (COLUMN, "cccc")]),
    "simply supported hole": (1.69113e-3, [(OUTER, "cccc"), (COLUMN, "ssss")]),
    "cantilever with an opening": (3.0309, [(OUTER, "fffc"), (box(0.3, 0.2, 1, 0.7), "ffff")]),
    "two openings": (
        3.02813e-2,
        [(OUTER, "ssss"), (box(0.3, 0.2, 0.8, 0.7), "ffff"), (box(1.1, 0.5, 1.7, 1.3), "ffff")],
    ),
    "parallel walls, one in an opening": (
        1.08687e-1,
        [(OUTER, "fffs"), (box(1.2, 0.3, 1.6, 1), "fsff")],
    ),
    "all three supports on both loops": (1.46163e-2, [(OUTER, "sfcf"), (COLUMN, "fscs")]),
}


def segment(a, b):
    def marker(x):
        return np.isclose(
            sum(np.hypot(x[0] - p[0], x[1] - p[1]) for p in (a, b)), np.hypot(*np.subtract(a, b))
        )

    return marker


@pytest.mark.parametrize("name", PEER)
def test_against_ngsolve(name):
    integral, loops = PEER[name]
    parts = {"c": [], "s": [], "f": []}
    for corners, kinds in loops:
        for a, b, kind in zip(corners, [*corners[1:], corners[0]], kinds, strict=True):
            parts[kind].append(segment(a, b))
    domain = ph.polygon(loops[0][0], [corners for corners, _ in loops[1:]])
    problem = plate(clamped=parts["c"], simply_supported=parts["s"], free=parts["f"])
    assert adapted(problem, domain, 4e-2).integral == close(integral, 5e-5)


def navier(x, y, terms=200):
    """w, w_xx, w_xy and w_yy of the simply supported unit square under unit load."""
    i = np.pi * np.arange(1, 2 * terms, 2)
    amplitude = 16 / (np.outer(i, i) * (i[:, None] ** 2 + i**2) ** 2)
    sx, sy, cx, cy = (f(np.outer(t, i)) for f in (np.sin, np.cos) for t in (x, y))
    pairs = ((sx, sy), (-sx * i**2, sy), (cx * i, cy * i), (sx, -sy * i**2))
    return [np.sum(a @ amplitude * b, axis=1) for a, b in pairs]


@pytest.mark.parallel
def test_the_simply_supported_square_in_units():
    slab = ph.Plate(young=2.1e11, thickness=0.01, load=-500, simply_supported="all")
    solution = adapted(slab, ph.rectangle(), 1e-4)
    points = np.array([(0.5, 0.5), (0.13, 0.71), (0.9, 0.2)])
    w, xx, xy, yy = (-500 * values for values in navier(*points.T, terms=1000))
    rigidity = 2.1e11 * 1e-6 / (12 * 0.91)
    assert solution.evaluate(points) == close(w / rigidity, 1e-7)
    moments = -np.column_stack([xx + 0.3 * yy, yy + 0.3 * xx, 0.7 * xy])
    np.testing.assert_allclose(solution.evaluate(points, "moments"), moments, atol=2e-4)
    assert solution.evaluate(points[:1], "Mxx") == close([-500 * 0.04788638], 1e-5)
    sx, sy, shear = 6 * moments.T / 1e-4
    stress = np.sqrt(sx**2 - sx * sy + sy**2 + 3 * shear**2)
    assert solution.evaluate(points, "von_mises") == close(stress, 2e-5)
    assert solution.max_deflection == close(-500 * 4.06235266e-3 / rigidity, 1e-7)
    assert solution.max_deflection_point == pytest.approx((0.5, 0.5), abs=1e-4)
    assert solution.support_lengths == pytest.approx(
        {"clamped": 0, "simply_supported": 4, "free": 0}
    )


def test_the_clamped_square():
    solution = adapted(plate(), ph.rectangle(), 3e-5)
    assert solution.evaluate([(0.5, 0.5), (0, 0.5)], "Mxx") == close([0.0229051, -0.0513338], 1e-5)
    same = ph.solve(ph.Problem(2, 1), solution.domain, k=3)
    np.testing.assert_allclose(solution.u.x.array, same.u.x.array, atol=1e-15)


def test_the_largest_deflection_between_nodes():
    solution = ph.solve(plate(load="x^3 + y", simply_supported="all"), ph.rectangle(n=3), k=3)
    grid = np.stack(np.meshgrid(*[np.linspace(0.4, 0.7, 151)] * 2), -1).reshape(-1, 2)
    values = solution.evaluate(grid)
    assert 0 <= solution.max_deflection / values.max() - 1 < 2e-5
    assert solution.max_deflection_point == pytest.approx(grid[values.argmax()], abs=2e-3)


@pytest.mark.parallel
@pytest.mark.parametrize("digits", [16, 6], ids=["exact", "rounded coordinates"])
@pytest.mark.parametrize("kinds", ["ssss", "fsfs", "csfs"])
def test_a_turned_plate(kinds, digits):
    def solve(degrees):
        c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn = np.array([[c, -s], [s, c]])
        sides = [
            f"{-s}*x + {c}*y == 0",
            f"{c}*x + {s}*y == 1",
            f"{-s}*x + {c}*y == 1",
            f"{c}*x + {s}*y == 0",
        ]
        clamped, simple = (
            [side for side, k in zip(sides, kinds, strict=True) if k == kind] for kind in "cs"
        )
        problem = plate(
            clamped=clamped, simply_supported=simple, point_loads=[(*turn @ (0.3, 0.6), 1)]
        )
        solution = ph.solve(problem, mapped_square(lambda x: (turn @ x).round(digits)), k=2)
        xx, yy, xy = solution.evaluate([turn @ (0.6, 0.3)], "moments")[0]
        principal = np.linalg.eigvalsh([[xx, xy], [xy, yy]])
        return [solution.integral, solution.estimator, solution.max_deflection, *principal]

    assert solve(30) == close(solve(0), 1e-9 if digits == 16 else 1e-4)


def test_eigenvalues_and_frequencies_of_the_simply_supported_square():
    slab = ph.Plate(rigidity=3, simply_supported="all", mass_per_area=12)
    modes = ph.eigenmodes(slab, ph.rectangle(n=12), count=6, k=3)
    sums = np.array([2, 5, 5, 8, 10, 10])
    assert modes.eigenvalues == close(3 * np.pi**4 * sums**2, 1e-6)
    assert modes.frequencies == close(np.pi * sums / 4, 1e-6)
    buckled = ph.eigenmodes(slab, ph.rectangle(), count=1, k=3, buckling=True)
    assert (buckled.eigenvalues, buckled.frequencies) == (close([6 * np.pi**2], 1e-6), None)


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(
    ("domain", "supports"),
    [(ph.rectangle, {"clamped": "left"}), (ph.l_shape, {"simply_supported": "all"})],
)
def test_optimal_rates(domain, supports, k):
    history = run_to(15_000, plate(**supports), domain(), k=k, bisections=2).history
    # While the mesh grades itself towards a strong singularity, the error falls faster still.
    assert 0.9 < history.rate() / ((k + 1) / 2) < 1.3


def test_the_estimator_tracks_the_error():
    t, weights = roots_legendre(70)
    x, y = (c.ravel() for c in np.meshgrid((t + 1) / 2, (t + 1) / 2))
    exact, ratios = np.column_stack(navier(x, y)[1:]), []
    for run in ph.adaptive_levels(plate(simply_supported="all"), ph.rectangle(), k=1, tol=1e-2):
        squares = (run.solution.evaluate(np.column_stack([x, y]), "sigma") - exact) ** 2 @ [1, 2, 1]
        ratios.append(
            run.solution.estimator / np.sqrt(np.outer(weights, weights).ravel() @ squares / 4)
        )
    assert 2.8 < min(ratios) <= max(ratios) < 10


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("part", "length"),
    [
        ("left", 1),
        (3, 2),
        ("4", 2),
        (["top", "right"], 3),
        ("outer", 6),
        ("x = 2", 1),
        ("y > 0.5", 3),
        ("y > 0", 4),
        ("y >= 1", 2),
        ("x <= 1 and y == 0", 1),
        ("0.5 < x < 1.5", 2),
        ("abs(x - 1) == 1", 2),
        ("abs(y - 1) < 1e-9", 2),
        ("x < 1e-12 or y == 0", 3),
        ("x > 2 - 1e-8", 1),
        ("y > 1e-9", 4),
        ("y > 0.999999", 2),
        ("abs(y - 1) < 10^-9", 2),
        (lambda x: np.isclose(x[1], 1), 2),
    ],
)
def test_parts(part, length):
    lengths = ph.solve(plate(clamped=part), ph.rectangle(2, 1, n=2), k=0).support_lengths
    assert lengths == pytest.approx({"clamped": length, "simply_supported": 0, "free": 6 - length})


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"clamped": "lft"}, "'lft' matches no boundary edge; the names here are all, outer, left"),
        ({"clamped": "holes"}, "matches no boundary edge"),
        ({"clamped": "x == 0.5"}, "matches no boundary edge"),
        ({"clamped": "z == 0"}, "unknown name 'z'"),
        ({"clamped": 1.5}, "clamped takes names"),
        ({"clamped": lambda x: x[0]}, "true or false"),
        ({"clamped": "all", "free": "top"}, "two supports: clamped and free"),
        ({"free": "top"}, "can move rigidly"),
        ({"simply_supported": "top"}, "can move rigidly: it turns"),
        ({"rigidity": 0}, "rigidity must be positive"),
        ({"rigidity": None, "young": -1, "thickness": 1}, "young must be positive"),
        ({"rigidity": None, "young": 1}, "needs its rigidity, or young and thickness"),
        ({"young": 1, "thickness": 1}, "not both"),
        ({"poisson": 0.6}, "must lie in (-1, 0.5]"),
        ({"poisson": -1}, "must lie in (-1, 0.5]"),
        ({"load": None}, "has no load"),
    ],
)
def test_refused(keywords, cause):
    with pytest.raises(ph.PolyharmonicError, match=re.escape(cause)):
        ph.solve(plate(**keywords), ph.rectangle(), k=0)


def test_warnings():
    with pytest.warns(ph.PolyharmonicWarning, match=r"bends by 2.3° at \(0.5, 0.01\)"):
        bent = ph.polygon([(0, 0), (0.5, 0.01), (1, 0), (1, 1), (0, 1)])
        ph.solve(plate(simply_supported="all"), bent, k=0)
    disk = ph.polygon(circle(24))
    with pytest.warns(ph.PolyharmonicWarning, match="Babuška"):
        rim = ph.solve(plate(simply_supported="x^2 + y^2 == 1"), disk, k=0).support_lengths
    assert rim["free"] == 0
    with pytest.warns(ph.PolyharmonicWarning, match="covers only some of the edge"):
        ph.solve(plate(clamped="x < 0.3"), ph.rectangle(), k=0)
    with pytest.warns(ph.PolyharmonicWarning, match="covers only some of the edge"):
        ph.solve(plate(clamped="x == -1 or y == 1 and 0.2 < x < 0.8"), ph.l_shape(), k=0)
