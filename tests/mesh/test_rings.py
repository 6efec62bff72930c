"""Rings round a vertex, against the bisections that they stand for."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._base.parallel import anywhere, gathered
from polyharmonic_fenicsx._mesh.domain import grid_of

pytestmark = pytest.mark.parallel

# Each has its domain, and the rings round some of its vertices.
CASES = {
    "corners": (ph.l_shape, {(0, 0): 5, (-1, 1): 2, (1, 0): 3}),
    "inside": (lambda: ph.rectangle(n=4), {(0.25, 0.5): 4, (0.5, 0.5): 2}),
    "curves": (lambda: ph.polygon([(0, 0), ph.Arc(-50), (2, 0), ph.Arc(120), (0, 1)]),
               {(0, 0): 20, (2, 0): 6, (0, 1): 3}),
}  # fmt: skip


def at(grid, vertex):
    return (vertex == grid.cells.corners.T).all(axis=2).T


def bisected_twice(grid, vertex):
    here = at(grid, vertex)
    return grid.bisect(here.any(axis=0), ~here)[0]


def table(grid):
    """A row for each cell: its corners in their order, and its edges' rows of the boundary."""
    return gathered(grid.comm, np.vstack([*grid.cells.corners, grid.rows]).T)


@pytest.mark.parametrize("name", CASES)
def test_rings_are_pairs_of_bisections(name):
    make, rings = CASES[name]
    grid = grid_of(make())
    for _ in range(3):
        grid = grid.bisect(np.ones(grid.cells.count, dtype=bool))[0]
    for vertex in rings:
        grid = bisected_twice(grid, vertex)
    found, lineage = grid.with_rings(sum(n * at(grid, vertex) for vertex, n in rings.items()))
    expected = grid
    for vertex, count in rings.items():
        for _ in range(count):
            expected = bisected_twice(expected, vertex)

    distances, match = KDTree(table(expected)).query(table(found))
    assert distances.max() < 1e-14
    assert sorted(match) == list(range(expected.cells.global_count))
    assert not anywhere(grid.comm, found.cells.find_boundary_edges() != found.on_boundary)
    parents = lineage.inherit(grid.cells.volume_factor[None])
    assert (found.cells.volume_factor <= parents).all()


def test_no_rings_round_a_newest_vertex_or_two_in_one_cell():
    grid = grid_of(ph.rectangle(n=1))
    assert grid.with_rings(2 * at(grid, (0, 0))) is None
    grid = grid.bisect(np.ones(grid.cells.count, dtype=bool))[0]
    assert grid.with_rings(2 * at(grid, (0.5, 0.5))) is None
    assert grid.with_rings(2 * at(grid, (0, 0)) + 2 * at(grid, (1, 0))) is None
    assert grid.with_rings(2 * at(grid, (0, 0)) + 2 * at(grid, (1, 1)))[0].cells.global_count == 20
