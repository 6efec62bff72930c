"""Lagrange and discontinuous spaces on one mesh, and the way between them and `Piecewise`."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import TypeAlias
from weakref import WeakKeyDictionary

import basix
import basix.ufl
import numpy as np
from dolfinx import cpp, fem

from .._base.checks import Array
from .._base.parallel import Exchange, sum_by_index
from .._mesh.cells import Cells
from .piecewise import Piecewise
from .polynomials import basis, derivative_matrices, dimension, quadrature, times_each

Element: TypeAlias = "basix.ufl._ElementBase"
_curved_expansions: WeakKeyDictionary[Cells, dict[int, Array]] = WeakKeyDictionary()


@cache
def lagrange_element(degree: int, components: int | None = None) -> Element:
    shape = None if components is None else (components,)
    return basix.ufl.element("Lagrange", "triangle", degree, shape=shape)


@cache
def discontinuous_element(degree: int, components: int | None = None) -> Element:
    """Its basis is that of `Piecewise`, so its mass matrix is diagonal."""
    variant = basix.LagrangeVariant.legendre
    shape = None if components is None else (components,)
    return basix.ufl.element("DG", "triangle", degree, lagrange_variant=variant, shape=shape)


@cache
def _compiled_element(degree: int) -> fem.FiniteElement:
    """`fem.functionspace` would make it anew, which takes longer than numbering a small mesh."""
    return fem.finiteelement(cpp.mesh.CellType.triangle, lagrange_element(degree), np.float64)


@cache
def expansion(degree: int) -> Array:
    """The Lagrange shape functions in the basis of `Piecewise`: axes (polynomial, node)."""
    return np.linalg.inv(basis(degree, lagrange_element(degree).basix_element.points).T)


def curved_expansion(cells: Cells, degree: int) -> Array:
    """The same for each curved cell, whose nodes follow its true shape.

    A function that is zero at the nodes of a curved edge is then zero at its Lobatto points, which
    keeps the full order (Scott, SIAM J. Numer. Anal. 12, 1975).
    """
    if not len(cells.curved):
        return np.zeros((0, dimension(degree), dimension(degree)))
    known = _curved_expansions.setdefault(cells, {})
    if degree not in known:
        nodes = lagrange_element(degree).basix_element.points
        values = basis(degree, cells.mapped_reference(cells.curved, nodes))
        known[degree] = np.linalg.inv(values.transpose(1, 2, 0))
    return known[degree]


def mesh_points(cells: Cells, reference: Array) -> Array:
    """Where DOLFINx puts reference points in `cells.shaped_mesh`: axes (cell, point, x or y)."""
    mesh = cells.shaped_mesh
    shapes = mesh.ufl_domain().ufl_coordinate_element().basix_element.tabulate(0, reference)
    return shapes[0, :, :, 0] @ mesh.geometry.x[mesh.geometry.dofmaps[0][: cells.count], :2]


def is_affine(cells: Cells) -> bool:
    """Whether DOLFINx's reference coordinates are those of the straight triangles."""
    return bool(cells.shaped_mesh.geometry.cmaps[0].degree == 1)


