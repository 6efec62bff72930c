"""Straight lines along which the solution is rough, and along which a mesh should have edges."""

from collections.abc import Callable

import numpy as np

from .._base.checks import Array
from .._base.parallel import gathered, together
from .._data.function import Data
from .._mesh.boundary import Boundary
from .._mesh.grid import Grid
from .._mesh.location import locate
from .._model.equation import Equation

Switch = Callable[[Array], Array]  # changes its sign where a formula changes its branch

_SAMPLES = 200  # in each direction
_MOST_SEAMS = 400


def seams_of(equation: Equation, boundary: Boundary) -> Array:
    """Rows of x0, y0, x1, y1: the line loads, and the straight steps of a formula for D."""
    seams = [equation.loads.line_loads[:, :4]]
    factors = equation.material.factors if equation.material else ()
    for data in (factor.base for factor in factors):
        if isinstance(data, Data) and data.switches:
            with np.errstate(all="ignore"):
                points, normals = np.hstack([_zeros(s, boundary) for s in data.switches])
                lines = _lines_through(points, normals, boundary)
                if 0 < len(lines) <= _MOST_SEAMS:
                    seams.append(_where_it_jumps(data, lines, boundary))
    return np.concatenate(seams)


def has_step_at(equation: Equation, grid: Grid, point: Array) -> bool:
    """Whether D jumps at a point of the domain. This is collective."""
    factors = equation.material.factors if equation.material else ()
    varying = [f.base for f in factors if isinstance(f.base, Data) and f.base.constant is None]
    if not varying:
        return False
    cell = locate(grid, point[None], "probe").cell
    corners = gathered(grid.comm, grid.cells.corners[:, :, cell].T)
    # Towards each corner, but within the cell, since data need not make sense outside.
    targets = 0.7 * corners + 0.3 * corners.mean(axis=1, keepdims=True)
    around = point + 1e-7 * (targets.reshape(-1, 2) - point)
    with together(grid.comm):
        values = [data(around.T) for data in varying]
    return any(np.ptp(some) > 1e-4 * np.abs(some).max() for some in values)


def _values(function: Callable[[Array], Array | float], points: Array) -> Array:
    """Here and below, points and directions are complex numbers."""
    flat = points.ravel()
    values = np.broadcast_to(function(np.array([flat.real, flat.imag])), flat.shape)
    return values.reshape(points.shape)


def _zeros(switch: Switch, boundary: Boundary) -> Array:
    """Points where a switch changes its sign, and its unit normals there, as two rows."""
    low, high = boundary.bounds + np.array([[-0.013], [0.017]]) * boundary.extent
    x, y = np.linspace(low, high, _SAMPLES).T
    lattice = x[:, None] + 1j * y
    is_positive = _values(switch, lattice) > 0
    in_x = np.diff(is_positive, axis=0)
    in_y = np.diff(is_positive, axis=1)
    before = np.concatenate([lattice[:-1][in_x], lattice[:, :-1][in_y]])
    after = np.concatenate([lattice[1:][in_x], lattice[:, 1:][in_y]])
    sign = _values(switch, before) > 0
    for _ in range(48):
        middle = (before + after) / 2
        same = (_values(switch, middle) > 0) == sign
        before = np.where(same, middle, before)
        after = np.where(same, after, middle)

    around = before + 1e-5 * boundary.extent * np.array([[1], [-1], [1j], [-1j]])
    right, left, up, down = _values(switch, around).astype(float)
    gradient = right - left + 1j * (up - down)
    normal = gradient / np.abs(gradient)
    return np.array([before, normal])[:, np.isfinite(normal)]


def _lines_through(points: Array, normals: Array, boundary: Boundary) -> Array:
    """The tangents that several of the points share. Each row has two ends beyond the domain."""
    centre = complex(*boundary.centre)
    foot = ((points - centre) / normals).real * normals / boundary.extent
    # Neither of these depends on the normal's sign. The shift keeps round numbers off the ties.
    keys = np.floor(np.column_stack([normals**2, foot]).view(float) * 1e6 + np.pi)
    _, line, count = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    # This slanted coordinate orders the points of any likely line.
    order = np.lexsort((points.real + points.imag / np.e, line.ravel()))
    ends = np.cumsum(count)
    first = points[order[ends - count]]
    last = points[order[ends - 1]]
    is_straight = (count >= 3) & (np.abs(last - first) > boundary.extent / _SAMPLES / 2)
    reach = 2 * boundary.extent * (last - first) / np.abs(last - first)
    return np.column_stack([first - reach, first + reach])[is_straight]


def _where_it_jumps(data: Data, lines: Array, boundary: Boundary) -> Array:
    """The lines, cut where they cross each other, and only the stretches on which data jumps."""
    start, end = lines.T
    arrow = end - start
    cuts = ((start - start[:, None]) / arrow).imag / (arrow[:, None] / arrow).imag
    # Data need not make sense far from the domain, so cut the lines at its box too.
    box = boundary.bounds + np.array([[-0.01], [0.01]]) * boundary.extent
    at_box = [(box[:, :1] - start.real) / arrow.real, (box[:, 1:] - start.imag) / arrow.imag]
    cuts = np.hstack([cuts, np.vstack(at_box).T])
    cuts = np.where(np.isfinite(cuts), cuts, 0).clip(0, 1)
    cuts = np.sort(np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))), axis=1)
    line, piece = np.nonzero(np.diff(cuts, axis=1) > 1e-9)
    first = start[line] + cuts[line, piece] * arrow[line]
    last = start[line] + cuts[line, piece + 1] * arrow[line]
    beside = (first + last) / 2 + np.array([[1e-9j], [-1e-9j]]) * arrow[line]
    left, right = _values(data.function, beside)
    jumps = np.abs(left - right) > 1e-5 * np.abs(left)
    return np.column_stack([first.real, first.imag, last.real, last.imag])[jumps]
