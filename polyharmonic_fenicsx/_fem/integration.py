"""Integrals of data against polynomials, right also where the data jumps or has narrow peaks.

Most cells take plain quadrature. The others are subdivided, for integration only. What the
projection misses is returned with it, so that the estimator draws refinement there.
"""

import numpy as np

from .._base.checks import Array
from .._data.formula import size_of_terms
from .._data.function import Data
from .._mesh.cells import Triangles
from .pieces import Pieces, diameters
from .piecewise import Piecewise, project
from .polynomials import basis, batches, dimension, quadrature
from .subdivision import subdivide

_DEGREE_ON_PIECES = 10  # what the subdivision counts on
_EXTRA_IF_CURVED = 8
_ROUNDING = 1e-13
_NEAR_A_POLE = 1e-2  # of a cell's size


def project_data(
    cells: Triangles, data: Data, degree: int, exactness: int, is_load: bool = False
) -> tuple[Piecewise, Array]:
    """The L² projection onto a degree, and the squared norm of the rest on each cell.

    `exactness` is the degree of the plain quadrature. This does not communicate. It is faster, and
    the same on any number of ranks, for data that has been through `Data.within`.

    A load's pole need not have a norm in L². So with `is_load`, the pieces nearest to it count as
    in H⁻¹: the less, the smaller they are.
    """
    projection, rest = _plain(cells, data, degree, exactness)
    pieces, with_pole = _pieces(cells, data)
    if not pieces:
        return projection, rest
    chosen = np.unique(pieces.cell)
    sums = _integrals_of_misfit(pieces, data, projection, exactness, with_pole, is_load)
    correction = sums[:-1].copy()
    if len(cells.curved):
        bent = np.searchsorted(chosen, cells.curved)
        solved = np.linalg.solve(_gram_matrices(cells, degree), correction[:, bent].T[:, :, None])
        correction[:, bent] = solved[:, :, 0].T
    projection.coefficients[:, chosen] += correction
    with np.errstate(all="ignore"):  # the solver reports overflow
        missing = sums[-1] - np.sum(correction * sums[:-1], axis=0)
    rest[chosen] = missing.clip(min=0) * cells.volume_factor[chosen]
    return projection, rest


def moments_of(cells: Triangles, data: Data, degree: int, exactness: int) -> Array:
    """∫ data · basis_i dx over the true cells, with the axes (polynomial, cell).

    On a straight cell, these are the projection's coefficients times its `volume_factor`.
    """
    plain, _ = _plain(cells, data, degree, exactness)
    pieces, with_pole = _pieces(cells, data)
    if pieces:
        chosen = np.unique(pieces.cell)
        plain.coefficients[:, chosen] = 0
        sums = _integrals_of_misfit(pieces, data, plain, exactness, with_pole)
        plain.coefficients[:, chosen] = sums[:-1]
    return plain.coefficients * cells.volume_factor


def integrals_on(cells: Triangles, pieces: Pieces, data: Data, with_pole: Array) -> Array:
    """The integral over each piece."""
    points, rule = quadrature(_DEGREE_ON_PIECES)
    result = np.zeros(len(pieces.cell))
    for which in batches(len(result), len(rule)):
        some = pieces.where(which)
        values = _values(data, some.positions(cells, points), with_pole[some.cell])
        result[which] = rule @ (values * _basis_on(cells, some, 0, points)[1])
    return result * cells.volume_factor[pieces.cell]


def _plain(cells: Triangles, data: Data, degree: int, exactness: int) -> tuple[Piecewise, Array]:
    """By one rule on each cell. On a curved cell, this is just a first guess."""

    def sample(reference: Array, which: slice) -> Array:
        points = cells.true_points(reference, which)
        return data(points.reshape(2, -1)).reshape(points.shape[1:])

    return project(cells, sample, degree, exactness)


def _pieces(cells: Triangles, data: Data) -> tuple[Pieces, Array]:
    """Pieces that fill all the cells for which the plain rule will not do, and their poles."""
    pieces, with_pole, _ = subdivide(cells, data)
    return pieces.filling(cells.curved) if len(cells.curved) else pieces, with_pole


