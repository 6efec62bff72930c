"""Columns, soil, materials and prestress against NGSolve's HHJ element, series and beams."""

import math
from itertools import islice

from mpi4py import MPI

import numpy as np
import pytest
from cases import box, close, mapped_square
from dolfinx.mesh import DiagonalType, create_unit_square

import polyharmonic_fenicsx as ph

NU = 0.3
TIMBER = (10, 1, 0.25, 0.6)
CORNERS = box(0, 0, 1, 1)
POINTS = np.array([(0.3, 0.4), (0.62, 0.15)])


def plate(**keywords):
    rigidity = {} if {"orthotropic", "young"} & set(keywords) else {"rigidity": 1}
    return ph.Plate(**{"poisson": NU, "load": 1} | rigidity | keywords)


def refined(levels, problem, domain, k):
    runs = ph.adaptive_levels(problem, domain, k=k, tol=1e-13, theta=0.6, bisections=4)
    return next(islice(runs, levels, None)).solution


# By HHJ on graded meshes: the plate, its sides, its whole load, ∫w and some deflections.
BY_HHJ = {
    "corner columns": (
        plate(columns=CORNERS),
        (1, 1),
        1,
        1.842056805e-2,
        {(0.5, 0.5): 2.550650135e-2, (0.5, 0): 1.774740617e-2},
    ),
    "inner column": (
        plate(simply_supported="all", columns=[(1.2, 0.6)]),
        (2, 1.5),
        3,
        1.0641181e-2,
        {(0.5, 0.9): 1.018129e-2},
    ),
    "varying rigidity": (
        plate(rigidity="(1 + x)^3"),
        (1, 1),
        1,
        1.2579205e-4,
        {(0.5, 0.5): 3.887563e-4},
    ),
    "orthotropic": (
        plate(orthotropic=TIMBER, simply_supported="bottom", clamped=["left", "right"]),
        (2, 1),
        2,
        3.46376e-3,
        {(1, 1): 4.64442e-3},
    ),
    "raft": (
        plate(foundation=500, load="x^2*y"),
        (2, 1.5),
        3,
        6e-3,
        {(2, 1.5): 1.11928701e-2, (1, 0.5): 9.9959773e-4},
    ),
    "line load": (
        plate(load=None, simply_supported="all", line_loads=[(0.2, 0.3, 0.7, 0.6, 1)]),
        (1, 1),
        math.hypot(0.5, 0.3),
        2.03940708e-3,
        {(0.5, 0.8): 2.7095189e-3},
    ),
}


@pytest.mark.parallel
@pytest.mark.parametrize("name", BY_HHJ)
def test_deflections_against_hhj(name):
    problem, sides, load, integral, deflections = BY_HHJ[name]
    if levels := {"corner columns": 6, "inner column": 5, "orthotropic": 4}.get(name):
        solution = refined(levels, problem, ph.rectangle(*sides, n=2), k=5)
    else:
        solution = refined(0, problem, ph.rectangle(*sides, n=3), k=8)
    digits = 2e-6 if name == "orthotropic" else 5e-7  # those references have only six
    assert solution.integral == close(integral, digits)
    assert solution.evaluate(list(deflections)) == close(list(deflections.values()), digits)
    assert sum(solution.reactions.values()) == close(load, 1e-9)
    if name == "inner column":
        assert solution.column_reactions == close([1.0375638], digits)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("keywords", "factor"),
    [
        ({"simply_supported": "all", "prestress": (0, 0, 1)}, 92.0293262),
        ({"prestress": (-1, 0, 0)}, 99.4258815),
    ],
)
def test_buckling_against_hhj(keywords, factor):
    modes = ph.eigenmodes(plate(**keywords), ph.rectangle(), count=1, buckling=True, k=7)
    assert modes.eigenvalues == close([factor], 5e-7)


def navier(points, dx=0, dy=0, *, stiffness=(1, 1, NU, (1 - NU) / 2), prestress=(0, 0), soil=0):
    """A derivative of Navier's double series, for the simply supported unit square under load 1."""
    d11, d22, d12, d66 = stiffness
    waves = np.pi * np.arange(1, 1200, 2)
    a = waves[:, None]
    b = waves
    energy = d11 * a**4 + 2 * (d12 + 2 * d66) * a**2 * b**2 + d22 * b**4
    amplitudes = 16 / (a * b * (energy + prestress[0] * a**2 + prestress[1] * b**2 + soil))
    # A smooth cut-off speeds up the slow series of the third derivatives.
    window = np.exp(-30 * (waves / waves[-1]) ** 8)
    x, y = (
        window * waves**order * np.sin(np.outer(place, waves) + order * np.pi / 2)
        for place, order in zip(np.transpose(points), (dx, dy), strict=True)
    )
    return np.sum(x @ amplitudes * y, axis=1)


