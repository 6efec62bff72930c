"""A form's matrices on all cells.

Where the form has a table (see `fitting`), its matrix on a plain cell is a combination of a few
reference matrices, with products of the entries of J⁻¹ as factors. One matrix product then does the
work of all quadrature. On the other cells, the table meets their Gram matrices. A form without a
table takes the general path.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import ufl

from .._base.checks import Array
from .._base.errors import PolyharmonicError
from .compiler import Compiler
from .fitting import fit, on_linear_elements
from .general import Values, assembled_by_cell, reference_shapes
from .measure import Measure
from .polynomials import batches, combine, dimension, times_each, value_and_derivatives
from .spaces import Element
from .special import SpecialMatrices


class _Fit(NamedTuple):
    """A form on plain cells."""

    table: Array
    monomials: list[tuple[int, ...]]  # the entries of the flattened J⁻¹ in each product
    reference: Array  # with the axes (monomial, test node, component, trial node, component)


class Repeats(NamedTuple):
    """The few different matrices of many cells."""

    matrices: Array
    kind: Array  # of each cell, as an index into them


_FEWEST_OF_A_KIND = 3  # on average
_MOST_ENTRIES_OF_KINDS = 4_000_000
_fits: dict[tuple[ufl.Form, tuple[float, ...]], _Fit | None] = {}
_MOST_FITS = 64


def cell_matrices(
    compiler: Compiler, form: ufl.Form, measure: Measure, values: Values | None = None
) -> "CellMatrices":
    """The matrices of a form on no particular mesh, with `measure` for its dx. Collective."""
    values = values or {}
    if any(integral.integral_type() != "cell" for integral in form.integrals()):
        raise PolyharmonicError("only integrals over cells can be added to the method's forms")
    found = _fit_of(compiler, form, values)
    if found is None:
        return GeneralMatrices(assembled_by_cell(compiler, form, values, measure))
    return FittedMatrices(form, found, measure)


class GeneralMatrices:
    """One form on the owned cells. Values on cells have the axes (component, node, cell)."""

    def __init__(self, matrices: Array) -> None:
        self._matrices = matrices
        self.components: int = matrices.shape[2]

    def on(self, which: slice) -> Array:
        """The matrices, with the axes (cell, row, column). A node's components are adjacent."""
        count, nodes, size, *trial = self._matrices[which].shape
        return self._matrices[which].reshape(count, nodes * size, trial[0] * trial[1]).copy()

    def repeats(self, bits: int) -> Repeats | None:
        """The matrices that differ within so many binary digits, if they are known to be few."""
        return None

    def times(self, values: Array) -> Array:
        return np.einsum("tpiqj,jqt->ipt", self._matrices, values)

    def transposed_times(self, values: Array) -> Array:
        return np.einsum("tpiqj,ipt->jqt", self._matrices, values)

    def inverse_times(self, values: Array) -> Array:
        """For a mass matrix."""
        size, nodes, count = values.shape
        columns = values.transpose(1, 0, 2).reshape(nodes * size, count)
        return times_each(self._inverse, columns).reshape(nodes, size, count).transpose(1, 0, 2)

    def is_diagonal(self, diagonal: Array) -> bool:
        """Whether this is known to be |det J| times these numbers, one for each component."""
        return False

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.on(slice(None)))