def _gram_matrices(cells: Triangles, degree: int) -> Array:
    """The products of the basis on the curved cells, over their straight `volume_factor`."""
    points, rule = quadrature(2 * degree + _EXTRA_IF_CURVED)
    grams = []
    for which in batches(len(cells.curved), len(rule) * dimension(degree)):
        table, factor = _basis_on(cells, Pieces.whole(cells.curved[which]), degree, points)
        grams.append((table * rule[:, None] * factor).transpose(2, 0, 1) @ table.T)
    return np.concatenate(grams)


def _basis_on(cells: Triangles, pieces: Pieces, degree: int, points: Array) -> tuple[Array, Array]:
    """The cells' basis at each piece's points, and the factor of the quadrature's weights there.

    The last axes of both are (point, piece).
    """
    reference = pieces.in_cell(points)
    factor = np.tile(pieces.share, (len(points), 1))
    if len(bent := np.flatnonzero(pieces.are_bent(cells))):
        cell = pieces.cell[bent]
        unmapped = reference[:, :, bent].T
        factor[:, bent] *= cells.mapped(cell, unmapped)[1].T / cells.volume_factor[cell]
        reference[:, :, bent] = cells.mapped_reference(cell, unmapped).T
    return basis(degree, reference.reshape(2, -1).T).reshape(-1, *factor.shape), factor


def _integrals_of_misfit(
    pieces: Pieces,
    data: Data,
    guess: Piecewise,
    exactness: int,
    with_pole: Array,
    is_load: bool = False,
) -> Array:
    """The moments of data − guess, and last its squared norm, over the cell's `volume_factor`.

    There is a column for each cell that has pieces. The misfit, unlike the data itself, gives the
    rest without losing half its digits.
    """
    cells = guess.triangles
    chosen = np.unique(pieces.cell)
    sums = np.zeros((len(guess.coefficients) + 1, len(chosen)))
    pieces = pieces.where(np.argsort(pieces.cell, kind="stable"))
    full = max(exactness, 2 * guess.degree, guess.degree + _DEGREE_ON_PIECES)
    degrees = full + _EXTRA_IF_CURVED * pieces.are_bent(cells)
    # On a small piece, the cell's polynomials are as good as ones of a low degree.
    degrees[diameters(pieces.corners) * max(guess.degree, 2) ** 2 < 0.5] = _DEGREE_ON_PIECES
    for rule_degree in np.unique(degrees):
        points, rule = quadrature(int(rule_degree))
        group = pieces.where(degrees == rule_degree)
        for some in map(group.where, batches(len(group.cell), len(rule) * (len(sums) // 16 + 2))):
            values = _values(data, some.positions(cells, points), with_pole[some.cell])
            table, factor = _basis_on(cells, some, guess.degree, points)
            misfit = values - np.einsum("pqt,pt->qt", table, guess.coefficients[:, some.cell])
            weighted = misfit * rule[:, None] * factor
            with np.errstate(over="ignore"):
                squares = np.sum(weighted * misfit, axis=0)
            if is_load:
                widths = np.where(with_pole[some.cell], diameters(some.corners), 1)
                squares *= np.minimum(widths / _NEAR_A_POLE, 1) ** 2
            by_piece = np.vstack([np.einsum("pqt,qt->pt", table, weighted), squares])
            cell, first = np.unique(some.cell, return_index=True)
            sums[:, np.searchsorted(chosen, cell)] += np.add.reduceat(by_piece, first, axis=1)
    return sums


def _values(data: Data, points: Array, near_pole: Array) -> Array:
    """The data at points with the axes (x or y, point, piece)."""
    values = data(points.reshape(2, -1)).reshape(points.shape[1:])
    if data.tree is None or data.is_opaque or not near_pole.any():
        return values
    # A derived load is often zero in disguise, and its rounding errors have a pole of their own.
    noise = _ROUNDING * size_of_terms(data.tree, points[:, :3])
    return np.where(near_pole & np.all(np.abs(values[:3]) < noise, axis=0), 0.0, values)