def test_slopes_moments_and_shear_against_navier():
    solution = ph.solve(plate(simply_supported="all"), ph.rectangle(n=6), k=7)

    def found(field):
        return solution.evaluate(POINTS, field).T

    def w(dx, dy):
        return navier(POINTS, dx, dy)

    xx, yy, xy = -w(2, 0) - NU * w(0, 2), -w(0, 2) - NU * w(2, 0), -(1 - NU) * w(1, 1)
    principal = np.linalg.eigvalsh(np.array([[xx, xy], [xy, yy]]).T).T[::-1]
    assert found("slope") == close(np.array([w(1, 0), w(0, 1)]), 1e-7)
    assert found("moments") == close(np.array([xx, yy, xy]), 1e-5)
    assert found("principal_moments") == close(principal, 1e-5)
    assert found("shear") == close(-np.array([w(3, 0) + w(1, 2), w(2, 1) + w(0, 3)]), 5e-5)
    waves = np.pi * np.arange(1, 30, 2)  # on the edge, a single series does better
    on_edge = 0.5 - np.sum(4 / waves**2 / np.cosh(waves / 2))
    assert solution.evaluate([(0, 0.5)], "Qx") == close([on_edge], 5e-5)


@pytest.mark.parametrize(("prestress", "soil"), [((-40, -15), 0), ((300, -9), 2e3)])
def test_prestress_in_bending_and_vibration_against_navier(prestress, soil):
    deck = plate(
        orthotropic=TIMBER, simply_supported="all", prestress=(*prestress, 0), foundation=soil
    )
    solution = ph.solve(deck, ph.rectangle(n=3), k=7)
    exact = navier(POINTS, stiffness=TIMBER, prestress=prestress, soil=soil)
    assert solution.evaluate(POINTS) == close(exact, 2e-6)
    assert sum(solution.reactions.values()) == close(1, 1e-9)

    a, b = np.meshgrid(*[(np.pi * np.arange(1, 5)) ** 2] * 2)
    exact = 10 * a**2 + 2.9 * a * b + b**2 + prestress[0] * a + prestress[1] * b + soil
    modes = ph.eigenmodes(deck, ph.rectangle(n=2), count=1, k=6)
    assert modes.eigenvalues == close(np.sort(exact.ravel())[:1], 1e-6)


def test_a_turned_orthotropic_plate():
    def results(degrees):
        c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        turn = np.array([[c, -s], [s, c]])
        deck = plate(
            orthotropic=TIMBER,
            angle=degrees + 10,
            clamped=lambda x: np.isclose(turn[:, 0] @ x[:2], 0),
            simply_supported=lambda x: np.isclose(turn[:, 1] @ x[:2], 0),
            columns=[turn @ (0.8, 0.9)],
        )
        solution = ph.solve(deck, mapped_square(lambda x: turn @ x), k=3)
        points = POINTS @ turn.T
        with pytest.warns(ph.PolyharmonicWarning, match="use only their sum"):
            reactions = solution.reactions
        return [
            *solution.evaluate(points),
            *solution.evaluate(points, "principal_moments").ravel(),
            *(solution.evaluate(points, "shear") @ turn).ravel(),
            *reactions.values(),
        ]

    assert results(30) == close(results(0), 1e-8)


@pytest.mark.parametrize("edges", [{}, {"clamped": "left"}])
def test_isotropic_constants_as_orthotropic(edges):
    plates = [plate(rigidity=2, **edges), plate(orthotropic=(2, 2, 0.6, 0.7), angle=17, **edges)]
    plain, other = (ph.solve(p, ph.rectangle(), k=3).evaluate(POINTS, "moments") for p in plates)
    assert other == close(plain, 1e-9)


