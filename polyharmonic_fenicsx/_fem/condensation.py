"""Static condensation: each cell eliminates the unknowns that lie inside it."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from .._base.checks import Array
from .cell_matrices import Repeats
from .skeleton import Skeleton
from .unknowns import Border, sparse


class Condensation:
    """Splits a field in two parts that are orthogonal in a form's energy.

    One extends its values on the skeleton with the least energy. The other is zero there, and is
    found cell by cell. Fields and loads have the axes (owned node, component).

    Attributes:
        extension: For each cell, the way from its outer unknowns to its inner ones.
        inverse: For each cell, the inverse of its matrix on the inner ones.
    """

    def __init__(self, skeleton: Skeleton, size: int) -> None:
        """`size` is the form's number of components."""
        self._skeleton = skeleton
        self._size = size
        cells, outer = skeleton.outer.shape
        inner = skeleton.inner.shape[1]
        self.extension = np.empty((cells, size * inner, size * outer))
        self.inverse = np.empty((cells, size * inner, size * inner))

    @property
    def has_inner_part(self) -> bool:
        return not self._skeleton.is_everything

    def eliminate(self, which: slice, matrices: Array) -> Array:
        """The Schur complements of these cells' matrices. All cells must pass here first."""
        if not self.has_inner_part:
            return matrices
        condensed, self.extension[which], self.inverse[which] = self._eliminated(matrices)
        return condensed

    def eliminate_kinds(self, repeats: Repeats) -> Repeats:
        """The same for all cells at once, each of which has the matrix of its kind."""
        if not self.has_inner_part:
            return repeats
        condensed, extension, inverse = self._eliminated(repeats.matrices)
        self.extension = extension[repeats.kind]
        self.inverse = inverse[repeats.kind]
        return Repeats(condensed, repeats.kind)

    def eliminate_from(self, border: Border) -> Border:
        """The same for conditions that read inner nodes, as a value within a cell does."""
        length = border.conditions.shape[1]
        is_read = np.zeros(length // self._size, dtype=bool)
        is_read[border.conditions.indices // self._size] = True
        cell = np.flatnonzero(is_read[self._skeleton.inner].any(axis=1))
        if not len(cell):
            return border
        inner = self._unknowns(self._skeleton.inner[cell])
        outer = self._unknowns(self._skeleton.outer[cell])

        def from_inner(columns: Array, matrices: Array) -> csr_array:
            shape = (length, length)
            return border.conditions @ sparse(inner[:, :, None], columns[:, None], matrices, shape)

        conditions = border.conditions - from_inner(inner, np.eye(inner.shape[1]))
        conditions += from_inner(outer, self.extension[cell])
        corner = border.corner - from_inner(inner, self.inverse[cell]) @ border.conditions.T
        return replace(border, conditions=conditions, corner=corner)

    def extend(self, values: Array) -> Array:
        """The field of least energy that has these values on the skeleton."""
        skeleton = self._skeleton
        if not self.has_inner_part:
            return values
        field = skeleton.at_local_nodes(values)
        field[skeleton.inner] = self._times(self.extension, field, skeleton.outer)
        return field[: skeleton.lagrange.count]

    def reduce(self, loads: Array) -> Array:
        """The loads on the skeleton: the transpose of `extend`."""
        skeleton = self._skeleton
        if not self.has_inner_part:
            return loads
        moved = self._times(self.extension.transpose(0, 2, 1), loads, skeleton.inner)
        loads = loads + skeleton.lagrange.assemble(skeleton.outer, moved.transpose(2, 0, 1))
        return loads.take(skeleton.owned, axis=0)

    def inner_part(self, loads: Array) -> Array:
        """The part of the solution for these loads that is zero on the skeleton."""
        field = np.zeros_like(loads)
        if self.has_inner_part:
            field[self._skeleton.inner] = self._times(self.inverse, loads, self._skeleton.inner)
        return field

    def _eliminated(self, matrices: Array) -> tuple[Array, Array, Array]:
        """The Schur complements, the ways from outer to inner values, and the inner inverses."""
        inner, outer = self.extension.shape[1:]
        right_sides = -matrices[:, outer:]
        right_sides[:, :, outer:] = np.eye(inner)
        solved = np.linalg.solve(matrices[:, outer:, outer:], right_sides)
        extension, inverse = np.split(solved, [outer], axis=2)
        condensed = matrices[:, :outer, outer:] @ extension
        condensed += matrices[:, :outer, :outer]
        return condensed, extension, inverse

    def _unknowns(self, nodes: Array) -> Array:
        return (self._size * nodes[:, :, None] + np.arange(self._size)).reshape(len(nodes), -1)

    def _times(self, matrices: Array, field: Array, nodes: Array) -> Array:
        """Gives the axes (cell, node, component). A scalar form acts on each component."""
        cells, rows, columns = matrices.shape
        components = field.shape[1]
        values = field.take(nodes, axis=0).reshape(cells, columns, components // self._size)
        return (matrices @ values).reshape(cells, rows // self._size, components)
