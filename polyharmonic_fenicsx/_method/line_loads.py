"""Line loads on one mesh. Along its edges they are resolved, and across its cells they are not."""

from dataclasses import replace

import numpy as np

from .._base.checks import Array
from .._base.parallel import sum_by_index
from .._fem.segments import SegmentRule, segment_rule
from .._mesh.cells import EDGE_END, EDGE_START
from .._mesh.grid import Grid
from .._mesh.heights import as_complex
from .columns import PointValues
from .load import Load
from .setting import Setting


def with_line_loads(setting: Setting, load: Load, lines: Array) -> Load:
    """`lines` has rows (x0, y0, x1, y1, force per length). This is collective."""
    grid = setting.grid
    cells = grid.cells
    degree = setting.lagrange.degree
    rule = segment_rule(grid, lines[:, :4], degree // 2 + 1, "point of a line load")
    where = rule.location
    density = lines[rule.segment, 4] / setting.scheme.rigidity
    nodal = PointValues(setting.lagrange, where).spread(density * rule.weights)

    # From here on, each entry is a pair of a point and a cell.
    density = (density * ~where.on_rows(grid, setting.scheme.supports.held))[where.point]
    forces = density * rule.weights[where.point] * where.share
    # In a cell, the load counts as a jump across an edge would.
    squares = cells.size[where.cell] * density * forces / degree**2
    edge, pair = np.nonzero(_covered_edges(grid, rule, lines))
    is_across = ~np.isin(np.arange(len(forces)), pair)
    along_edges = np.zeros((3, cells.count))
    np.add.at(along_edges, (edge, where.cell[pair]), forces[pair])
    return replace(
        load,
        nodal=nodal if load.nodal is None else load.nodal + nodal,
        along_edges=along_edges / np.hypot(*cells.edge_vectors()),
        unresolved=load.unresolved + sum_by_index(where.cell, squares * is_across, cells.count),
        concentrated=sum_by_index(where.cell, squares * ~is_across, cells.count),
    )


def _covered_edges(grid: Grid, rule: SegmentRule, lines: Array) -> Array:
    """Whether a point's line covers a straight edge of its cell, with the axes (edge, pair)."""
    where = rule.location
    start, end = as_complex(lines[rule.segment[where.point], :4].reshape(-1, 2, 2)).T
    corners = grid.cells.corners[:, :, where.cell]
    seen = (corners[0] + 1j * corners[1] - start) / (end - start)
    distance = np.abs((seen - seen.real.clip(0, 1)) * (end - start))
    is_on_line = distance <= 1e-9 * grid.cells.size[where.cell] + 4 * np.spacing(np.abs(start))
    rows = grid.rows[:, where.cell]
    is_curved = grid.on_boundary[:, where.cell] & grid.boundary.is_curved[rows]
    return is_on_line[EDGE_START] & is_on_line[EDGE_END] & ~is_curved
