"""A step in u for m = 2, smoothed over the edges that touch it, so that the data is compatible."""

import numpy as np
from numpy.polynomial import Legendre

from .._base.checks import Array
from .._fem.edges import BoundaryEdges
from .._mesh.boundary import Boundary
from .break_search import Jumps


def smooth_steps(
    tensors: list[Array],
    jumps: Jumps,
    boundary: Boundary,
    edges: BoundaryEdges,
    degree: int,
    gap: float = 0,
) -> Array:
    """Change D^j u at the Gauss points, in place. The mesh's degree sets the profile's.

    A step within `gap` of a vertex counts as lying on it. Returns the change of u, projected
    onto the polynomials that the Gauss points determine.
    """
    change = np.zeros(edges.weights.shape)
    # From here on, places count along the row, whichever way the edge runs.
    is_forward = edges.direction > 0
    position = np.where(is_forward[:, None], edges.position, 1 - edges.position)
    vertices = np.where(is_forward[:, None, None], edges.vertices, edges.vertices[:, ::-1])
    start, end = vertices.transpose(1, 0, 2)
    first = boundary.parameter(edges.row, start)
    last = boundary.parameter(edges.row, end)
    reach = gap / boundary.chord_length[edges.row]

    def smooth(flags: Array, place: float, step: float) -> None:
        """On these edges, put the profile where the sharp step is, at this place from 0 to 1."""
        if not flags.any():
            return
        # Within an edge the profile must keep the mean, or two steps there would cancel.
        profile = step * _profile(max(degree, 4 if 0 < place < 1 else 3), place)
        x, y = np.moveaxis(edges.tangent[flags] / edges.speed[flags, :, None], -1, 0)
        directions = ([np.ones_like(x)], [x, y], [x * x, x * y, y * y])
        for j, tensor in enumerate(tensors):
            size = profile.deriv(j)(position[flags])
            tensor[flags] += size[:, :, None] * np.stack(directions[j], axis=-1)
        tensors[0][flags] -= step * (position[flags] > place)[:, :, None]
        sharp = Legendre(_series_of_a_step(len(edges.position), place), domain=[0, 1])
        change[flags] += (profile - step * sharp)(position[flags])

    jumps = jumps.where(jumps.step != 0)
    for (before, after), t, step in zip(jumps.rows, jumps.t[:, 0], jumps.step, strict=True):
        if before == after:
            ends_there = np.abs(last - t) <= reach
            starts_there = np.abs(first - t) <= reach
            is_within = (edges.row == before) & (first + reach < t) & (t < last - reach)
            for edge in np.flatnonzero(is_within):  # there is one at most
                smooth(is_within, (t - first[edge]) / (last[edge] - first[edge]), step)
        else:  # the end of a row is known exactly
            ends_there = (end == boundary.end[before]).all(axis=1)
            starts_there = (start == boundary.end[before]).all(axis=1)
        # On a vertex, both edges go half way.
        smooth((edges.row == before) & ends_there, 1, step / 2)
        smooth((edges.row == after) & starts_there, 0, step / 2)
    return change


def _series_of_a_step(terms: int, place: float) -> list[float]:
    """The first Legendre coefficients of the function that jumps from 0 to 1 at this place."""
    basis = [Legendre.basis(n, domain=[0, 1]) for n in range(terms)]
    return [(2 * n + 1) * p.integ(lbnd=place)(1) for n, p in enumerate(basis)]


def _profile(degree: int, place: float) -> Legendre:
    """It rises from 0 at 0 to 1 at 1, level at both ends, with the low moments of a step there.

    So from some distance, the smoothed step acts as the sharp one does.
    """
    basis = [Legendre.basis(n, domain=[0, 1]) for n in range(degree + 1)]
    ends = np.array([[*p([0, 1]), *p.deriv()([0, 1])] for p in basis]).T
    low = _series_of_a_step(degree - 3, place)
    top = np.linalg.solve(ends[:, -4:], [0, 1, 0, 0] - ends[:, :-4] @ low)
    return Legendre([*low, *top], domain=[0, 1])