class FittedMatrices:
    """The same for a form that has a table."""

    def __init__(self, form: ufl.Form, found: _Fit, measure: Measure) -> None:
        self._elements = [argument.ufl_element() for argument in form.arguments()]
        self._fit = found
        self._measure = measure
        self._cells = measure.cells
        self.components: int = found.reference.shape[2]

    def on(self, which: slice) -> Array:
        matrices = self._as_if_plain(self._factors(which))
        start, stop, _ = which.indices(self._cells.count)
        some = slice(*self._measure.special.searchsorted([start, stop]))
        if len(cell := self._measure.special[some]):
            matrices[cell - start] = self._special.on(some)
        return matrices

    def repeats(self, bits: int) -> Repeats | None:
        factors = self._factors(slice(None))
        special = self._measure.special
        first, kind = _kinds(factors, special, bits)
        entries = len(first) * self._fit.reference[0].size
        if len(first) > len(kind) / _FEWEST_OF_A_KIND or entries > _MOST_ENTRIES_OF_KINDS:
            return None
        matrices = self._as_if_plain(factors[:, first])
        if len(special):
            matrices[kind[special]] = self._special.on(slice(None))
        return Repeats(matrices, kind)

    def times(self, values: Array) -> Array:
        return self._apply(values, transposed=False)

    def transposed_times(self, values: Array) -> Array:
        return self._apply(values, transposed=True)

    def inverse_times(self, values: Array) -> Array:
        result = values / (self._measure.mean * self._cells.volume_factor)
        if len(special := self._measure.special):
            solved = self._special.inverse_gram @ values[:, :, special].T
            result[:, :, special] = solved.T
        return np.tensordot(np.linalg.inv(self._fit.table[0, :, 0]), result, 1)

    def is_diagonal(self, diagonal: Array) -> bool:
        is_plain = not len(self._measure.special) and self._fit.monomials == [()]
        mass = self._fit.table[0, :, 0]
        is_unit = np.allclose(self._measure.mean, 1, rtol=1e-15, atol=0)
        return is_plain and is_unit and np.allclose(mass, np.diag(diagonal), rtol=4e-15, atol=0)

    def _apply(self, values: Array, transposed: bool) -> Array:
        axes = (0, 4, 3, 2, 1) if transposed else (0, 2, 1, 4, 3)
        reference = self._fit.reference.transpose(axes)
        count, size, nodes = reference.shape[:3]
        table = reference.reshape(count, size * nodes, -1)
        columns = values.reshape(table.shape[2], self._cells.count)
        result = np.empty((size * nodes, self._cells.count))
        for which in batches(self._cells.count, count * size * nodes):
            terms = combine(table, columns[:, which])
            result[:, which] = np.einsum("rt,rpt->pt", self._factors(which), terms)
        result = result.reshape(size, nodes, self._cells.count)
        if len(special := self._measure.special):
            result[:, :, special] = self._special.times(values[:, :, special].T, transposed).T
        return result

    def _as_if_plain(self, factors: Array) -> Array:
        count, nodes, size, trial_nodes, trial_size = self._fit.reference.shape
        entries = np.dot(factors.T, self._fit.reference.reshape(count, -1))
        return entries.reshape(len(entries), nodes * size, trial_nodes * trial_size)

    def _factors(self, which: slice) -> Array:
        """The reference matrices' factors, with the axes (monomial, cell)."""
        entries = self._cells.inverse_jacobian.reshape(4, self._cells.count)[:, which]
        volume = self._cells.volume_factor[which] * self._measure.mean[which]
        factors = np.empty((len(self._fit.monomials), len(volume)))
        for row, monomial in zip(factors, self._fit.monomials, strict=True):
            row[:] = volume
            for entry in monomial:
                row *= entries[entry]
        return factors

    @cached_property
    def _special(self) -> SpecialMatrices:
        return SpecialMatrices(self._fit.table, self._elements, self._measure)


CellMatrices = GeneralMatrices | FittedMatrices


def _kinds(factors: Array, special: Array, bits: int) -> tuple[Array, Array]:
    """The first cell of each kind, and each cell's kind. A special cell is one of a kind."""
    exponents = np.frexp(np.abs(factors).max(axis=0) * 1.1)[1]  # powers of two stay off the steps
    alone = np.zeros(len(exponents), dtype=np.int64)
    alone[special] = 1 + special
    shifts = bits - exponents
    keys = [alone, exponents, *(np.rint(np.ldexp(row, shifts)).astype(np.int64) for row in factors)]
    # Sorting one mixed number is far quicker than sorting columns. If two clash, none count alike.
    mixture = np.random.default_rng(0).integers(1, 2**63, len(keys))
    mixed = sum(share * key for share, key in zip(mixture, keys, strict=True))
    _, first, kind = np.unique(mixed, return_index=True, return_inverse=True)
    if any((key != key[first][kind]).any() for key in keys):
        first = kind = np.arange(len(kind))
    return first, kind


def _fit_of(compiler: Compiler, form: ufl.Form, values: Values) -> _Fit | None:
    linear = on_linear_elements(form)
    if linear is None:
        return None
    # Before the look-up: ranks that share this mesh may have solved different problems so far.
    compiled = compiler.compiled(linear)
    constants = tuple(float(v) for c in linear.constants() for v in np.ravel(values[c]))
    if (form, constants) not in _fits:
        if len(_fits) == _MOST_FITS:
            del _fits[next(iter(_fits))]
        table = fit(compiled, constants)
        test, trial = (argument.ufl_element() for argument in form.arguments())
        _fits[form, constants] = None if table is None else _on_plain_cells(table, test, trial)
    return _fits[form, constants]


def _on_plain_cells(table: Array, test: Element, trial: Element) -> _Fit:
    """By the chain rule, ∂_a is the sum of J⁻¹[r, a] times the reference derivative r."""
    degree = min(test.degree, trial.degree)
    left, right = (
        value_and_derivatives(element.degree)[:, : dimension(degree)] @ reference_shapes(element)
        for element in (test, trial)
    )
    # Each is a physical order, a reference order, and the entry of J⁻¹ between them.
    links = [(0, 0, ()), *((1 + a, 1 + r, (2 * r + a,)) for a in range(2) for r in range(2))]
    terms: dict[tuple[int, ...], Array] = {}
    for (a, r, first), (b, s, second) in product(links, repeat=2):
        if table[a, :, b].any():
            monomial = tuple(sorted((*first, *second)))
            term = np.einsum("pq,ij->piqj", left[r].T @ right[s], table[a, :, b])
            terms[monomial] = terms.get(monomial, 0) + term
    reference = np.array(list(terms.values()))
    reference[np.abs(reference) < 1e-14 * np.abs(reference).max()] = 0
    return _Fit(table, list(terms), reference)
