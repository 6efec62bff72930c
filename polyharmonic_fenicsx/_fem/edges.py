"""The boundary edges of a mesh: their Gauss points, their nodes, and traces on them."""

from collections.abc import Sequence
from functools import cache

import basix
import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Array
from .._base.parallel import sum_by_index
from .._mesh.cells import EDGE_END, EDGE_START
from .._mesh.grid import Grid
from .._mesh.shaping import REFERENCE_VERTICES
from .piecewise import Piecewise, resized
from .polynomials import basis, derivative_matrices, gauss_rule
from .spaces import Lagrange, expansion


@cache
def basis_on_edges(degree: int, count: int) -> Array:
    """The basis at each edge's Gauss points, with the axes (edge, point, polynomial)."""
    t = gauss_rule(count)[0][:, None]
    points = (1 - t) * REFERENCE_VERTICES[EDGE_START, None] + t * REFERENCE_VERTICES[EDGE_END, None]
    return basis(degree, points).transpose(1, 2, 0)


@cache
def _nodes_along_edges(element: basix.finite_element.FiniteElement) -> tuple[Array, Array]:
    """Each edge's nodes from its start to its end, and their places, alike on all edges."""
    local = np.array(element.entity_closure_dofs[1])
    arrows = element.points[local] - REFERENCE_VERTICES[EDGE_START, None]
    distances = np.linalg.norm(arrows, axis=2)
    return np.take_along_axis(local, distances.argsort(axis=1), axis=1), np.sort(distances[2])


def outward(tangent: Array) -> Array:
    """The outward normals of tangents (..., 2) that have the domain on their left."""
    return tangent[..., ::-1] * [1, -1]