@pytest.mark.parametrize("stiffness", [1e-9, 1, 1e14])
@pytest.mark.parametrize("middles", [False, True])
def test_springs(stiffness, middles):
    """On a symmetric mesh they bear a quarter each, so w only shifts. Limp ones change nothing."""
    mesh = create_unit_square(MPI.COMM_WORLD, 2, 2, diagonal=DiagonalType.crossed)
    limp = [(x, y, 1e-12 * min(stiffness, 1)) for x, y in [(0.5, 0), (0.5, 1)] * middles]
    columns = [(x, y, stiffness) for x, y in CORNERS] + limp
    solution = ph.solve(plate(rigidity=3, columns=columns), mesh, k=2)
    rigid = ph.solve(plate(columns=CORNERS), mesh, k=2)
    assert solution.column_reactions[:4] == close([0.25] * 4, 1e-9)
    assert solution.integral == close(rigid.integral / 3 + 0.25 / stiffness, 1e-9)
    assert solution.evaluate(POINTS, "moments") == close(rigid.evaluate(POINTS, "moments"), 1e-8)


def test_a_spring_takes_its_share():
    """From the rigid column's force R and the plate's own deflection w there: R / (1 + R / K w)."""
    mesh = mapped_square(lambda x: x * [[2], [1.5]])
    own = ph.solve(plate(simply_supported="all"), mesh, k=5).evaluate([(1.2, 0.6)])[0]
    forces = [
        ph.solve(plate(simply_supported="all", columns=[c]), mesh, k=5).column_reactions[0]
        for c in [(1.2, 0.6), (1.2, 0.6, 40)]
    ]
    assert forces[1] == close(forces[0] / (1 + forces[0] / (40 * own)), 1e-9)


@pytest.mark.parallel
def test_a_column_off_the_vertices_of_a_users_mesh():
    mesh = mapped_square(lambda x: x * [[2], [1.5]])
    slab = plate(simply_supported="all", columns=[(1.2, 0.6)])
    solution = refined(4, slab, mesh, k=4)
    assert solution.column_reactions == close([1.0375638], 1e-5)
    assert solution.evaluate([(1.2, 0.6)]) == pytest.approx([0], abs=1e-13)


def test_columns_on_guided_and_held_edges():
    """A panel of an endless flat slab has a Fourier series. A half model bears half a column."""
    panel = refined(3, plate(guided="all", columns=CORNERS), ph.rectangle(n=2), k=5)
    waves = 2 * np.pi * np.arange(-400, 401)
    squares = waves[:, None] ** 2 + waves**2
    is_odd = np.add.outer(*[np.arange(len(waves))] * 2) % 2 == 1
    assert panel.evaluate([(0.5, 0.5)]) == close([2 * np.sum(squares[is_odd] ** -2.0)], 1e-4)
    assert panel.column_reactions == close([0.25] * 4, 1e-4)

    half = plate(simply_supported=["left", "bottom", "top"], guided="right", columns=[(1, 0.4)])
    whole = plate(simply_supported="all", columns=[(0, 0.3), (1, 0.4)])
    (force,) = ph.solve(half, ph.rectangle(), k=7).column_reactions
    assert ph.solve(whole, ph.rectangle(2, 1), k=7).column_reactions == close([0, 2 * force], 1e-4)


def test_a_step_in_thickness():
    """With ν = 0 a cantilever is a beam, and its deflection is quartic on each side of the step."""
    beam = plate(young=12, thickness="1 + (x < 0.37)", poisson=0, clamped="left")
    run = ph.adapt(beam, ph.rectangle(), k=3, tol=1e-8)
    assert len(run.history) == 1
    assert run.solution.evaluate([(1, 0.5)]) == close([(0.63**4 + (1 - 0.63**4) / 8) / 8], 1e-10)
    x = np.array([0.3, 0.4])
    stress = 3 * (1 - x) ** 2 / np.array([2, 1]) ** 2
    assert run.solution.evaluate(np.column_stack([x, x]), "von_mises") == close(stress, 1e-9)


