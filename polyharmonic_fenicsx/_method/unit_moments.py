"""The moments of many sources, in coordinates in which their work is a plain dot product."""

import numpy as np

from .._base.checks import Array
from .._base.tensors import weights
from .._fem.cases import ByCell, cell_batches
from .._fem.cell_matrices import CellMatrices
from .._fem.polynomials import dimension
from . import forms
from .mixed import MixedSystem
from .setting import Setting


class UnitMoments:
    """M = φ − sym Curl α, in a basis that is orthonormal in (C⁻¹ ·, ·)."""

    def __init__(self, setting: Setting, mixed: MixedSystem) -> None:
        m = setting.scheme.m
        k = setting.scheme.k
        measure = setting.flexibility
        self._lagrange = setting.lagrange
        self._mixed = mixed
        self._m = m
        self._polynomials = dimension(k)

        # With a root of the compliance in its place, the forms make the components orthogonal.
        counts = weights(m)[:, None]
        law = setting.inverse_law if m == 2 else np.eye(m + 1)
        root = np.linalg.cholesky(counts * law).T / np.sqrt(counts)
        self._of_w, self._of_alpha = (
            setting.matrices(form, measure, {forms.COMPLIANCE: root})
            for form in (forms.chain_coupling(m, k), forms.mixed(m, k).coupling)
        )
        masses = measure.mean * setting.grid.cells.volume_factor
        self._scales = 1 / np.sqrt(masses[:, None, None, None] * counts)
        self._special = measure.special
        grams = measure.gram(k, k) / masses[self._special, None, None]
        self._on_special = np.linalg.inv(np.linalg.cholesky(grams))

    def of(self, top: ByCell, cases: int) -> Array:
        """A column for each case of w_m, whose symmetric gradient is φ."""
        cells = self._lagrange.cells.count
        rows = (self._m + 1) * self._polynomials
        moments = np.empty((cells, rows, cases))

        def flat(values: Array) -> Array:
            return values.reshape(len(values), -1, cases)

        def forces(which: slice) -> Array:
            np.matmul(self._on(self._of_w, which), flat(top(which)), out=moments[which])
            return self._on(self._of_alpha, which).transpose(0, 2, 1) @ moments[which]

        alpha = self._mixed.alphas_for(forces, cases)
        for which in cell_batches(self._lagrange, self._m * cases):
            moments[which] -= self._on(self._of_alpha, which) @ flat(alpha(which))
        return moments.reshape(cells * rows, cases)

    def _on(self, form: CellMatrices, which: slice) -> Array:
        """A form's matrices on these cells, tested with the orthonormal basis."""
        matrices = form.on(which)
        by_component = matrices.reshape(len(matrices), self._polynomials, self._m + 1, -1)
        by_component *= self._scales[which]
        some = slice(*self._special.searchsorted([which.start, which.stop]))
        cell = self._special[some] - which.start
        by_polynomial = matrices.reshape(len(matrices), self._polynomials, -1)
        by_polynomial[cell] = self._on_special[some] @ by_polynomial[cell]
        return matrices
