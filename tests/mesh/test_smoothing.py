"""`Domain.smoothed`, against the curves that the points were taken from."""

from mpi4py import MPI

import numpy as np
import pytest
from mesh_samples import part_lengths

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._mesh.domain import grid_of


def arc(centre, radius, degrees):
    angle = np.radians(degrees)
    return centre + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def as_users_mesh(domain):
    return ph.Domain(domain.mesh, domain.facet_tags, domain.names)


def samples(domain):
    boundary = grid_of(domain).boundary
    return boundary.at(np.arange(len(boundary)), np.linspace(0, 1, 9))


@pytest.mark.parallel
@pytest.mark.parametrize(
    "made",
    [
        lambda points: as_users_mesh(ph.polygon(points)),
        lambda points: ph.polygon(points, size=0.07).refined(1),
    ],
    ids=["mesh", "outline with nodes on its chords"],
)
def test_regular_polygon_becomes_its_circle(made):
    rough = made(arc(0, 1, np.arange(64) * 360 / 64))
    domain = rough.smoothed()
    points, _, curvature = samples(domain)
    assert np.linalg.norm(points, axis=2) == pytest.approx(1, abs=1e-9)
    assert curvature == pytest.approx(1, abs=1e-6)
    assert part_lengths(domain)["outer"] == pytest.approx(2 * np.pi, rel=1e-9)
    assert not grid_of(domain).boundary.is_corner.any()
    assert grid_of(domain).cells.global_count == pytest.approx(
        grid_of(rough).cells.global_count, rel=0.2
    )
    assert rough.area == pytest.approx(32 * np.sin(np.pi / 32))


@pytest.mark.parametrize("seed", range(3))
def test_uneven_points_on_an_ellipse(seed):
    degrees = 4 * (np.arange(90) + np.random.default_rng(seed).uniform(0, 0.95, 90))
    domain = ph.polygon(arc(0, 1, degrees) * (1.5, 1), comm=MPI.COMM_SELF).smoothed()
    x, y = samples(domain).points.T
    assert (x / 1.5) ** 2 + y**2 == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("width", [0.25, 3])
@pytest.mark.parametrize("made", [lambda domain: domain, as_users_mesh], ids=["outline", "mesh"])
def test_straight_sides_stay_straight_beside_a_rounded_corner(made, width):
    errors = []
    for points in (9, 17):
        rounded = arc((width, width), 1, np.linspace(0, 90, points))
        domain = made(ph.polygon([(0, 0), (width + 1, 0), *rounded, (0, width + 1)])).smoothed()
        boundary = grid_of(domain).boundary
        assert boundary.length[~boundary.is_curved].sum() == pytest.approx(4 * width + 2, rel=1e-14)
        assert boundary.is_corner.sum() == 3
        errors.append(abs(domain.area - ((width + 1) ** 2 - 1 + np.pi / 4)))
    assert errors[1] < min(errors[0] / 2**5, 1e-8)


def test_inflection_is_not_taken_for_a_straight_side():
    x = np.linspace(0, 2 * np.pi, 41)
    domain = ph.polygon([(0, -2), *np.column_stack([x, np.sin(x)]), (2 * np.pi, -2)]).smoothed()
    boundary = grid_of(domain).boundary
    x, y = samples(domain).points[boundary.is_curved].T
    assert y == pytest.approx(np.sin(x), abs=3e-5)
    assert boundary.length[~boundary.is_curved].sum() == pytest.approx(4 + 2 * np.pi)


def test_corner_angle_decides_and_true_shapes_stay():
    dodecagon = ph.polygon(arc(0, 1, np.arange(12) * 30))
    assert dodecagon.smoothed().area == pytest.approx(3)
    assert dodecagon.smoothed(30).area == pytest.approx(np.pi, rel=1e-5)
    deck = ph.polygon([(0, 0), (6, 0), ph.Arc(180), (6, 4), (0, 4)])
    for domain in (deck, ph.rectangle(n=1), ph.l_shape().refined(1)):
        assert grid_of(domain.smoothed()) is grid_of(domain)
    with pytest.raises(ph.PolyharmonicError, match="corner must lie in"):
        deck.smoothed(0)


@pytest.mark.parametrize(
    ("radius", "steps", "decimals"), [(1, [1] * 72, 2), (5, [1] * 360, 3), (1, [1, 3.5] * 36, 2)]
)
def test_rounded_points_get_a_warning(radius, steps, decimals):
    points = arc(np.zeros(2), radius, 360 * np.cumsum(steps) / sum(steps))
    with pytest.warns(ph.PolyharmonicWarning, match="look rounded"):
        ph.polygon(points.round(decimals)).smoothed()
    assert abs(ph.polygon(points.round(5)).smoothed().area / (np.pi * radius**2) - 1) < 1e-5