@pytest.mark.parametrize(
    ("inside", "area"),
    [
        ("(abs(x - 0.45) < 0.17) * (abs(y - 0.5) < 0.21)", 0.34 * 0.42),
        ("(x > 0.28) * (x < 0.62) * (y > 0.29) * (y < 0.71)", 0.34 * 0.42),
        ("(max(abs(x - 0.45), abs(y - 0.5)) < 0.17)", 0.34**2),
        ("(abs(x - 0.45) + abs(y - 0.5) < 0.23)", 2 * 0.23**2),
        ("(x + 2*y < 0.77)", 0.77**2 / 4),
    ],
)
def test_the_mesh_follows_a_drop_panel(inside, area):
    slab = plate(young=1, thickness=f"1 + {inside}", guided="all", columns=[(0.45, 0.5)])
    solution = refined(0, slab, ph.rectangle(), k=0)
    geometry = solution.domain.mesh.geometry
    a, b, c = (geometry.x[:, 0] + 1j * geometry.x[:, 1])[geometry.dofmaps[0].T]
    middle = (a + b + c) / 3
    names = {"x": middle.real, "y": middle.imag, "max": np.maximum}
    is_inside = eval(inside, names)
    assert np.abs(((b - a).conj() * (c - a)).imag) @ is_inside / 2 == close(area, 1e-9)


def test_von_mises_where_the_thickness_tapers():
    beam = plate(young=5, thickness="2 - x", poisson=0, clamped="left")
    x = POINTS[:, 0]
    stress = ph.solve(beam, ph.rectangle(), k=5).evaluate(POINTS, "von_mises")
    assert stress == close(3 * (1 - x) ** 2 / (2 - x) ** 2, 1e-6)


def test_a_mass_that_varies():
    """Against Ritz's method with sines, for the mass 1 + 3x."""
    x, weights = np.polynomial.legendre.leggauss(200)
    x = (x + 1) / 2
    waves = np.pi * np.arange(1, 41)
    sines = np.sin(np.outer(waves, x)) / (waves**2 + np.pi**2)[:, None]
    omega = np.linalg.eigvalsh(sines * weights * (1 + 3 * x) @ sines.T).max() ** -0.5
    deck = plate(simply_supported="all", mass_per_area="1 + 3*x")
    modes = ph.eigenmodes(deck, ph.rectangle(n=3), count=1, k=6)
    assert modes.frequencies == close([omega / (2 * np.pi)], 1e-8)


def levy_clamped_share():
    """What two opposite clamped edges of the unit square bear, by Lévy's series.

    The simply supported ones carry Kirchhoff's shear alone, as no twist reaches the corners.
    """
    a = np.pi * np.arange(1, 4000, 2)
    t = np.tanh(a / 2)
    third_derivative = 8 * t**2 / (a**2 * (t + a / 2 * (1 - t**2)))
    return 2 * np.sum(2 / a * third_derivative)


@pytest.mark.parametrize(("k", "tolerance"), [(2, 1e-2), (4, 1e-3)])
def test_the_split_of_the_reactions(k, tolerance):
    slab = plate(clamped=["left", "right"], simply_supported=["top", "bottom"])
    reactions = ph.solve(slab, ph.rectangle(), k=k).reactions
    assert reactions["clamped"] == close(levy_clamped_share(), tolerance)
    assert sum(reactions.values()) == close(1, 1e-10)


def test_the_reactions_of_a_propped_cantilever():
    beam = plate(poisson=0, clamped="left", simply_supported="right")
    expected = {"clamped": 5 / 8, "simply_supported": 3 / 8, "columns": 0, "foundation": 0}
    assert ph.solve(beam, ph.rectangle(), k=3).reactions == close(expected, 1e-10)


def test_supports_and_columns_reach_files_and_pictures(tmp_path):
    slab = plate(clamped="left", guided="top", columns=[(0.7, 0.2), (0, 0.5)])
    solution = ph.solve(slab, ph.rectangle(n=2), k=1)
    stored = ph.read_solution(solution.write(tmp_path / "slab.vtu"))
    assert stored._marks().columns.tolist() == [[0.7, 0.2], [0, 0.5]]
    assert stored.evaluate(POINTS, "shear") == close(solution.evaluate(POINTS, "shear"), 1e-9)
    text = stored.plot(path=tmp_path / "slab.svg") and (tmp_path / "slab.svg").read_text()
    assert all(word in text for word in ("clamped", "guided", "column"))
    assert "simply" not in text


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"columns": [(0, 0), (0.5, 0.5), (1, 1)]}, "tip"),
        ({"columns": [(0.5, 0.5)], "guided": "left"}, "tip"),
        ({"columns": [*CORNERS, (1, 1, 5)]}, r"two columns stand at \(1, 1\)"),
        ({"columns": [*CORNERS, (1.2, 1)]}, r"column \(1.2, 1\).*outside"),
        ({"columns": [(0.5, 0.5, 0)]}, "stiffness"),
        ({"columns": [(0.5, 0.5, 1e-320)]}, "stiffness"),
        ({"columns": [0.5]}, "columns must be"),
        ({"rigidity": "x - 0.3"}, r"rigidity.*positive.* at \(0"),
        ({"young": 1, "thickness": "y - 0.5"}, r"thickness.*positive.* at \("),
        ({"foundation": "x - 0.5"}, r"foundation.* at \("),
        ({"orthotropic": (1, 1, 2, 1)}, "not positive"),
        ({"prestress": (-120, 0, 0)}, "buckl"),
    ],
)
def test_impossible_plates(keywords, cause):
    with pytest.raises(ph.PolyharmonicError, match=cause):
        ph.solve(plate(**keywords), ph.rectangle(), k=2)


