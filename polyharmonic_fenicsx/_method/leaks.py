"""The error that curved edges add to a value, since the fields meet their conditions only at nodes.

Between the nodes, a recovered field misses its boundary values, and the other solution's reactions
do work on that misfit. No residual shows this, and it is all of the error where the elements hold
either solution exactly, as they do that of a uniform load on a disk. A step in u that has
been smoothed is such a misfit too.
"""

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.parallel import sum_by_index
from .._base.tensors import weights
from .._fem.unknowns import times
from .discretisation import State


@dataclass(frozen=True)
class Leaks:
    """Values on some edges, with the axes (edge, Gauss point, component of any level)."""

    is_leaky: Array | None  # for each of the boundary's edges; None if no rank has such a one
    cell: Array  # of those edges
    misfits: Array
    reactions: Array  # ∂_n w_j, times the weights of the points and the components

    @classmethod
    def of(cls, state: State, like: "Leaks | None" = None) -> "Leaks":
        """On the edges of `like`, if that is given. This is collective."""
        setting = state.setting
        edges = setting.edges
        is_leaky = _leaky_edges(state) if like is None else like.is_leaky
        if is_leaky is None:
            return cls(None, np.zeros(0, dtype=int), np.zeros((0, 0, 0)), np.zeros((0, 0, 0)))
        load = state.load
        misfits = []
        reactions = []
        for j, level in enumerate(setting.levels):
            misfit = edges.trace(setting.lagrange.polynomials(state.answer.derivatives[j]))
            if load.boundary is not None:
                misfit -= load.boundary[j]
            if j == 0 and load.smoothing is not None:
                misfit += load.smoothing[:, :, None]
            misfits.append(times(level.fixed, misfit))
            w = setting.lagrange.polynomials(state.answer.chain[j])
            fluxes = np.stack([edges.trace([c.dx(0), c.dx(1)]) for c in w], axis=2)
            if j == 0 and load.flux is not None:
                fluxes -= edges.trace(load.flux)[:, :, None]
            outflow = np.einsum("eqci,eqi->eqc", fluxes, edges.normal)
            reactions.append(outflow * edges.weights[:, :, None] * weights(j))
        chosen = (np.dstack(values)[is_leaky] for values in (misfits, reactions))
        return cls(is_leaky, edges.cell[is_leaky], *chosen)

    def work(self, other: "Leaks", cells: int) -> Array:
        """The size of each one's work on the other, in each of the owned cells."""
        one_way = np.sum(self.reactions * other.misfits, axis=(1, 2))
        other_way = np.sum(other.reactions * self.misfits, axis=(1, 2))
        return sum_by_index(self.cell, np.abs(one_way) + np.abs(other_way), cells)


def _leaky_edges(state: State) -> Array | None:
    is_curved = state.setting.grid.boundary.is_curved
    flags = is_curved[state.setting.edges.row]
    if state.load.smoothing is not None:
        return flags | state.load.smoothing.any(axis=1)
    return flags if is_curved.any() else None
