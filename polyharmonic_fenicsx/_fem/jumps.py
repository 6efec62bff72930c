"""Jumps of piecewise polynomials across inner edges."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Array
from .._base.parallel import sum_by_index
from .._mesh.boundary import INTERIOR
from .._mesh.cells import Cells
from .edges import basis_on_edges
from .piecewise import Piecewise
from .polynomials import gauss_rule

Vector = Sequence[Piecewise]


@cache
def _trace_moments(k: int) -> Array:
    """The basis's traces in orthonormal Legendre polynomials: axes (order, edge, polynomial)."""
    t, rule = gauss_rule(k + 1)
    tests = legendre.legvander(2 * t - 1, k) * np.sqrt(2 * np.arange(k + 1) + 1)
    return np.einsum("qo,q,eqp->oep", tests, rule, basis_on_edges(k, k + 1), order="C")


class InnerEdges:
    """Jumps of polynomials of degree k. Both sides meet on the edge, so no ghost cell is needed."""

    def __init__(self, cells: Cells, rows: Array, k: int) -> None:
        self._exchange = cells.edge_exchange
        self._k = k
        # Anticlockwise round each cell, so that the two sides' traces add up to the jump.
        self._tangent = cells.edge_vectors()
        length = np.sqrt(np.einsum("iet,iet->et", self._tangent, self._tangent))
        self._tangent *= np.sign(cells.determinant) / length
        self._weight = length * (rows == INTERIOR)
        self._edges = np.array(cells.edges, dtype=np.intp, order="C")
        # The odd Legendre polynomials have a direction.
        self._orientation = np.where(cells.runs_forward(), 1.0, -1.0) if k else None

    def tangential_jumps(
        self, vectors: Sequence[Vector], weights: Array, less: Array | None = None
    ) -> Array:
        """For each cell, Σ_E Σ_j weights_j ‖[vectors_j · τ]‖² over its inner edges.

        `less` has a constant for each (edge, cell), which is taken from that side's trace.
        """
        by_edge = np.zeros(self._exchange.owned)
        along_x, along_y = self._tangent
        for vector, weight in zip(vectors, weights, strict=True):
            x, y = (component.in_degree(self._k) for component in vector)
            jumps = np.empty((self._k + 1, self._exchange.size))
            for order, table in enumerate(_trace_moments(self._k)):
                trace = np.dot(table, x)
                other = np.dot(table, y)
                trace *= along_x
                other *= along_y
                trace += other
                if order == 0 and less is not None:
                    trace -= less
                if order % 2:
                    trace *= self._orientation
                jumps[order] = sum_by_index(self._edges, trace, self._exchange.size)
            jumps = self._exchange.summed(jumps.T)
            by_edge += weight * np.einsum("eo,eo->e", jumps, jumps)
        return np.einsum("et,et->t", self._exchange.with_ghosts(by_edge)[self._edges], self._weight)

    def normal_jumps(
        self, vectors: Sequence[Vector], weights: Array, less: Array | None = None
    ) -> Array:
        """Likewise for vectors_j · n."""
        return self.tangential_jumps([(-y, x) for x, y in vectors], weights, less)
