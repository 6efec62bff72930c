"""Coefficients on a mesh: as densities to integrate with, and their ranges."""

from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple

import numpy as np
from dolfinx import fem

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError
from .._base.parallel import together
from .._data.function import Data, Field, MeshData, as_data
from .._fem.integration import moments_of
from .._fem.least import least_value
from .._fem.measure import Measure
from .._fem.mesh_data import project_mesh_data, sample_mesh_data
from .._fem.pieces import lattice
from .._fem.spaces import is_affine
from .._mesh.cells import Cells
from .._model.material import Power

_SAMPLES = lattice(6, 1e-10)


class Range(NamedTuple):
    least: float
    most: float
    place_of_least: Array


def as_it_is_now(data: Field) -> Field:
    """A DOLFINx constant as its number, which holds on any mesh."""
    if isinstance(data, MeshData) and isinstance(data.expression, fem.Constant):
        return as_data(float(data.expression.value), data.name)
    return data


def measure_of(
    cells: Cells, factors: Sequence[Power], scale: float, degree: int, spare: int = 10
) -> Measure:
    """The product as a density, for products of two polynomials of `degree`. Collective.

    The quadrature has `spare` degrees for the density.
    """
    on_mesh = [f for f in factors if isinstance(f.base, MeshData)]
    others = [f.base**f.exponent for f in factors if isinstance(f.base, Data)]
    product = reduce(mul, others) * scale if others else as_data(scale, "a coefficient")
    if not on_mesh and product.constant is not None:
        return Measure.constant(cells, product.constant)
    shaped = on_mesh and not is_affine(cells)
    with together(cells.comm):
        if on_mesh:
            powers = [
                f.base.expression**f.exponent for f in on_mesh if isinstance(f.base, MeshData)
            ]
            data = MeshData(on_mesh[0].base.name, reduce(mul, powers))
            # A fit of high degree would swing widely between a straight cell and the true one.
            fitted = min(2 * degree, degree + 2) if shaped else 2 * degree
            density, _ = project_mesh_data(cells, data, fitted, 2 * fitted + 2, product)
            moments = density.moments(2 * degree)
        else:
            moments = moments_of(cells, product, 2 * degree, 2 * degree + spare)
    return Measure.from_moments(cells, moments, degree)


def samples_of(cells: Cells, data: Field) -> Array:
    """Values all over the owned cells, with the axes (point, cell). Collective."""
    if isinstance(data, MeshData):
        _ = cells.shaped_mesh  # making it is collective
    with together(cells.comm):
        if isinstance(data, MeshData):
            return sample_mesh_data(cells, data, _SAMPLES)
        points = cells.true_points(_SAMPLES)
        return data(points.reshape(2, -1)).reshape(points.shape[1:])


def range_of(cells: Cells, data: Field) -> Range:
    """The smallest and the largest value in the domain. Collective."""
    if isinstance(data, Data) and data.constant is not None:
        return Range(data.constant, data.constant, np.full(2, np.nan))
    if isinstance(data, Data):
        with together(cells.comm):
            least, point = least_value(cells, data)
            most = -least_value(cells, data * -1.0)[0]
    else:
        values = samples_of(cells, data).ravel()
        points = cells.true_points(_SAMPLES).reshape(2, -1)
        least = values.min(initial=np.inf)
        most = values.max(initial=-np.inf)
        point = points[:, values.argmin()] if len(values) else np.zeros(2)
    found = cells.comm.allgather((float(least), *map(float, point), float(most)))
    least, x, y, _ = min(entry for entry in found if entry[0] < np.inf)
    return Range(least, max(entry[-1] for entry in found), np.array([x, y]))


def checked_range(cells: Cells, data: Field, *, may_be_zero: bool) -> Range:
    """The range of a coefficient that must be positive, or at least not negative."""
    found = range_of(cells, data)
    # A projection that should be zero may dip below by rounding.
    if found.least < -1e-12 * found.most if may_be_zero else found.least <= 0:
        where = "" if np.isnan(found.place_of_least[0]) else f" at {place(found.place_of_least)}"
        fault = "negative" if may_be_zero else "not positive"
        raise PolyharmonicError(f"{data.name} is {fault}{where}: it is {found.least:.6g}")
    return found