class BoundaryEdges:
    """The boundary edges of the owned cells. Values have the first axes (edge, point or node).

    Attributes:
        cell, row: Each edge's cell, and its row of the boundary table.
        direction: 1 where the edge runs as its row does, otherwise −1.
        position, node_position: The places of its Gauss points and its nodes, from 0 to 1.
        points, tangent, normal, speed, weights: At the Gauss points of the true edge.
        curvature: Likewise. It is positive where the domain is convex.
        nodes, node_points, node_tangent: Its Lagrange nodes, from its start to its end.
        vertices: Its start and its end.
    """

    def __init__(self, grid: Grid, lagrange: Lagrange) -> None:
        cells = grid.cells
        self._cells = cells
        self._lagrange = lagrange
        self._side, self.cell = np.nonzero(grid.on_boundary)
        self.row = grid.rows[self._side, self.cell]
        self.direction = np.sign(cells.determinant[self.cell])

        count = lagrange.degree + (6 if grid.boundary.is_curved.any() else 3)
        self.position, self._rule = gauss_rule(count)
        self.points, velocity, acceleration = self._along(self.position)
        self.speed = np.linalg.norm(velocity, axis=2)
        self.weights = self.speed * self._rule
        self.length = self.weights.sum(axis=1)
        self.tangent = self._tangents(velocity)
        self.normal = outward(self.tangent)
        self.curvature = -np.einsum("eqi,eqi->eq", acceleration, self.normal) / self.speed**2

        local, self.node_position = _nodes_along_edges(lagrange.element)
        self.nodes = lagrange.nodes[local[self._side], self.cell[:, None]]
        self.node_points, velocity, _ = self._along(self.node_position)
        self.node_tangent = self._tangents(velocity)
        ends = np.array([EDGE_START, EDGE_END])[:, self._side]
        self.vertices = cells.corners[:, ends, self.cell].T

        self._bent = np.flatnonzero(np.isin(self.cell, cells.curved))
        self._reference = cells.edge_reference(
            self._side[self._bent], self.cell[self._bent], self.position
        )
        self._bases: dict[int, Array] = {}

    @property
    def node_arrows(self) -> Array:
        """From each edge's start to its nodes, without the rounding of their coordinates."""
        reference = self._cells.edge_reference(self._side, self.cell, self.node_position)
        corners = self._cells.corners[:, :, self.cell].T
        return (reference - reference[:, :1]) @ (corners[:, 1:] - corners[:, :1])

    @property
    def keeping_moments(self) -> Array:
        """How an edge's inner nodes must follow a change at its two ends, so that its moments up to
        two degrees below its own stay. The axes are (node, end), with zeros for the ends."""
        top = legendre.legvander(2 * self.node_position - 1, self._lagrange.degree)[:, -2:]
        shares = top @ np.linalg.inv(top[[0, -1]])
        shares[[0, -1]] = 0
        return shares

    def trace(self, tensor: Sequence[Piecewise]) -> Array:
        """The components at the Gauss points, along the last axis."""
        degree = max(c.degree for c in tensor)
        coefficients = np.array([resized(c.coefficients[:, self.cell], degree) for c in tensor])
        return self._basis(degree) @ coefficients.T

    def at_nodes(self, values: Array) -> Array:
        """Project values at the Gauss points onto each edge's polynomials, and evaluate those.

        Interpolation would evaluate data at corners, where its derivatives are often singular.
        """
        degree = self._lagrange.degree
        moments = legendre.legvander(2 * self.position - 1, degree).T * self._rule
        moments *= 2 * np.arange(degree + 1)[:, None] + 1
        return legendre.legvander(2 * self.node_position - 1, degree) @ moments @ values

    def load(self, values: Array) -> Array:
        """∮ values · v for each owned node's v. The last axis is that of the components."""
        shapes = self._shapes(self._basis(self._lagrange.degree))
        return self._assemble(np.einsum("eqn,eq,eqc->cne", shapes, self.weights, values))

    def load_on_slopes(self, values: Array) -> Array:
        """Likewise ∮ values · ∂_τ v."""
        degree = self._lagrange.degree
        inverse = self._cells.inverse_jacobian[:, :, self.cell]
        along = np.einsum("rie,eqi->req", inverse, self.tangent)
        slopes = self._basis(degree - 1) @ derivative_matrices(degree)[:, None]
        shapes = self._shapes(np.einsum("req,reqp->eqp", along, slopes))
        return self._assemble(np.einsum("eqn,eq,eqc->cne", shapes, self.weights, values))

    def mass_matrices(self, density: Array) -> Array:
        """∮ density · u v on each owned cell, with the axes (cell, node, node)."""
        shapes = self._shapes(self._basis(self._lagrange.degree))
        matrices = np.zeros((self._cells.count, *shapes.shape[2:] * 2))
        by_edge = (shapes.transpose(0, 2, 1) * (density * self.weights)[:, None]) @ shapes
        np.add.at(matrices, self.cell, by_edge)
        return matrices

    def integrals(self, values: Array) -> Array:
        """The integral over each edge."""
        return np.einsum("eq,eq->e", values, self.weights)

    def squares(self, values: Array, weights: Array) -> Array:
        """For each cell, the weighted squared L² norm of the components on its boundary edges."""
        return sum_by_index(self.cell, self.integrals(values**2 @ weights), self._cells.count)

    def _along(self, position: Array) -> tuple[Array, Array, Array]:
        return self._cells.along_edges(self._side, self.cell, position)

    def _tangents(self, velocity: Array) -> Array:
        speed = np.linalg.norm(velocity, axis=2, keepdims=True)
        return velocity / speed * self.direction[:, None, None]

    def _basis(self, degree: int) -> Array:
        """With the axes (edge, point, polynomial)."""
        if degree not in self._bases:
            values = basis_on_edges(degree, len(self._rule))[self._side]
            values[self._bent] = basis(degree, self._reference).transpose(1, 2, 0)
            self._bases[degree] = values
        return self._bases[degree]

    def _shapes(self, on_basis: Array) -> Array:
        """From values for the basis to those for the cell's shape functions, on the last axis."""
        shapes = on_basis @ expansion(self._lagrange.degree)
        curved = self._cells.curved.searchsorted(self.cell[self._bent])
        shapes[self._bent] = on_basis[self._bent] @ self._lagrange.curved_expansion[curved]
        return shapes

    def _assemble(self, values: Array) -> Array:
        return self._lagrange.assemble(self._lagrange.nodes[:, self.cell], values)
