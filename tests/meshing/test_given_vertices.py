"""Meshing anew, with vertices at given points and edges along given segments."""

from mpi4py import MPI

import numpy as np
import pytest
from mesh_samples import part_lengths

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._mesh.domain import domain_of, grid_of

COMM = MPI.COMM_WORLD
NONE = np.zeros((0, 4))
pytestmark = pytest.mark.parallel


def corners(grid):
    """As complex numbers, with the axes (vertex, cell)."""
    x, y = np.concatenate(COMM.allgather(grid.cells.corners), axis=2)
    return x + 1j * y


def distance_to_vertices(grid, points):
    return np.abs(corners(grid).ravel() - (np.array(points) @ [1, 1j])[:, None]).min(axis=1)


def smallest_angle(grid):
    z = corners(grid)
    return np.degrees(np.abs(np.angle((np.roll(z, 1, 0) - z) / (np.roll(z, 2, 0) - z)))).min()


def length_of_edges_on(grid, segment):
    start, end = np.reshape(segment, (2, 2)) @ [1, 1j]
    seen = (corners(grid) - start) / (end - start)
    on = (np.abs(seen.imag) < 1e-12) & (np.abs(seen.real - 0.5) < 0.5 + 1e-12)
    steps = np.abs(seen - np.roll(seen, 1, 0))[on & np.roll(on, 1, 0)]
    return steps.sum() / 2 * abs(end - start)  # each inner edge has two cells


@pytest.mark.parametrize(
    "make",
    [
        lambda: ph.rectangle(2, 1).refined(1),
        lambda: ph.l_shape().refined(2),
        lambda: ph.annulus(0.3).refined(1),
    ],
    ids=["rectangle", "L", "annulus"],
)
def test_domain_and_its_parts_stay_the_same(make):
    domain = make()
    old = grid_of(domain)
    points = [(0.51, 0.37), (0.28, 0.96), (0.83, 1), (0, 0.61)]
    grid = old.with_vertices(np.array([*points, (9, 9)]), NONE)
    inside = points if domain.holes == 0 else np.delete(points, 2, axis=0)
    assert distance_to_vertices(grid, inside).max() < 1e-14
    assert distance_to_vertices(grid, old.boundary.start).max() == 0
    assert grid.boundary.area == pytest.approx(domain.area, rel=1e-13)
    assert part_lengths(domain_of(grid)) == part_lengths(domain)
    assert grid.cells.global_count > old.cells.global_count / 2
    assert grid.with_vertices(np.array(inside), NONE) is grid


def test_each_refinement_counts_and_a_fine_mesh_stays_about_as_fine():
    columns = (np.indices((4, 4)).reshape(2, -1).T + 0.4) / 4
    grids = [grid_of(ph.rectangle().refined(n)) for n in range(4)]
    counts = np.array([grid.with_vertices(columns, NONE).cells.global_count for grid in grids])
    assert (counts[1:] > 1.3 * counts[:-1]).all()
    assert 0.5 < counts[-1] / grids[-1].cells.global_count < 2


def test_a_column_beside_a_tight_curve_keeps_its_fan():
    outline = [(0, 0), (4, 0), (4, 4), (0, 4)]
    grid = grid_of(ph.polygon(outline, [ph.Circle((2, 2), 0.5)]))
    for angle in np.linspace(0, 0.4, 5):
        column = 2 + 2j + 0.62 * np.exp(1j * angle)
        z = corners(grid.with_vertices(np.array([[column.real, column.imag]]), NONE))
        distances = np.sort(np.abs(z - column), axis=0)
        assert np.ptp(distances[1:, distances[0] < 1e-14]) < 1e-12


def test_columns_and_reentrant_corners_get_fans_of_equal_cells():
    # Each place has the number of its cells.
    places = {(-0.4, 0.3): 6, (0.45, 0.55): 6, (-1, -0.3): 3, (0, 0): 4}
    grid = grid_of(ph.l_shape()).with_vertices(np.array([*places][:3]), NONE)
    z = corners(grid)
    for (x, y), count in places.items():
        distances = np.sort(np.abs(z - complex(x, y)), axis=0)
        spokes = distances[1:, distances[0] < 1e-14]
        assert spokes.shape == (2, count)
        assert np.ptp(spokes) < 1e-12
    # The corner's inner ring has a fifth of the radius of its outer one.
    radii = np.unique(np.abs(z).round(12))
    assert radii[1:3] == pytest.approx([0.03, 0.15])


@pytest.mark.parametrize("gap", [1e-2, 1e-7])
def test_points_near_each_other_and_near_the_rim_get_good_cells(gap):
    rim = np.array([np.cos(1), np.sin(1)])
    points = [(0.1, 0.2), (0.1 + gap, 0.2), (0.1, 0.2), (1 - gap) * rim, (np.cos(gap), np.sin(gap))]
    grid = grid_of(ph.disk()).with_vertices(np.array(points), NONE)
    assert distance_to_vertices(grid, points).max() < 1e-14
    assert smallest_angle(grid) > 12
    assert grid.cells.global_count < 4000


def test_edges_follow_segments_that_cross_overlap_and_leave_the_domain():
    segments = {
        (-2, 0.1, 2, 0.1): 2 * (np.sqrt(0.99) - np.sqrt(0.08)),
        (0.6, -0.5, 0.6, 0.5): 1,
        (0.6, 0.2, 0.6, 0.8): 0.6,
        (-0.9, -0.2, -0.4, 0.1): np.hypot(0.5, 0.3),
    }
    grid = grid_of(ph.annulus(0.3)).with_vertices(np.array([(0.6, 0.33)]), np.array([*segments]))
    for segment, length in segments.items():
        assert length_of_edges_on(grid, segment) == pytest.approx(length)
    assert distance_to_vertices(grid, [(0.6, 0.33)]) == 0


def test_segments_along_the_boundary_or_grazing_it_do_no_harm():
    domain = ph.polygon([(0, 0), (3, 1), (3, 3), (0, 3)], [ph.Circle((1, 2), 0.5)])
    segments = np.array(
        [(0.3, 0.1, 2.1, 0.7), (0, 1.5, 3, 1.5), (0.2, 2.0, 1.0, 2.7071), (1, 1, 1, 1)]
    )
    grid = grid_of(domain).with_vertices(np.array([(2.2, 2.1)]), segments)
    assert grid.boundary.area == pytest.approx(domain.area, rel=1e-13)
    assert distance_to_vertices(grid, [(2.2, 2.1), (0.3, 0.1), (2.1, 0.7)]).max() < 1e-14


def test_ranks_without_cells_take_part():
    grid = grid_of(ph.rectangle(n=1).smoothed())
    assert grid.with_vertices(np.array([(1, 1)]), NONE) is grid
    grid = grid.with_vertices(np.array([(0.4, 0.5)]), NONE)
    assert distance_to_vertices(grid, [(0.4, 0.5)]) == 0


def test_meshes_that_are_not_ours_stay():
    ours = grid_of(ph.rectangle())
    bisected, _ = ours.bisect(np.ones(ours.cells.count, dtype=bool))
    for grid in (grid_of(ph.Domain(ours.mesh)), bisected):
        assert grid.with_vertices(np.array([(0.3, 0.3)]), NONE) is grid
