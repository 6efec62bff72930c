"""A field's boundary conditions at the Lagrange nodes of one mesh."""

import numpy as np

from .._checks import Array
from .._linalg.assembly import Restriction, times
from .._mesh.boundary import Boundary
from .._parallel import reduced
from .conditions import Conditions
from .edges import BoundaryEdges
from .spaces import Lagrange


class BoundaryValues:
    """Turns values along the boundary edges into values at the nodes, and forces back."""

    def __init__(
        self, conditions: Conditions, boundary: Boundary, edges: BoundaryEdges, lagrange: Lagrange
    ) -> None:
        self.conditions, self._edges, self._lagrange = conditions, edges, lagrange
        self.fixed = conditions.fixed[edges.row, None]  # broadcasts over an edge's points
        size = self.fixed.shape[-1]
        by_node = np.broadcast_to(self.fixed, (*edges.nodes.shape, size, size))
        sums = self._assemble(by_node.reshape(*edges.nodes.shape, size * size))
        nodes = np.flatnonzero(sums.any(axis=1))

        # A vertex meets the conditions of both its edges: in the mean, if they prescribe the same.
        values, vectors = np.linalg.eigh(sums[nodes].reshape(-1, size, size))
        is_fixed, transposed = values > 1e-14, vectors.transpose(0, 2, 1)
        self._inverse = vectors * (is_fixed / np.where(is_fixed, values, 1))[:, None] @ transposed
        self.restriction = Restriction(nodes, vectors * ~is_fixed[:, None] @ transposed)

        arrows = edges.node_points - boundary.start[edges.row, None]
        along = np.einsum("eni,ei->en", arrows, boundary.tangent[edges.row])
        along /= boundary.length[edges.row, None]
        self._from_ends = np.stack([1 - along, along], axis=-1)

    def field(self, constants: Array, data: Array | None = None) -> Array:
        """The field that has the prescribed values, and is zero at all other nodes.

        `data` adds values at the boundary's Gauss points to those of the constants.
        """
        ends = (self.conditions.constants @ constants).reshape(-1, 2, self.conditions.components)
        values = self._from_ends @ ends[self._edges.row]
        if data is not None:
            values += self._edges.at_nodes(data)
        return self._solve_at_nodes(self._assemble(times(self.fixed, values)))

    def reactions(self, forces: Array) -> Array:
        """The work of nodal forces on the field of each constant: the transpose of `field`."""
        by_node = self._lagrange.exchange.with_ghosts(self._solve_at_nodes(forces))
        by_end = self._from_ends.transpose(0, 2, 1) @ times(self.fixed, by_node[self._edges.nodes])
        ends = np.zeros((len(self.conditions.fixed), 2, self.conditions.components))
        np.add.at(ends, self._edges.row, by_end)
        return reduced(self._lagrange.cells.comm, self.conditions.constants.T @ ends.ravel())

    def _assemble(self, values: Array) -> Array:
        return self._lagrange.assemble(self._edges.nodes, np.moveaxis(values, -1, 0))

    def _solve_at_nodes(self, sums: Array) -> Array:
        result, nodes = np.zeros_like(sums), self.restriction.nodes
        result[nodes] = times(self._inverse, sums[nodes])
        return result
