"""The error estimators: the paper's λ and μ (section 6.1), and ν for the chain's φ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.parallel import total
from .._base.tensors import combined, curl, dot, sym_grad, weights
from .._fem.jumps import InnerEdges
from .._fem.piecewise import Piecewise, squares
from .._fem.unknowns import times
from .discretisation import State
from .layers import thin_layers

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Indicators:
    """λ², μ² and ν² for each owned cell."""

    lambda_: Array
    mu: Array
    nu: Array
    chain: Sequence[Array] = ()  # the squared residual of each w_j, before ν weights it
    off_law: Array | float = 0.0  # the square of what σ misses of C⁻¹ M, before λ weights it

    @property
    def total(self) -> Array:
        return self.lambda_ + self.mu + self.nu

    def __mul__(self, factor: Array | float) -> "Indicators":
        return Indicators(self.lambda_ * factor, self.mu * factor, self.nu * factor)


def estimate(state: State) -> Indicators:
    setting = state.setting
    grid = setting.grid
    inner_edges = InnerEdges(grid.cells, grid.rows, setting.scheme.k)
    lambda_ = _lambda_squared(state, inner_edges) + state.load.unseen
    off_law = _off_law(state) if setting.flexibility.varies else 0.0
    lambda_ += (setting.scheme.k + 2) ** 2 * off_law
    mu = np.zeros(grid.cells.count) + state.load.mu_squared
    chain = _chain_residuals(state, inner_edges)
    return Indicators(lambda_, mu, _nu_squared(state, inner_edges, chain), chain, off_law)


def recovery_misfit(state: State) -> float:
    """How far σ is from being D^m of the recovered u: a rough lower bound of its error.

    λ bounds the error only up to Korn's constant, which on a slender domain is huge for large m.
    This figure has no such constant, so it shows when λ must not be trusted.
    """
    lagrange = state.setting.lagrange
    length = state.setting.scheme.supports.length_scale()
    above = state.answer.sigma
    largest = 0.0
    for below_top, field in enumerate(reversed(state.answer.derivatives)):
        tensor = lagrange.polynomials(field)
        squared = squares([a - b for a, b in zip(sym_grad(tensor), above, strict=True)])
        # σ can be exact where the lower fields are not: with boundary data, or on an ellipse.
        if state.load.boundary is not None:
            squared -= lagrange.cells.size**2 * squares(sym_grad(above))
        elif below_top:  # no gradient has the top degree of the field above
            tops = [component.split(lagrange.degree - 1)[1] for component in above]
            squared -= 25 * (weights(len(above) - 1) @ tops)
        squared = squared.clip(min=0)
        largest = max(largest, total(lagrange.cells.comm, squared) ** 0.5 / length**below_top)
        above = tensor
    if state.load.offset is not None:  # what is left of the data has the offset's rounding errors
        size = total(lagrange.cells.comm, squares(lagrange.polynomials(state.derivatives[0])))
        largest -= 1e-10 * size**0.5 / length**state.setting.scheme.m
    return max(largest, 0.0)


def rounding_by_terms(state: State) -> float:
    """The error of σ for a relative error of one in B u, which may all but cancel the load."""
    if not state.terms:
        return 0.0
    setting = state.setting
    m = setting.scheme.m
    stiffening = state.terms.stiffening
    length = setting.scheme.supports.length_scale()
    resolution = setting.grid.cells.size / (setting.scheme.k + 2)
    wave = np.minimum(np.maximum(stiffening.width, resolution), length)
    gain = (1 - 1 / stiffening.of_waves(wave)) / wave**m + np.sqrt(stiffening.reaction)
    (u,) = setting.lagrange.polynomials(state.derivatives[0])
    return total(setting.grid.comm, (u * gain).squares()) ** 0.5


def _off_law(state: State) -> Array:
    """‖C⁻¹ M − σ‖², weighted by the rigidity over its harmonic mean in each cell.

    That weight shows a rib within a cell, which the mean of 1/D all but hides.
    """
    setting = state.setting
    k = setting.scheme.k
    sigma = state.answer.sigma
    finer = setting.curvature(state.answer.moments, k + 1)
    in_next_degree = squares([a - b for a, b in zip(finer, sigma, strict=True)])
    if setting.rigidity is None:
        return in_next_degree
    # As σ is a projection, the square is (D σ − D C⁻¹ M, σ). That form loses half its digits.
    energy = np.zeros(len(in_next_degree))
    moments = combined(setting.inverse_law, state.answer.moments)
    for weight, own, moment in zip(weights(2), sigma, moments, strict=True):
        excess = setting.rigidity.times(own, k) * (1 - _ROUNDING) - moment
        energy += weight * np.sum(excess.moments(k) * own.in_degree(k), axis=0)
    return np.maximum(in_next_degree, energy * setting.flexibility.mean)


def _lambda_squared(state: State, inner_edges: InnerEdges) -> Array:
    """λ²(T) = h² ‖curl σ‖² + h Σ_E ‖[σ]·τ‖², where on the boundary [σ] is σ − D^m g."""
    setting = state.setting
    m = setting.scheme.m
    edges = setting.edges
    h = setting.grid.cells.size
    sigma = state.answer.sigma
    data = state.load.boundary
    jumps = inner_edges.tangential_jumps([sigma[j : j + 2] for j in range(m)], weights(m - 1))

    misfit = edges.trace(sigma) - (0 if data is None else data[m])
    along = np.stack(dot(_components(misfit), _components(edges.tangent)), axis=-1)
    supports = setting.scheme.supports
    if (supports.hinged & supports.boundary.is_curved).any():
        # The prescribed direction turns with the curve, and so takes in the other slope.
        slope = edges.trace(setting.lagrange.polynomials(state.answer.derivatives[1]))
        slope -= 0 if data is None else data[1]
        turning = edges.curvature * supports.hinged[edges.row, None]
        along += turning[:, :, None] * slope[:, :, ::-1] * [1, -1]
    jumps += edges.squares(times(setting.levels[-1].fixed, along), weights(m - 1))
    return h**2 * squares(curl(sigma)) + h * jumps


def _chain_residuals(state: State, inner_edges: InnerEdges) -> list[Array]:
    """Those of all levels."""
    load = state.load
    zero = Piecewise.constant(state.setting.grid.cells, 0)
    result = [_residual(state, inner_edges, 1, [load.source or zero], load.flux)]
    for j, below in enumerate(state.answer.chain[:-1], 2):
        sources = sym_grad(state.setting.lagrange.polynomials(below))
        result.append(_residual(state, inner_edges, j, sources))
    return result


def _residual(
    state: State,
    inner_edges: InnerEdges,
    j: int,
    sources: Sequence[Piecewise],
    flux: Sequence[Piecewise] | None = None,
) -> Array:
    """h² ‖g_j + Δw_j‖² + h Σ_E ‖[∂_n w_j]‖², where g_j = sources − div flux is the right side."""
    setting = state.setting
    edges = setting.edges
    level = setting.levels[j - 1]
    load = state.load
    h = setting.grid.cells.size
    w = setting.lagrange.polynomials(state.answer.chain[j - 1])
    fluxes = [[c.dx(0), c.dx(1)] for c in w]
    if flux is not None:
        fluxes = [[a - b for a, b in zip(fluxes[0], flux, strict=True)]]
    residual = [g + x.dx(0) + y.dx(1) for g, (x, y) in zip(sources, fluxes, strict=True)]

    on_lines = load.along_edges if j == 1 else None
    jumps = inner_edges.normal_jumps(fluxes, weights(j - 1), less=on_lines)
    if not level.conditions.whole.all():
        outflow = np.stack([np.sum(edges.trace(f) * edges.normal, -1) for f in fluxes], -1)
        if (given := {1: load.edge_force, 2: load.edge_moment}.get(j)) is not None:
            outflow -= given
        if on_lines is not None:
            outflow -= on_lines[setting.grid.on_boundary][:, None, None]
        jumps += edges.squares(outflow - times(level.fixed, outflow), weights(j - 1))
    unresolved = {1: load.unresolved, 2: load.unresolved_moment}.get(j, 0.0)
    return h**2 * squares(residual) + h * jumps + unresolved


def _residual_by_slope(state: State, inner_edges: InnerEdges) -> Array | None:
    """That of w_1, with the recovered slope for ∇u in a diffusion, if there are both.

    The discrete equations cannot tell the two apart, but the slope is better by one order. The
    error of ∇u does not reach σ, and a large diffusion would make it swamp the estimate.
    """
    setting = state.setting
    load = state.load
    if setting.scheme.m == 1 or load.flux is None:
        return None
    (u,) = setting.lagrange.polynomials(state.derivatives[0])
    slope = setting.lagrange.polynomials(state.derivatives[1])
    change = state.terms.diffusive_flux([u.dx(i) - slope[i] for i in range(2)])
    if change is None:
        return None
    flux = [a + b for a, b in zip(load.flux, change, strict=True)]
    source = load.source or Piecewise.constant(setting.grid.cells, 0)
    return _residual(state, inner_edges, 1, [source], flux)


def _nu_squared(state: State, inner_edges: InnerEdges, chain: Sequence[Array]) -> Array:
    """ν²(T) = Σ_j (h/(k+2))^2p L^2(m−j−p) (h² ‖g_j + Δw_j‖² + h Σ_E ‖[∂_n w_j]‖²).

    The residual of level j is tested with D^(j−1) v, which has m−j derivatives more than H¹.
    Interpolation gains from p = min(m−j, k+1) of them, and Friedrichs' inequality takes the rest.
    Lower-order terms shorten L to the width of their layers, and damp the whole.
    """
    setting = state.setting
    m = setting.scheme.m
    k = setting.scheme.k
    resolution = setting.grid.cells.size / (k + 2)
    length: Array | float = setting.scheme.supports.length_scale()
    # A residual changes σ by less where the plate is stiff, or where lower-order terms bear it.
    flexibility = setting.flexibility.mean
    result = np.zeros(len(resolution))
    if state.terms:
        stiffening = state.terms.stiffening
        length = np.minimum(length, np.maximum(stiffening.width, resolution))
        flexibility = flexibility / stiffening.of_waves(resolution)
        result += (1.5 * least_effectivity(k)) ** 2 * thin_layers(state, stiffening, chain[0])
        if (by_slope := _residual_by_slope(state, inner_edges)) is not None:
            chain = [by_slope, *chain[1:]]
    for j, squared in enumerate(chain, 1):
        p = min(m - j, k + 1)
        result += (flexibility * resolution**p * length ** (m - j - p)) ** 2 * squared
    return result


def _components(values: Array) -> list[Array]:
    return list(np.moveaxis(values, -1, 0))


def least_effectivity(k: int) -> float:
    """The smallest ratio of estimator to error that has been measured."""
    return 1.4 * (k + 1)