class Lagrange:
    """Continuous piecewise polynomials. A field has the axes (owned node, component)."""

    def __init__(self, cells: Cells, degree: int) -> None:
        self.cells = cells
        self.degree = degree
        self.element = lagrange_element(degree).basix_element
        self._spaces: dict[Element, fem.FunctionSpace] = {}
        # This numbering also holds on `cells.shaped_mesh`, which is made only when it is needed.
        topology = cells.mesh.topology._cpp_object
        element = _compiled_element(degree)._cpp_object
        self.dofmap = dofmap = fem.DofMap(cpp.fem.create_dofmap(cells.comm, topology, element))
        self.nodes = np.array(dofmap.list[: cells.count].T, dtype=np.intp, order="C")
        self.exchange = Exchange(dofmap.index_map)
        self.count: int = dofmap.index_map.size_local
        self._expansion = expansion(degree)
        self.curved_expansion = curved_expansion(cells, degree)

    def space(self, components: int | None = None) -> fem.FunctionSpace:
        """The DOLFINx space. All of them number their nodes alike."""
        return self._space_of(lagrange_element(self.degree, components))

    def function(self, field: Array, name: str, *, scalar: bool = False) -> fem.Function:
        """A field as a DOLFINx function. This is collective."""
        if not is_affine(self.cells):
            at_nodes = self._on_shaped_mesh(self.polynomials(field), self.element.points)
            ones = np.ones(self.nodes.shape)
            field = self.assemble(self.nodes, at_nodes) / self.assemble(self.nodes, ones[None])
        function = fem.Function(self.space(None if scalar else field.shape[1]), name=name)
        function.x.array[: field.size] = field.ravel()
        function.x.scatter_forward()
        return function

    def discontinuous_function(self, tensor: Sequence[Piecewise], name: str) -> fem.Function:
        """A DOLFINx function from `Piecewise` components of one degree. This is collective."""
        degree = tensor[0].degree
        coefficients = [component.coefficients for component in tensor]
        if not is_affine(self.cells):
            points, rule = quadrature(2 * degree + 2)
            coefficients = list(basis(degree, points) * rule @ self._on_shaped_mesh(tensor, points))
        space = self._space_of(discontinuous_element(degree, len(tensor)))
        function = fem.Function(space, name=name)
        dofs = space.dofmap.list[: self.cells.count].T
        for j, component in enumerate(coefficients):
            function.x.array[j :: len(tensor)][dofs] = component
        function.x.scatter_forward()
        return function

    def shape_functions(self, cell: Array, reference: Array) -> Array:
        """Their values at one point in each of these cells, with the axes (node, point)."""
        return self.on_nodes(basis(self.degree, reference), cell)

    def on_nodes(self, moments: Array, cell: Array) -> Array:
        """From a functional's values on the basis (polynomial, cell) to those on the shapes."""
        result = self._expansion.T @ moments
        bent = np.flatnonzero(np.isin(cell, self.cells.curved))
        own = self.curved_expansion[self.cells.curved.searchsorted(cell[bent])]
        result[:, bent] = times_each(own.transpose(0, 2, 1), moments[:, bent])
        return result

    @cached_property
    def coordinates(self) -> Array:
        """The owned nodes, with the axes (x or y, node). This is collective."""
        is_linear = self.degree == 1
        points = self.cells.corners if is_linear else self.cells.true_points(self.element.points)
        if self.cells.comm.size == 1:
            result = np.empty((2, self.count))
            result[:, self.nodes] = points
            return result
        # An owned node may belong to a ghost cell alone.
        sums = self.assemble(self.nodes, points)
        return (sums / self.assemble(self.nodes, np.ones((1, *self.nodes.shape)))).T

    def by_cell(self, field: Array) -> Array:
        """A field, or one component, with the last axes (node of the cell, cell)."""
        return self.exchange.with_ghosts(field).T.take(self.nodes, axis=-1)

    def polynomials(self, field: Array) -> list[Piecewise]:
        """The field's components."""
        return [self._polynomial(self.by_cell(component)) for component in field.T]

    def load(
        self, source: Piecewise | None = None, flux: Sequence[Piecewise] | None = None
    ) -> Array:
        """(source, v) + (flux, ∇v) for the shape function v of each owned node."""
        tests = []
        moments = []
        curved = self.cells.curved
        # On a curved cell, a function of low degree also has moments of high degree.
        least = self.degree if len(curved) else 0
        if source is not None:
            degree = min(self.degree, max(source.degree, least))
            tests.append(np.eye(dimension(degree), dimension(self.degree)))
            moments.append(source.moments(degree))
        if flux is not None:
            degree = min(self.degree - 1, max(least, *(component.degree for component in flux)))
            tests += list(derivative_matrices(self.degree)[:, : dimension(degree)])
            x, y = (component.moments(degree) for component in flux)
            moments += [x * inverse[0] + y * inverse[1] for inverse in self.cells.inverse_jacobian]
        on_basis = np.concatenate(tests).T
        stacked = np.concatenate(moments)
        by_cell = np.dot(self._expansion.T @ on_basis, stacked)
        if len(curved):
            transposed = self.curved_expansion.transpose(0, 2, 1)
            by_cell[:, curved] = times_each(transposed, on_basis @ stacked[:, curved])
        return self.assemble(self.nodes, by_cell)

    def assemble(self, nodes: Array, values: Array) -> Array:
        """Add up values at local nodes, ghosts included, into a vector over the owned nodes.

        Values with a further first axis, for the components, give a field.
        """
        size = self.exchange.size
        if values.ndim == nodes.ndim:
            return self.exchange.summed(sum_by_index(nodes, values, size))
        return self.exchange.summed(np.column_stack([sum_by_index(nodes, v, size) for v in values]))

    def _polynomial(self, by_cell: Array) -> Piecewise:
        coefficients = self._expansion @ by_cell
        if len(curved := self.cells.curved):
            coefficients[:, curved] = times_each(self.curved_expansion, by_cell[:, curved])
        return Piecewise(self.cells, coefficients)

    def _on_shaped_mesh(self, tensor: Sequence[Piecewise], reference: Array) -> Array:
        """The values where DOLFINx puts these points, with the axes (component, point, cell)."""
        everywhere = np.arange(self.cells.count)
        straight = self.cells.straight_reference(everywhere, mesh_points(self.cells, reference))
        table = basis(tensor[0].degree, straight)
        return np.array([np.einsum("ptq,pt->qt", table, c.coefficients) for c in tensor])

    def _space_of(self, element: Element) -> fem.FunctionSpace:
        if element not in self._spaces:
            self._spaces[element] = fem.functionspace(self.cells.shaped_mesh, element)
        return self._spaces[element]
