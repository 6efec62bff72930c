"""The blocks of the mixed system, applied without matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem, la

from .._checks import Array
from .._tensors import compliance, weights
from .forms import FormBinder
from .piecewise import Piecewise, dimension
from .spaces import Lagrange, discontinuous_element


class Blocks:
    """σ is a flat array in a basis that is orthonormal in L², so both equations have one scale."""

    def __init__(self, binder: FormBinder, lagrange: Lagrange, m: int, poisson: float) -> None:
        self._lagrange, self._m, self._poisson = lagrange, m, poisson
        cells, self._k = lagrange.cells, lagrange.degree - 1
        self.sigma_space = fem.functionspace(cells.mesh, discontinuous_element(self._k, m + 1))
        self._shape = (m + 1, dimension(self._k), cells.count)
        self.sigma_size = int(np.prod(self._shape))
        self._scale = np.sqrt(weights(m)[:, None, None] * cells.volume_factor)
        dofs = self.sigma_space.dofmap.list[: cells.count].T
        self._dofs = (m + 1) * np.ascontiguousarray(dofs) + np.arange(m + 1, dtype=dofs.dtype)[
            :, None, None
        ]

        x_h, y_h, forms = self.sigma_space, lagrange.space(m), binder.forms
        self._sigma, self._alpha = fem.Function(x_h), fem.Function(y_h)
        self._mass = binder.bind(forms.mass, [x_h], self._sigma)
        self._coupling = binder.bind(forms.coupling, [x_h], self._alpha)
        self._transposed = binder.bind(forms.transposed_coupling, [y_h], self._sigma)

    def flatten(self, tensor: Sequence[Piecewise]) -> Array:
        return (
            np.array([component.in_degree(self._k) for component in tensor]) * self._scale
        ).ravel()

    def tensor(self, sigma: Array) -> list[Piecewise]:
        return [
            Piecewise(self._lagrange.cells, c) for c in sigma.reshape(self._shape) / self._scale
        ]

    def mass(self, sigma: Array) -> Array:
        self._set_sigma(sigma)
        return self._on_x_h(self._mass)

    def inverse_mass(self, sigma: Array) -> Array:
        components = sigma.reshape(self._m + 1, self.sigma_size // (self._m + 1))
        return (
            np.concatenate(compliance(list(components), self._poisson)) if self._poisson else sigma
        )

    def coupling(self, alpha: Array) -> Array:
        self._alpha.x.array[: alpha.size] = alpha.ravel()
        self._alpha.x.scatter_forward()
        return self._on_x_h(self._coupling)

    def transposed_coupling(self, sigma: Array) -> Array:
        self._set_sigma(sigma)
        vector = self._alpha.x
        vector.array[:] = 0
        fem.assemble_vector(vector.array, self._transposed)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array.reshape(-1, self._m)[: self._lagrange.count].copy()

    def _set_sigma(self, sigma: Array) -> None:
        self._sigma.x.array[self._dofs] = sigma.reshape(self._shape) / self._scale

    def _on_x_h(self, form: Any) -> Array:
        vector = fem.assemble_vector(np.zeros_like(self._sigma.x.array), form)
        return (vector[self._dofs] / self._scale).ravel()
