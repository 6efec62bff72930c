"""The error in layers that are thinner than the cells.

Large lower-order terms confine a misfit to a layer of width ε. A coarse mesh smears it over a cell,
where σ_h, and so each residual, is far smaller than the σ that it misses. So such layers are
estimated from their causes: boundary values that the reduced equation does not meet, and loads
that are narrower than a cell.
"""

import numpy as np

from .._base.checks import Array
from .._base.parallel import anywhere
from .._base.tensors import weights
from .._fem.jumps import InnerEdges
from .._fem.piecewise import Piecewise
from .._fem.unknowns import times
from .discretisation import State
from .stiffening import Stiffening

_NOISE = 2.0  # a smooth solution's own error makes misfits of up to half this, as measured
_HELD = 0.6  # the thinnest layer that cells still hold, over their resolution


def thin_layers(state: State, stiffening: Stiffening, residual: Array) -> Array:
    """About ‖σ‖² of such layers by cell. `residual` is the squared one of w_1. Collective."""
    setting = state.setting
    resolution = setting.grid.cells.size / (setting.scheme.k + 2)
    width = np.minimum(stiffening.width, resolution)
    if not anywhere(setting.grid.comm, width < resolution):
        return np.zeros(len(width))
    flexibility = setting.flexibility.mean

    def response(length: Array) -> Array:
        """The squared σ for a wave of unit norm in H⁻¹."""
        return (flexibility * length ** (setting.scheme.m - 1) / stiffening.of_waves(length)) ** 2

    in_thin_waves = response(width) * (width / resolution) ** 2
    of_load = _narrow_load(state) * (in_thin_waves - response(resolution)).clip(min=0)
    of_boundary = _boundary_layers(state, stiffening, residual, width, resolution)
    return of_load + of_boundary


def _narrow_load(state: State) -> Array:
    """The part of the load that the cells miss, where it is not just a smooth load's tail."""
    load = state.applied
    scheme = state.setting.scheme
    tail = np.zeros(state.setting.grid.cells.count)
    if load.source is not None:
        tail += state.setting.grid.cells.size**2 * _top(load.source, scheme.k + 1)
    for component in load.flux or ():
        tail += _top(component, scheme.k)
    return (load.unresolved - tail).clip(min=0) + load.concentrated


def _top(function: Piecewise, degree: int) -> Array:
    """The squared norm in this degree and the one below. Symmetry can empty either alone."""
    return function.squares() if degree < 2 else function.split(degree - 2)[1]


def _boundary_layers(
    state: State, stiffening: Stiffening, residual: Array, width: Array, resolution: Array
) -> Array:
    """A misfit δ in D^j u makes a layer with ‖σ‖² ≈ δ² ε^(2j+1−2m) / 2 for each unit of length."""
    setting = state.setting
    scheme = setting.scheme
    edges = setting.edges
    m = scheme.m
    outer, noise = _outer_solution(state, stiffening, residual, resolution)
    # Beside a tension, a misfit in u itself is spread more widely, and acts by its slope.
    has_reaction = stiffening.reaction > 0
    spread = np.sqrt(stiffening.tension / np.where(has_reaction, stiffening.reaction, np.inf))
    spread = np.where(has_reaction, spread.clip(width, resolution), resolution)

    result = np.zeros(len(width))
    tensor = [outer]
    for j in range(min(m, scheme.k + 2)):
        if j:
            tensor = [tensor[0].dx(0), *(component.dx(1) for component in tensor)]
        held = edges.trace(setting.lagrange.polynomials(state.derivatives[j]))
        misfit = edges.squares(
            times(setting.levels[j].fixed, edges.trace(tensor) - held), weights(j)
        )
        misfit = (misfit - _NOISE * noise * resolution ** (1 - 2 * j)).clip(min=0)
        power = 2 * j + 1 - 2 * m
        thin = width**power if j else width ** (power + 2) / spread**2
        result += misfit * (thin - (_HELD * resolution) ** power).clip(min=0) / 2
    return result


def _outer_solution(
    state: State, stiffening: Stiffening, residual: Array, resolution: Array
) -> tuple[Piecewise, Array]:
    """What u would be without its layers, and about the squared error of its gradient by cell.

    Where a tension rules, that is u itself. Where a reaction does, it is u plus the load that is
    left over, divided by the reaction.
    """
    setting = state.setting
    cells = setting.grid.cells
    load = state.load
    flexibility = setting.flexibility.mean
    (outer,) = setting.lagrange.polynomials(state.derivatives[0])
    (w,) = setting.lagrange.polynomials(state.answer.chain[0])
    left_over = load.source or Piecewise.constant(cells, 0)
    for i in range(2):
        left_over += (w.dx(i) if load.flux is None else w.dx(i) - load.flux[i]).dx(i)
    reaction_rules = stiffening.reaction * resolution**2 > stiffening.tension
    outer += left_over * (flexibility / np.where(reaction_rules, stiffening.reaction, np.inf))

    inner_edges = InnerEdges(cells, setting.grid.rows, setting.scheme.k)
    gradient = [[outer.dx(0), outer.dx(1)]]
    jumps = inner_edges.normal_jumps(gradient, weights(0))
    jumps += inner_edges.tangential_jumps(gradient, weights(0))
    tension = stiffening.as_tension(resolution) + resolution ** (2 - 2 * setting.scheme.m)
    unbalanced = np.where(reaction_rules, load.unresolved + load.concentrated, residual)
    return outer, cells.size * jumps + unbalanced * (flexibility / tension) ** 2
