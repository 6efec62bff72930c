"""The lower-order terms B u = −div(N ∇u) + c u on one mesh. A diffusion is an isotropic N."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.errors import SolverError
from .._base.tensors import combined
from .._data.function import Data, Field
from .._fem.cell_matrices import CellMatrices
from .._fem.curved import curved_gram
from .._fem.measure import Measure
from .._fem.piecewise import Piecewise
from .._fem.polynomials import dimension
from .._linalg.krylov import fixed_point
from .._linalg.session import Session
from .._model.equation import Terms, unless_zero
from .._model.material import Power
from . import forms
from .coefficients import measure_of
from .forces import Answer, Forces, Solver
from .load import Load
from .setting import Setting
from .stiffening import Stiffening

_ISOTROPIC = np.eye(2)
_PRESTRESS_DIRECTIONS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]], float)


@dataclass(frozen=True)
class _Term:
    density: Measure
    direction: Array | None = None  # N is the density times this; None for a reaction


class LowerOrderTerms:
    """A sum of such terms."""

    def __init__(self, setting: Setting, terms: list[_Term]) -> None:
        self._setting = setting
        self._terms = terms

    @classmethod
    def of(cls, setting: Setting, terms: Terms, scale: float, mass: float = 0) -> "LowerOrderTerms":
        """scale · (the terms + `mass` times the scheme's relative mass)."""
        cells = setting.grid.cells
        scheme = setting.scheme

        def density(data: Field, degree: int, factor: float = 1) -> Measure:
            # One degree more than needed, so that the estimator can see what a product misses.
            return measure_of(cells, [Power(data, 1)], factor * scale, degree + 1)

        found = []
        if terms.diffusion is not None:
            found.append(_Term(density(terms.diffusion, scheme.k + 1), _ISOTROPIC))
        for force, direction in zip(terms.prestress or (), _PRESTRESS_DIRECTIONS, strict=False):
            if unless_zero(force) is not None:
                found.append(_Term(density(force, scheme.k, terms.prestress_factor), direction))
        constant = 0.0
        if isinstance(terms.reaction, Data) and terms.reaction.constant is not None:
            constant = terms.reaction.constant
        elif terms.reaction is not None:
            found.append(_Term(density(terms.reaction, scheme.k + 1)))
        if mass and scheme.mass and scheme.mean_mass:
            factor = scale * mass / scheme.mean_mass
            found.append(_Term(measure_of(cells, scheme.mass, factor, scheme.k + 2)))
        else:
            constant += mass
        if constant:
            found.append(_Term(Measure.constant(cells, scale * constant)))
        return cls(setting, found)

    def __bool__(self) -> bool:
        return bool(self._terms)

    @cached_property
    def matrices(self) -> list[CellMatrices]:
        degree = self._setting.lagrange.degree
        return [
            self._setting.matrices(forms.reaction(degree), term.density)
            if term.direction is None
            else self._setting.matrices(
                forms.membrane(degree), term.density, {forms.FORCES: term.direction}
            )
            for term in self._terms
        ]

    def times(self, u: Array) -> Array:
        """B u, for all shape functions."""
        lagrange = self._setting.lagrange
        by_cell = lagrange.by_cell(u[:, None])
        product = sum(matrices.times(by_cell)[0] for matrices in self.matrices)
        return lagrange.assemble(lagrange.nodes, np.asarray(product))

    def added_to(self, load: Load, u: Piecewise) -> Load:
        """The load plus B u, as the estimator needs it."""
        cells = self._setting.grid.cells
        zero = Piecewise.constant(cells, 0)
        source = load.source or zero
        flux = load.flux
        unresolved = load.unresolved
        for term in self._terms:
            if term.direction is None:
                product, rest = _product(term.density, u)
                source = source + product
                unresolved = unresolved + cells.size**2 * rest
                continue
            flux = list(flux or [zero, zero])
            for i in np.flatnonzero(term.direction.any(axis=1)):
                (slope,) = combined(term.direction[i : i + 1], [u.dx(0), u.dx(1)])
                product, rest = _product(term.density, slope)
                flux[i] = flux[i] + product
                unresolved = unresolved + rest
        return replace(load, source=source, flux=flux, unresolved=unresolved)

    def diffusive_flux(self, slope: Sequence[Piecewise]) -> list[Piecewise] | None:
        """The diffusion times a vector field, if there is a diffusion."""
        for term in self._terms:
            if term.direction is _ISOTROPIC:
                return [_product(term.density, component)[0] for component in slope]
        return None

    @cached_property
    def stiffening(self) -> Stiffening:
        """What can be relied on in each cell. A compression or a negative reaction is nothing."""
        flexibility = self._setting.flexibility.mean
        reaction = np.zeros(len(flexibility))
        forces = np.zeros((2, 2, len(flexibility)))
        for term in self._terms:
            if term.direction is None:
                reaction += _least(term.density)
            elif np.trace(term.direction):
                forces += term.direction[:, :, None] * _least(term.density)
            else:
                forces += term.direction[:, :, None] * term.density.mean
        (xx, xy), (_, yy) = forces
        tension = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
        return Stiffening(
            self._setting.scheme.m,
            flexibility * tension.clip(min=0),
            flexibility * reaction.clip(min=0),
        )


def _least(density: Measure) -> Array:
    """About the least value on each cell: the least mean that a squared quadratic can weight."""
    least = np.array(density.mean)
    if density.varies:
        cells = density.cells
        special = density.special
        plain = np.eye(dimension(2)) * cells.volume_factor[special, None, None]
        gram = density.gram(2, 2)
        size = gram.shape[1]
        plain[special.searchsorted(cells.curved)] = curved_gram(cells, 2)
        whitening = np.linalg.inv(np.linalg.cholesky(plain[:, :size, :size]))
        least[special] = np.linalg.eigvalsh(whitening @ gram @ whitening.transpose(0, 2, 1))[:, 0]
    return least


def _product(density: Measure, function: Piecewise) -> tuple[Piecewise, Array | float]:
    """The product in the function's degree, and roughly the squared norm of its rest."""
    product = density.times(function, function.degree + 1)
    return product.split(function.degree) if density.varies else (product, 0.0)


class Iteration:
    """Solves u = G(f − B u) by GMRES, where G is a solver without the terms."""

    def __init__(self, session: Session, principal: Solver, terms: LowerOrderTerms) -> None:
        self._session = session
        self._principal = principal
        self._terms = terms

    def solve(self, forces: Forces) -> Answer:
        session = self._session
        u = fixed_point(session, self._principal.solve(forces).u, self._feedback)
        first = forces.first - self._terms.times(u)[:, None]
        answer = self._principal.solve(replace(forces, first=first))
        # The iteration measures its error against G f, which large terms make far larger than u.
        if not session.norm(answer.u - u) <= 1e-7 * session.norm(u):
            raise SolverError("the iteration for the lower-order terms did not converge")
        return answer

    def _feedback(self, u: Array) -> Array:
        """−G B u."""
        return self._principal.solve(Forces(-self._terms.times(u)[:, None])).u