def test_a_tension_causes_no_buckling():
    with pytest.raises(ph.PolyharmonicError, match="prestress"):
        ph.eigenmodes(plate(prestress=(2, 1, 1)), ph.rectangle(), buckling=True)


@pytest.mark.parallel
def test_the_reactions_of_a_propped_cantilever_in_tension():
    # With a tension of 9, the beam has w = a + b x + c cosh 3x + d sinh 3x − x² / 18.
    cosh, sinh = math.cosh(3), math.sinh(3)
    ends = [[1, 0, 1, 0], [0, 1, 0, 3], [1, 1, cosh, sinh], [0, 0, 9 * cosh, 9 * sinh]]
    d = np.linalg.solve(ends, [0, 0, 1 / 18, 1 / 9])[3]
    beam = plate(poisson=0, clamped="left", simply_supported="right", prestress=(9, 0, 0))
    assert ph.solve(beam, ph.rectangle(), k=4).reactions["clamped"] == close(-27 * d, 1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize(
    "keywords",
    [
        {"orthotropic": (25, 1, 0.3, 0.5), "angle": -45},
        {"edge_moments": {"bottom": 1}},
        {"settlements": {"bottom": "x^2 * (1 - x)"}},
    ],
)
def test_a_split_that_grows_at_a_right_angle_gets_a_warning(keywords):
    problem = plate(clamped="left", simply_supported=["bottom", "top", "right"], **keywords)
    solutions = [ph.solve(problem, ph.rectangle(n=n), k=3) for n in (2, 4, 8)]
    with pytest.warns(ph.PolyharmonicWarning, match="use only their sum") as caught:
        clamped = [solution.reactions["clamped"] for solution in solutions]
    assert len(caught) == 3
    first, second = np.abs(np.diff(clamped))
    assert second > 0.8 * first


def test_a_column_on_a_held_edge_beside_a_settlement():
    supports = {"clamped": "left", "simply_supported": "right", "settlements": {"right": 0.01}}
    solution = ph.solve(plate(**supports, columns=[(0, 0.5)]), ph.rectangle())
    assert solution.column_reactions.tolist() == [0]
    with pytest.raises(ph.PolyharmonicError, match=r"column at \(1, 0.5\) .* may settle"):
        ph.solve(plate(**supports, columns=[(0, 0.5), (1, 0.5)]), ph.rectangle())


def buckling_of_a_patch(radius):
    """By Ritz's method with sines, for a compression along x in a disk round (0.37, 0.41)."""
    i, j = np.pi * np.mgrid[1:31, 1:31].reshape(2, -1, 1)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    r = radius * (nodes + 1) / 2
    z = (0.37 + 0.41j + r[:, None] * np.exp(2j * np.pi * np.arange(48) / 48)).ravel()
    areas = (weights * r * radius * np.pi / 48).repeat(48)
    slopes = 2 * i * np.cos(i * z.real) * np.sin(j * z.imag) / (i**2 + j**2)
    return np.linalg.norm(slopes * np.sqrt(areas), 2) ** -2


@pytest.mark.parallel
def test_buckling_of_a_patch_that_has_few_modes():
    problem = plate(simply_supported="all", prestress=("-(hypot(x - .37, y - .41) < .1)", 0, 0))
    modes = ph.eigenmodes(problem, ph.rectangle(), count=1, buckling=True)
    (bar,) = modes.uncertainty["eigenvalues"]
    assert abs(modes.eigenvalues[0] - buckling_of_a_patch(0.1)) < bar < 0.2 * modes.eigenvalues[0]


def test_a_compression_between_the_samples_is_seen():
    patch = "-1e7 * (hypot(x - .37, y - .41) < .005)"
    problem = plate(simply_supported="all", prestress=(patch, 0, 0))
    with pytest.raises(ph.PolyharmonicError, match="beyond buckling"):
        ph.solve(problem, ph.rectangle(), k=3)


@pytest.mark.parallel
def test_buckling_beside_a_large_tension_against_navier():
    known = sorted(np.pi**2 * (i * i + 1) ** 2 / (i * i - 30) for i in range(6, 20))[:2]
    problem = plate(simply_supported="all", prestress=(-1, 30, 0))
    modes = ph.eigenmodes(problem, ph.rectangle(n=2), count=2, buckling=True, k=4)
    assert modes.eigenvalues == close(known, 1e-3)
    assert (np.abs(modes.eigenvalues - known) < modes.uncertainty["eigenvalues"]).all()


@pytest.mark.parametrize(
    ("keywords", "k", "factor"),
    [
        ({"prestress": (-500, 5000, 0)}, 5, r"0\.889"),  # by Navier's modes, 444.79 / 500
        ({"prestress": (-6000, 3e5, 0)}, 2, r"0\.33"),  # 2013.6 / 6000, in ten half waves
        ({"prestress": (-2500, 0, 0), "foundation": 1e6}, 2, r"0\.[89]"),  # 2020 / 2500
    ],
)
def test_buckling_in_short_waves_is_refused(keywords, k, factor):
    with pytest.raises(ph.PolyharmonicError, match=f"buckles at {factor}"):
        ph.solve(plate(simply_supported="all", **keywords), ph.rectangle(), k=k)


@pytest.mark.parallel
def test_buckling_on_a_stiff_foundation_against_navier():
    known = min(((i * i + 1) * np.pi / i) ** 2 + 1e6 / (i * np.pi) ** 2 for i in range(1, 20))
    problem = plate(simply_supported="all", prestress=(-1, 0, 0), foundation=1e6)
    modes = ph.eigenmodes(problem, ph.rectangle(n=2), count=1, buckling=True, k=4)
    assert abs(modes.eigenvalues[0] - known) < modes.uncertainty["eigenvalues"][0] < 0.1 * known


@pytest.mark.parallel
def test_a_safe_compression_that_has_no_mode_on_the_mesh():
    force = "2000 * (1 - 2 * (abs(x - 0.37) < 0.05) * (abs(y - 0.61) < 0.05))"
    solution = ph.solve(plate(simply_supported="all", prestress=(force, force, 0)), ph.rectangle())
    assert solution.integral == close(0.035144 / 2000, 0.03)  # nearly a membrane


def test_reactions_that_cancel_get_no_warning():
    problem = plate(load="x - 0.5", clamped=["left", "right"], simply_supported=["top", "bottom"])
    assert abs(ph.solve(problem, ph.rectangle(), k=4).reactions["clamped"]) < 1e-5


@pytest.mark.parallel
@pytest.mark.parametrize(("soil", "force"), [(1e4, 200), (100, 42), (1e6, 5)])
def test_a_compression_takes_vibrations_below_the_foundation(soil, force):
    i, j = np.pi * np.mgrid[1:20, 1:5].reshape(2, -1)
    known = np.sort((i**2 + j**2) ** 2 + soil - force * i**2)[:3]
    problem = plate(simply_supported="all", foundation=soil, prestress=(-force, 0, 0))
    modes = ph.eigenmodes(problem, ph.rectangle(), count=3, digits=4)
    assert modes.eigenvalues == close(known, 1e-4)


@pytest.mark.parallel
def test_a_prestress_that_the_first_mesh_cannot_judge():
    def compressed(share):
        return plate(simply_supported="all", prestress=(-share * 4 * np.pi**2, 0, 0))

    domain = ph.rectangle(n=2)
    with pytest.raises(ph.PolyharmonicError, match="beyond buckling"):
        ph.eigenmodes(compressed(1.001), domain, count=1, k=1, digits=1)
    modes = ph.eigenmodes(compressed(0.999), domain, count=1, k=2, digits=2)
    assert modes.eigenvalues[0] == close(0.004 * np.pi**4, 1e-2)


def test_a_column_just_off_the_rim_is_told_by_how_much():
    with pytest.raises(ph.PolyharmonicError, match="outside the domain, by 1e-07"):
        ph.solve(plate(clamped="all", columns=[(-0.733596, 0.679586)]), ph.disk())
