"""A scheme on one mesh: its spaces, its boundary conditions and its forms' cell matrices."""

from functools import cached_property

import numpy as np
import ufl

from .._base.checks import Array
from .._base.tensors import combined
from .._data.nested import mesh_data_in
from .._fem.cell_matrices import CellMatrices, cell_matrices
from .._fem.compiler import Compiler
from .._fem.edges import BoundaryEdges
from .._fem.general import Values
from .._fem.measure import Measure
from .._fem.piecewise import Piecewise
from .._fem.skeleton import Skeleton
from .._fem.spaces import Lagrange
from .._mesh.grid import Grid
from . import forms
from .boundary_values import BoundaryValues
from .coefficients import measure_of
from .columns import Columns
from .kernel import SpaceY
from .scheme import Scheme


class Setting:
    """All of a discretisation that needs no PETSc object."""

    def __init__(self, scheme: Scheme, grid: Grid) -> None:
        self.scheme = scheme
        self.grid = grid
        self.lagrange = Lagrange(grid.cells, scheme.k + 1)
        self.edges = BoundaryEdges(grid, self.lagrange)
        self.y = SpaceY(self.lagrange, grid.boundary, scheme.m)
        *self.levels, self.alpha_values = (
            BoundaryValues(conditions, scheme.supports, self.edges, self.lagrange)
            for conditions in (*scheme.chain, scheme.alpha)
        )
        self.columns = Columns(scheme, grid, self.lagrange)
        self.area = Measure.constant(grid.cells)
        self.inverse_law: Array = np.linalg.inv(scheme.law)
        self._scale = 1.0 if scheme.material is None else scheme.rigidity / scheme.material.scale
        # One degree more than σ has, so that the estimator can see what σ misses of C⁻¹ M.
        self.flexibility = measure_of(grid.cells, scheme.flexibility(), self._scale, scheme.k + 1)
        self._compiler = Compiler(grid.comm, f"m = {scheme.m}")

    @cached_property
    def skeleton(self) -> Skeleton:
        return Skeleton(self.lagrange, self.grid.on_boundary)

    @cached_property
    def rigidity(self) -> Measure | None:
        """The inverse of `flexibility`, by the same quadrature. None for data on a mesh."""
        factors = () if self.scheme.material is None else self.scheme.material.factors
        if mesh_data_in(factors):
            return None
        return measure_of(self.grid.cells, factors, 1 / self._scale, self.scheme.k + 1)

    @cached_property
    def laplacian(self) -> CellMatrices:
        return self.matrices(forms.laplace(self.lagrange.degree))

    def matrices(
        self, form: ufl.Form, measure: Measure | None = None, values: Values | None = None
    ) -> CellMatrices:
        return cell_matrices(self._compiler, form, measure or self.area, values)

    def bending_matrices(self, form: ufl.Form) -> CellMatrices:
        """Those of a form that has the compliance in it."""
        return self.matrices(form, self.flexibility, {forms.COMPLIANCE: self.inverse_law})

    def curvature(self, moments: list[Piecewise], degree: int | None = None) -> list[Piecewise]:
        """σ = C⁻¹ M, projected onto its own degree or onto another."""
        if self.scheme.material is None:
            return moments
        degree = self.scheme.k if degree is None else degree
        return [self.flexibility.times(c, degree) for c in combined(self.inverse_law, moments)]

    def rim_curvature(self) -> Array:
        """The coefficient of ∮ ∇u·∇v, by which ∫ Δu Δv exceeds ∫ D²u : D²v on hinged curves."""
        return self.edges.curvature * self.scheme.curved_rim[self.edges.row, None]

    def product(self, matrices: CellMatrices, field: Array, transposed: bool = False) -> Array:
        """A form on Lagrange functions, applied to a field, for all shape functions."""
        by_cell = self.lagrange.by_cell(field)
        result = matrices.transposed_times(by_cell) if transposed else matrices.times(by_cell)
        return self.lagrange.assemble(self.lagrange.nodes, result)

    def stiffness(self, field: Array) -> Array:
        """(∇field, ∇v) for all shape functions, also those on the boundary."""
        return np.hstack([self.product(self.laplacian, c[:, None]) for c in field.T])
