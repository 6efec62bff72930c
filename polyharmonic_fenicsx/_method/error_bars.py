"""The error of a value J(u), from the local errors of u's fields and of those for the load J.

The discrete system is symmetric, so that error is the system's form on the two errors. It pairs
σ with σ, and each w_j of one solution with D^(j−1) u of the other.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._base.checks import Array
from .._base.parallel import largest, total
from .._base.tensors import weights
from .._fem.piecewise import squares
from .._fem.unknowns import times
from .discretisation import State
from .estimators import Indicators, estimate
from .leaks import Leaks
from .setting import Setting
from .singularities import Singularities

# Fitted once, so that no error in the fitted cases of benchmarks/digit_cases.py nears its bar.
_SAFETY = 2.2
_CHAIN_SHARE = 0.5  # the errors of w_j and of u's fields are never fully aligned
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class LocalErrors:
    """Estimates on each owned cell, scaled to be about as large as the errors."""

    sigma: Array  # in the energy norm
    chain: list[Array]  # of ∇w_j
    recovery: list[Array]  # of ∇D^(j−1) u
    leaks: Leaks
    u: Array  # at the owned nodes
    energy: float  # the norm of σ
    size: float  # that, and those of the slopes and of the lower-order terms
    magnitude: float  # that, and the size of φ, which may dwarf it

    @classmethod
    def of(
        cls,
        state: State,
        indicators: Indicators | None = None,
        dual_to: "LocalErrors | None" = None,
    ) -> "LocalErrors":
        setting = state.setting
        answer = state.answer
        comm = setting.grid.comm
        degree = setting.lagrange.degree
        flexibility = setting.flexibility.mean
        energy = total(comm, squares(answer.sigma) / flexibility) ** 0.5
        size = energy + largest(comm, np.abs(answer.derivatives[-1]))
        u = state.derivatives[0][:, 0]
        if state.terms:
            size += abs(total(comm, state.terms.times(u) @ u)) ** 0.5
        magnitude = size + total(comm, flexibility * answer.phi_squares) ** 0.5
        leaks = Leaks.of(state, dual_to.leaks if dual_to else None)
        if setting.scheme.m == 1:
            return cls(_galerkin_errors(state), [], [], leaks, u, energy, size, magnitude)

        indicators = indicators or estimate(state)
        chain = [np.sqrt(squared) / _residual_effectivity(degree) for squared in indicators.chain]
        recovery = _recovery_errors(state)
        squared = recovery[-1] ** 2 + indicators.mu + indicators.off_law / 2
        squared += (indicators.lambda_ + indicators.nu) / (4 * degree) ** 2
        stiffness = np.abs(np.linalg.eigvals(setting.scheme.law)).max() / flexibility
        return cls(np.sqrt(stiffness * squared), chain, recovery, leaks, u, energy, size, magnitude)

    def products(self, dual: "LocalErrors") -> Array:
        """Each cell's share of the bar, for the value whose load gave `dual`."""
        pairs = zip(self.chain, dual.recovery, dual.chain, self.recovery, strict=True)
        along_chain = sum(a * b + c * d for a, b, c, d in pairs)
        on_curves = self.leaks.work(dual.leaks, len(self.sigma))
        return _SAFETY * (self.sigma * dual.sigma + _CHAIN_SHARE * along_chain + on_curves)

    def in_compression(self, force: float) -> Array:
        """The further shares of a buckling load, whose work takes the slopes' errors directly."""
        return _SAFETY * force * self.recovery[0] ** 2

    def rounding(self, dual: "LocalErrors", setting: Setting) -> float:
        """The part of that bar that no refinement lowers. It grows with the matrices' condition."""
        nodes = setting.lagrange.exchange.index_map.size_global
        growth = setting.lagrange.degree * (nodes + 100) / 10
        crossed = self.magnitude * dual.size + self.size * dual.magnitude
        # Sweeps refine σ until φ's size no longer matters twice. The coupled system does not.
        scheme = setting.scheme
        may_be_coupled = (
            scheme.has_terms or scheme.curved_rim.any() or scheme.outer_constants() > 40
        )
        twice = growth if may_be_coupled else 1
        # A long cantilever has far more nodes in a row than their square root.
        in_a_row_squared = nodes * scheme.supports.length_scale() ** 2 / setting.grid.boundary.area
        along = 20 * in_a_row_squared * self.energy * dual.energy
        return _EPSILON * (2 * growth * crossed + twice * self.magnitude * dual.magnitude + along)


def pollution(singularities: Singularities, setting: Setting) -> Array:
    """Factors for the cells' shares. A corner of small exponent spreads its error over all scales.

    The mesh then pins the slope at the corner, which costs the corner's capacity. The cells there
    show only the part of that which lies on their own scale.
    """
    cells = setting.grid.cells
    factors = np.ones(cells.count)
    point, cell = singularities.in_cells(cells)
    exponent = singularities.exponents[point]
    scales = 2 + np.log(setting.grid.boundary.extent / cells.size[cell])
    np.maximum.at(factors, cell, np.where(exponent < 0.49, np.minimum(0.7 / exponent, scales), 1))
    return factors


def _recovery_errors(state: State) -> list[Array]:
    """Each field is more accurate than the gradient of the next, so they differ by its error."""
    errors: list[Array] = []
    above = state.answer.sigma
    for field in reversed(state.answer.derivatives):
        tensor = state.setting.lagrange.polynomials(field)
        misfits = [
            (c.dx(0) - above[i]).squares() + (c.dx(1) - above[i + 1]).squares()
            for i, c in enumerate(tensor)
        ]
        errors.insert(0, np.sqrt(weights(len(tensor) - 1) @ misfits))
        above = tensor
    return errors


def _galerkin_errors(state: State) -> Array:
    """For m = 1, u is the Lagrange elements' own solution, and its residual tells its error."""
    load = state.load
    if load.phi is not None:
        flux = load.phi
        if load.flux is not None:
            flux = [a + b for a, b in zip(load.phi, load.flux, strict=True)]
        load = replace(load, flux=flux, unresolved=load.unresolved + load.mu_squared)
    answer = replace(state.answer, chain=state.answer.derivatives)
    (squared,) = estimate(replace(state, load=load, answer=answer)).chain
    setting = state.setting
    errors = np.sqrt(squared) / _residual_effectivity(setting.lagrange.degree) * 1.5
    if load.boundary is not None:  # and how well the elements follow the data
        edges = setting.edges
        trace = edges.trace(setting.lagrange.polynomials(answer.derivatives[0]))
        misfit = times(setting.levels[0].fixed, trace - load.boundary[0])
        per_length = setting.lagrange.degree / setting.grid.cells.size
        missed = edges.squares(misfit, np.ones(1)) * per_length
        errors = np.hypot(errors, np.sqrt(missed + load.unseen / setting.lagrange.degree**2))
    return errors


def _residual_effectivity(degree: int) -> float:
    return 1.5 * (degree + 1)
