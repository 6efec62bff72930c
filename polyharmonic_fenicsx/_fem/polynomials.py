"""Polynomials on the reference triangle, in a basis that is orthonormal and sorted by degree."""

from functools import cache

import basix
import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Array

_TRIANGLE = basix.CellType.triangle
_NUMBERS_AT_ONCE = 2**16  # few enough to stay in the cache


def dimension(degree: int) -> int:
    """The number of polynomials up to this degree."""
    return (degree + 1) * (degree + 2) // 2


def basis(degree: int, points: Array) -> Array:
    """The basis at reference points (..., 2), with the axes (polynomial, ...)."""
    flat = np.ascontiguousarray(points, dtype=float).reshape(-1, 2)
    values = basix.tabulate_polynomials(basix.PolynomialType.legendre, _TRIANGLE, degree, flat)
    return values.reshape(len(values), *np.shape(points)[:-1])


@cache
def quadrature(degree: int) -> tuple[Array, Array]:
    """Points inside the reference triangle and their weights, exact up to this degree."""
    return basix.make_quadrature(_TRIANGLE, degree)


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Points in (0, 1) and their weights."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def derivative_matrices(degree: int) -> Array:
    """The two reference derivatives, with the axes (direction, new, old coefficient)."""
    # The basis is orthogonal to lower degrees, so integration by parts leaves the edges' terms.
    t, rule = gauss_rule(degree + 1)
    edges = [np.column_stack(points) for points in ((1 - t, t), (0 * t, t), (t, 0 * t))]
    slanted, left, bottom = (basis(degree, edge) * rule @ basis(degree, edge).T for edge in edges)
    degrees = np.repeat(np.arange(degree + 1), np.arange(degree + 1) + 1)
    matrices = np.array([slanted - left, slanted - bottom]) * (degrees[:, None] < degrees)
    matrices[np.abs(matrices) < 1e-14 * np.abs(matrices).max()] = 0
    return matrices[:, : dimension(max(degree - 1, 0))]


@cache
def value_and_derivatives(degree: int) -> Array:
    """The identity and the two reference derivatives, as square matrices on the coefficients."""
    derivatives = derivative_matrices(degree)
    result = np.zeros((3, dimension(degree), dimension(degree)))
    result[0] = np.eye(dimension(degree))
    result[1:, : derivatives.shape[1]] = derivatives
    return result


def batches(count: int, numbers_each: int) -> list[slice]:
    """Ranges that cover this many triangles, each of which takes so many numbers to work on."""
    step = max(_NUMBERS_AT_ONCE // max(numbers_each, 1), 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def combine(table: Array, coefficients: Array) -> Array:
    """table @ coefficients as one product. NumPy's stacked product is several times slower."""
    product = np.dot(table.reshape(-1, table.shape[-1]), coefficients)
    return product.reshape(*table.shape[:-1], coefficients.shape[1])


def times_each(matrices: Array, columns: Array) -> Array:
    """Each triangle's matrix (triangle, row, column) times its column of (column, triangle)."""
    return (matrices @ columns.T[:, :, None])[:, :, 0].T
