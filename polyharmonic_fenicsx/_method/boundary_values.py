"""A field's boundary conditions at the Lagrange nodes of one mesh."""

from functools import cached_property

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre
from scipy.sparse import csr_array

from .._base.checks import Array
from .._base.parallel import gathered, offset, reduced
from .._fem.edges import BoundaryEdges, outward
from .._fem.polynomials import gauss_rule
from .._fem.spaces import Lagrange
from .._fem.unknowns import Border, Restriction, sparse, times
from .conditions import Conditions
from .supports import Supports


class BoundaryValues:
    """Turns values along the boundary edges into values at the nodes, and forces back."""

    def __init__(
        self, conditions: Conditions, supports: Supports, edges: BoundaryEdges, lagrange: Lagrange
    ) -> None:
        self.conditions = conditions
        self._supports = supports
        self._edges = edges
        self._lagrange = lagrange
        self._comm = lagrange.cells.comm
        # The projectors onto what is prescribed, at the Gauss points.
        self.fixed = self._projectors(edges.tangent)

    @property
    def restriction(self) -> Restriction:
        return self._at_nodes[0]

    def lift(self, data: Array) -> Array:
        """The field that follows data at the Gauss points where it is prescribed, else zero."""
        values = self._edges.at_nodes(data)
        sums = self._assemble(times(self._fixed_at_nodes, values))
        restriction, inverse = self._at_nodes
        field = np.zeros_like(sums)
        field[restriction.nodes] = times(inverse, sums[restriction.nodes])
        # The vertices have moved to the mean of their two edges. The inner nodes restore each
        # edge's moments, without which values would converge no faster than u does.
        ends = self._lagrange.exchange.with_ghosts(field)[self._edges.nodes[:, [0, -1]]]
        fixed = self._projectors(self._edges.node_tangent[:, [0, -1]])  # also where an edge yields
        moves = times(fixed, ends - values[:, [0, -1]])
        return field + self._assemble(
            times(self._fixed_at_nodes, self._edges.keeping_moments @ moves)
        )

    def field(self, constants: Array) -> Array:
        """The field that has the values of these constants, and is zero at all other nodes."""
        shape = (self._lagrange.count, self.conditions.components, *constants.shape[1:])
        return (self._owned_fields @ constants).reshape(shape)

    def reactions(self, forces: Array) -> Array:
        """The work of nodal forces on the field of each constant: the transpose of `field`."""
        return reduced(self._comm, self._owned_fields.T @ forces.ravel())

    def border(self) -> Border | None:
        """The constants as unknowns of a matrix, and for α the multipliers of hinged curves."""
        supports = self._supports
        curves = supports.hinged & supports.boundary.is_curved & self.conditions.is_alpha
        if curves.any():
            return self._with_multipliers(np.flatnonzero(curves[self._edges.row]))
        return Border.of_fields(self._fields) if self.conditions.count else None

    def _projectors(self, tangent: Array) -> Array:
        rows = self._edges.row
        if self.conditions.size > 1:
            tangent = self._supports.fixed_direction(rows, self._supports.tangents(rows, tangent))
        return self.conditions.projectors(rows, tangent)

    @cached_property
    def _fixed_at_nodes(self) -> Array:
        """Where two rows join smoothly, one of them prescribes: the straight one, if any."""
        edges = self._edges
        fixed = self._projectors(edges.node_tangent)
        if self.conditions.size == 1:
            return fixed
        boundary = self._supports.boundary
        along = self.conditions.along
        joins = self._supports.joins_smoothly & along & along[boundary.successor]
        yields_end = joins & (boundary.is_curved | ~boundary.is_curved[boundary.successor])
        yields_start = np.zeros_like(joins)
        yields_start[boundary.successor] = joins & ~yields_end
        # Tiny edges lie within any tolerance of a corner, so its very coordinates must match.
        for yields, ends in ((yields_start, boundary.start), (yields_end, boundary.end)):
            is_there = (edges.vertices == ends[edges.row, None]).all(axis=2)
            edge, end = np.nonzero(is_there & yields[edges.row, None])
            fixed[edge, -end] = 0
        return fixed

    @cached_property
    def _at_nodes(self) -> tuple[Restriction, Array]:
        """What stays free at the nodes, and the inverses of their edges' summed projectors."""
        size = self.conditions.size
        sums = self._assemble(self._fixed_at_nodes.reshape(*self._edges.nodes.shape, size * size))
        nodes = np.flatnonzero(sums.any(axis=1))

        # A vertex meets the conditions of both its edges: in the mean, if they prescribe the same.
        values, vectors = np.linalg.eigh(sums[nodes].reshape(-1, size, size))
        is_fixed = values > 1e-14
        transposed = vectors.transpose(0, 2, 1)
        inverse = vectors * (is_fixed / np.where(is_fixed, values, 1))[:, None] @ transposed
        return Restriction(nodes, vectors * ~is_fixed[:, None] @ transposed), inverse

    @cached_property
    def _fields(self) -> csr_array:
        """The constants' fields as columns, at the local nodes, ghosts included."""
        exchange = self._lagrange.exchange
        components = self.conditions.components
        # Each edge gives its share of its nodes' values, which other ranks may need too.
        shares = self._edge_shares().tocoo()
        place, component = np.divmod(shares.row, components)
        node = self._edges.nodes.ravel()[place].astype(np.int32)
        entries = (exchange.index_map.local_to_global(node), component, shares.col, shares.data)
        node, component, column, value = (gathered(self._comm, part) for part in entries)
        node = exchange.index_map.global_to_local(node)
        here = node >= 0
        shape = (components * exchange.size, self.conditions.count)
        return sparse(components * node[here] + component[here], column[here], value[here], shape)

    def _edge_shares(self) -> csr_array:
        """For each constant a column, flattened from the axes (edge, node, component)."""
        edges = self._edges
        exchange = self._lagrange.exchange
        size = self.conditions.size
        components = self.conditions.components
        restriction, inverse = self._at_nodes
        inverses = np.zeros((exchange.owned, size * size))
        inverses[restriction.nodes] = inverse.reshape(-1, size * size)
        at_edges = exchange.with_ghosts(inverses)[edges.nodes].reshape(self._fixed_at_nodes.shape)

        # The field on a row is d + c · x. These are the shares of d, and those of c.
        of_d = at_edges @ self._fixed_at_nodes
        if size == 1:
            of_d = of_d * np.eye(components)
        of_c = np.zeros((*edges.nodes.shape, components, 1))
        if components == 2:
            of_c = of_d @ self._centred(edges.node_points)[..., None]

        count = edges.nodes.size * components
        rows = np.arange(count).reshape(of_c.shape)
        columns = (components + 1) * edges.row[:, None, None, None] + np.arange(components + 1)
        weights = np.concatenate([of_d, of_c], axis=-1)
        constants = self.conditions.constants
        return sparse(rows, columns, weights, (count, constants.shape[0])) @ constants

    @cached_property
    def _owned_fields(self) -> csr_array:
        return self._fields[: self.conditions.components * self._lagrange.count]

    def _with_multipliers(self, edge: Array) -> Border:
        """q · (∂_s α − c ∂_s x) = 0 at k+1 Gauss points of each of these edges.

        q is the direction in which the slope of u is free. α and x are interpolated along the edge,
        so that the kernel of sym Curl meets the condition exactly.
        """
        edges = self._edges
        degree = self._lagrange.degree
        from_nodes = np.linalg.inv(legendre.legvander(2 * edges.node_position - 1, degree))
        slopes = legendre.legder(from_nodes, scl=2) / degree
        slopes = legendre.legvander(2 * gauss_rule(degree)[0] - 1, degree - 1) @ slopes
        velocity = slopes @ edges.node_arrows[edge]
        tangent = velocity / np.linalg.norm(velocity, axis=2, keepdims=True)
        free = outward(self._supports.fixed_direction(edges.row[edge], tangent))

        first = self.conditions.count + offset(self._comm, len(edge) * degree)
        count = self.conditions.count + self._comm.allreduce(len(edge) * degree)
        multiplier = first + np.arange(len(edge) * degree).reshape(len(edge), degree)
        unknown = 2 * edges.nodes[edge, None, :, None] + np.arange(2)
        weights = slopes[:, :, None] * free[:, :, None]
        length = self._fields.shape[0]
        conditions = sparse(multiplier[:, :, None, None], unknown, weights, (count, length))

        constants = self.conditions.constants
        stretch = -np.einsum("egi,egi->eg", free, velocity) / self._supports.boundary.extent
        on_c = sparse(
            multiplier, 3 * edges.row[edge, None] + 2, stretch, (count, constants.shape[0])
        )
        corner = on_c @ constants
        corner.resize((count, count))
        no_fields = csr_array((length, count - self.conditions.count))
        fields = scipy.sparse.hstack([self._fields, no_fields], "csr")
        return Border(fields, conditions, (corner + corner.T).tocsr(), has_multipliers=True)

    def _centred(self, points: Array) -> Array:
        boundary = self._supports.boundary
        return (points - boundary.centre) / boundary.extent

    def _assemble(self, values: Array) -> Array:
        return self._lagrange.assemble(self._edges.nodes, np.moveaxis(values, -1, 0))
