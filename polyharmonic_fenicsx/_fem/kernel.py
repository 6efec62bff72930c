"""The kernel of sym Curl, and the conditions of (3.5) that define the space Y."""

from functools import partial

import numpy as np

from .._checks import Array
from .._linalg.dense import orthonormal_rows
from .._mesh.boundary import Boundary
from .._tensors import kernel_field, kernel_size, weights
from .piecewise import Piecewise, project, sampler
from .spaces import Lagrange


def kernel_at_nodes(lagrange: Lagrange, boundary: Boundary, m: int) -> Array:
    """The kernel fields, interpolated, with the axes (field, node, component)."""
    x = _centred(boundary, lagrange.coordinates())
    return np.array([kernel_field(m, index, x).T for index in range(kernel_size(m))])


def y_conditions(lagrange: Lagrange, boundary: Boundary, m: int) -> Array:
    """Orthonormal rows that vanish on Y_h: zero mean, and (Curl α, Curl z) = 0 on the kernel."""
    cells, rows = lagrange.cells, np.zeros((kernel_size(m), lagrange.count, m))
    mean = lagrange.load(Piecewise.constant(cells, 1))

    def component(index: int, j: int, x: Array) -> Array:
        return kernel_field(m, index, _centred(boundary, x))[j]

    generic_point = np.array([[0.3], [0.7]])
    for index in range(kernel_size(m)):
        for j in np.flatnonzero(kernel_field(m, index, generic_point)).tolist():
            if index < m:
                rows[index, :, j] = mean
                continue
            z, _ = project(cells, sampler(cells, partial(component, index, j)), m - 1, 2 * m - 2)
            rows[index, :, j] = weights(m - 1)[j] * lagrange.load(flux=(z.dx(0), z.dx(1)))
    return orthonormal_rows(cells.comm, rows.reshape(len(rows), lagrange.count * m))


def _centred(boundary: Boundary, x: Array) -> Array:
    """In other coordinates, a tiny or distant domain would lose all digits."""
    return (x - boundary.centre[:, None]) * (2 / boundary.extent)
