"""A form's matrices on the cells that are curved, or within which its coefficient varies."""

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._base.checks import Array
from .general import shape_coefficients
from .measure import Measure
from .polynomials import dimension, value_and_derivatives
from .spaces import Element

_FEW_ENTRIES = 1_000_000  # up to so many, whole matrices are kept in place of their factors
_jets: WeakKeyDictionary[Measure, dict[tuple[int, bool, tuple[int, ...]], Array]] = (
    WeakKeyDictionary()
)


class SpecialMatrices:
    """From a form's table, with the axes (test order, component, trial order, component).

    An order is the value, or one of the two derivatives.
    """

    def __init__(self, table: Array, elements: Sequence[Element], measure: Measure) -> None:
        orders = [np.flatnonzero(table.any(axis=axes)) for axes in ((1, 2, 3), (0, 1, 3))]
        self._table = table[orders[0]][:, :, orders[1]]
        pairs = list(zip(elements, orders, strict=True))
        self._test, self._trial = (_jets_of(measure, *pair) for pair in pairs)
        self._gram = measure.gram(*(_degree_of(*pair) for pair in pairs))
        self._rows = self._test.shape[3] * table.shape[1]
        self._columns = self._trial.shape[3] * table.shape[3]
        is_small = len(self._gram) * self._rows * self._columns <= _FEW_ENTRIES
        self._whole = self._from_factors(slice(None)) if is_small else None

    def on(self, some: slice) -> Array:
        """The matrices of some special cells, with the axes (cell, row, column)."""
        return self._from_factors(some) if self._whole is None else self._whole[some]

    def times(self, values: Array, transposed: bool) -> Array:
        """The values and the result have the axes (special cell, node, component)."""
        test, trial, gram, table = self._test, self._trial, self._gram, self._table
        if transposed:
            test, trial = trial, test
            gram = gram.transpose(0, 2, 1)
            table = table.transpose(2, 3, 0, 1)
        if self._whole is not None:
            whole = self._whole.transpose(0, 2, 1) if transposed else self._whole
            products = whole @ values.reshape(len(values), -1, 1)
            return products.reshape(len(values), -1, table.shape[1])
        moments = gram[:, None] @ (trial @ values[:, None])
        moments = np.tensordot(moments, table, axes=((1, 3), (2, 3))).transpose(0, 2, 1, 3)
        return (test.transpose(0, 1, 3, 2) @ moments).sum(axis=1)

    @cached_property
    def inverse_gram(self) -> Array:
        return np.linalg.inv(self._gram)

    def _from_factors(self, some: slice) -> Array:
        weighted = self._test[some].transpose(0, 1, 3, 2) @ self._gram[some, None]
        blocks = weighted[:, :, None] @ self._trial[some, None]
        entries = np.tensordot(blocks, self._table, axes=((1, 2), (0, 2)))
        return entries.transpose(0, 1, 3, 2, 4).reshape(len(blocks), self._rows, self._columns)


def _degree_of(element: Element, orders: Array) -> int:
    return int(element.degree if orders[0] == 0 else element.degree - 1)


def _jets_of(measure: Measure, element: Element, orders: Array) -> Array:
    """Those orders of the shape functions: axes (special cell, order, polynomial, node)."""
    known = _jets.setdefault(measure, {})
    key = (element.degree, element.discontinuous, tuple(orders))
    if key not in known:
        special = measure.special
        inverse = measure.cells.inverse_jacobian[:, :, special]
        size = dimension(_degree_of(element, orders))
        on_reference = value_and_derivatives(element.degree)[:, :size]
        jets = np.empty((len(special), *on_reference.shape))
        jets[:, 0] = on_reference[0]
        jets[:, 1:] = np.tensordot(inverse.T, on_reference[1:], 1)
        known[key] = jets[:, orders] @ shape_coefficients(measure, element, special)[:, None]
    return known[key]
