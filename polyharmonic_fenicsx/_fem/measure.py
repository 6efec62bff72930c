"""Integration over the true cells, with a density: a coefficient such as a stiffness."""

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._mesh.cells import Cells
from .curved import curved_gram
from .piecewise import Piecewise, resized
from .polynomials import basis, batches, dimension, quadrature, times_each


@dataclass(frozen=True, eq=False)  # by identity, so that it can key a cache
class Measure:
    """density · dx. A cell is plain if it is straight and the density is constant on it."""

    cells: Cells
    mean: Array  # of the density, on each cell
    special: Array  # the cells that are not plain, in ascending order
    # ∫ density · b_i b_j on those, or None if the density is constant on each.
    weighted_gram: Array | None = None

    @classmethod
    def constant(cls, cells: Cells, density: float = 1.0) -> "Measure":
        return cls(cells, np.broadcast_to(density, cells.count), cells.curved)

    @classmethod
    def from_moments(cls, cells: Cells, moments: Array, degree: int) -> "Measure":
        """For products of two polynomials of `degree`, from the moments of twice that degree."""
        mean = moments[0] / Piecewise.constant(cells, 1).moments(0)[0]
        is_special = np.abs(moments[1:]).max(axis=0, initial=0) > 1e-13 * np.abs(moments[0])
        is_special[cells.curved] = True
        special = np.flatnonzero(is_special)
        # The polynomial with these moments on the reference triangle stands in for the density.
        points, rule = quadrature(4 * degree)
        table = basis(degree, points)
        density = moments[:, special].T @ (basis(2 * degree, points) * rule)
        gram = np.empty((len(special), len(table), len(table)))
        for some in batches(len(special), table.size // 8):
            gram[some] = (table * density[some, None]) @ table.T
        return cls(cells, mean, special, gram)

    @property
    def varies(self) -> bool:
        """Whether the density may vary. This is the same on all ranks."""
        return self.weighted_gram is not None

    def gram(self, rows: int, columns: int) -> Array:
        """∫ density · b_i b_j on the special cells, for i and j up to these degrees."""
        gram = self.weighted_gram
        if gram is None:
            gram = curved_gram(self.cells, max(rows, columns))
            gram = gram * self.mean[self.special, None, None]
        return gram[:, : dimension(rows), : dimension(columns)]

    def times(self, function: Piecewise, degree: int) -> Piecewise:
        """density · function, projected onto `degree` where the density varies."""
        if not self.varies:
            return function * self.mean
        moments = resized(function.coefficients, degree) * (self.mean * self.cells.volume_factor)
        gram = self.gram(degree, function.degree)
        moments[:, self.special] = times_each(gram, function.coefficients[:, self.special])
        return Piecewise.from_moments(self.cells, moments)

    def as_density(self, degree: int) -> Piecewise:
        """The ρ for which ρ · dx on the straight triangles acts as this measure on products."""
        coefficients = resized(Piecewise.constant(self.cells, 1).coefficients, 2 * degree)
        coefficients = coefficients * self.mean
        points, rule = quadrature(4 * degree)
        table = basis(degree, points)
        products = np.einsum("iq,jq,lq->ijl", table, table * rule, basis(2 * degree, points))
        products = products.reshape(len(table) ** 2, -1)
        gram = self.gram(degree, degree).reshape(len(self.special), len(products))
        moments = np.linalg.pinv(products) @ gram.T
        coefficients[:, self.special] = moments / self.cells.volume_factor[self.special]
        return Piecewise(self.cells, coefficients)
