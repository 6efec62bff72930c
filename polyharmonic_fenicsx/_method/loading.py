"""An equation's loads, checked on the first mesh and then put onto any refinement of it."""

from dataclasses import replace

import numpy as np

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError, warn
from .._base.parallel import anywhere, together
from .._data.function import Data, Field, MeshData
from .._fem.integration import project_data
from .._fem.mesh_data import project_mesh_data
from .._fem.piecewise import Piecewise
from .._mesh.cells import Cells
from .._mesh.grid import Grid
from .._mesh.location import locate
from .._model.equation import Equation
from .boundary_data import BoundaryData, Spots, along
from .breaks import Breaks, check_values_on_mesh, find_breaks
from .coefficients import as_it_is_now
from .columns import PointValues
from .edge_projection import EdgeLoad, EdgeValues
from .line_loads import with_line_loads
from .load import Load, project_tensor
from .offset import take_offset
from .scheme import Scheme
from .setting import Setting
from .steps import smooth_steps

_ROUGH = 1e-3  # an error of integration that deserves a warning


class Loading:
    """Data on a mesh is read anew for each `on`.

    Attributes:
        error_on_edges: The relative error of integrating along the boundary, on any mesh.
    """

    def __init__(
        self, equation: Equation, scheme: Scheme, grid: Grid, like: "Loading | None" = None
    ) -> None:
        """`like` is a loading with the same boundary values, which are not searched again."""
        self._loads = equation.loads
        self._scheme = scheme
        # An f that was derived from a known u may well be zero in disguise.
        self._is_given = equation.exact_sigma is None
        self._data = BoundaryData(grid, scheme.supports, scheme.m, self._loads)
        self.breaks: Breaks = like.breaks if like else find_breaks(grid, scheme, self._data)
        with together(grid.comm):
            self._values: EdgeValues = (
                like._values if like else EdgeValues(grid.boundary, self._data, self.breaks)
            )
            self._forces = EdgeLoad(grid.boundary, self._data.edge_loads)
            self._moments = EdgeLoad(grid.boundary, self._data.edge_moments)
            self._laplacians = EdgeLoad(grid.boundary, self._data.laplacians)
        on_edges = (self._values, self._forces, self._moments, self._laplacians)
        self.error_on_edges, name = max(pair for data in on_edges for pair in data.errors())
        if self.error_on_edges > _ROUGH:
            warn(
                f"the integrals of {name} may be off by {self.error_on_edges:.1%}: it has a pole, "
                "or a jump too far from the origin"
            )
        if self._loads.values and len(idle := equation.columns[~scheme.is_active_column, :2]):
            settles = locate(grid, idle, "column").on_rows(grid, self._data.is_by_part)
            if settles.any():
                raise PolyharmonicError(
                    f"the column at {place(idle[settles][0])} stands on a supported edge, "
                    "which may settle: remove it"
                )
        # A load that a support bears does no work, and must not draw refinement.
        self._is_borne = np.zeros(0, dtype=bool)
        if len(points := self._loads.point_loads[:, :2]):
            self._is_borne = locate(grid, points, "point load").on_rows(grid, scheme.supports.held)
        if len(self._loads.line_loads):
            locate(grid, self._loads.line_loads[:, :4].reshape(-1, 2), "end of a line load")

    def clashes(self) -> Array:
        """Where given moments or values end or turn a corner, and so may make σ unbounded."""
        data = self._data
        supports = self._scheme.supports
        boundary = supports.boundary
        successor = boundary.successor
        given = [rows for rows, _ in (*data.edge_moments, *data.laplacians)]
        given += [data.is_by_part, supports.held & (self._loads.g is not None)]
        flags = np.array(given)
        turns = (flags | flags[:, successor]) & boundary.is_corner
        return boundary.end[(turns | (flags != flags[:, successor])).any(axis=0)]

    def on(self, setting: Setting) -> Load:
        """This is collective."""
        load = self._within_cells(setting)
        load = self._on_points(setting, load)
        if len(self._loads.line_loads):
            load = with_line_loads(setting, load, self._loads.line_loads)
        return self._on_boundary(setting, load)

    def _within_cells(self, setting: Setting) -> Load:
        """f in degree k+1 and the flux in degree k, which is all that the chain can see."""
        cells = setting.grid.cells
        loads = self._loads
        k = self._scheme.k
        rigidity = self._scheme.rigidity
        load = Load(unresolved=np.zeros(cells.count))
        if loads.f is not None:
            source, rest = project_field(cells, loads.f, k + 1, is_load=True)
            is_formula = isinstance(loads.f, Data) and loads.f.constant is None
            if self._is_given and is_formula and not anywhere(cells.comm, source.coefficients):
                warn(f"{loads.f.name} is zero all over the domain, but for lines or specks")
            unresolved = cells.size**2 * rest / rigidity / rigidity
            load = replace(load, source=source / rigidity, unresolved=unresolved)
        if loads.flux is not None:
            (x, x_rest), (y, y_rest) = (project_field(cells, c, k) for c in loads.flux)
            load = replace(load, flux=[x, y], unresolved=load.unresolved + x_rest + y_rest)
        if loads.phi is not None:
            with together(cells.comm):
                phi, mu_squared = project_tensor(cells, loads.phi, k)
            load = replace(load, phi=phi, mu_squared=mu_squared)
        return load

    def _on_points(self, setting: Setting, load: Load) -> Load:
        points = self._loads.point_loads
        if not len(points):
            return load
        values = PointValues(setting.lagrange, locate(setting.grid, points[:, :2], "point load"))
        forces = points[:, 2] / self._scheme.rigidity
        unresolved = load.unresolved + values.unresolved(forces * ~self._is_borne)
        return replace(load, nodal=values.spread(forces), unresolved=unresolved)

    def _on_boundary(self, setting: Setting, load: Load) -> Load:
        data = self._data
        edges = setting.edges
        if not (data.has_values or data.edge_loads or data.edge_moments):
            return load
        spots = Spots.on_edges(setting.grid, edges)
        shape = edges.weights.shape
        if data.is_on_mesh.any():
            _ = setting.grid.cells.shaped_mesh  # making it is collective
            check_values_on_mesh(setting, data)
        with together(setting.grid.comm):
            tensors = [t.reshape(*shape, t.shape[1]) for t in data.tensors(spots)]
            force, force_rest = self._forces.on(setting, spots)
            moment, moment_rest = self._moments.on(setting, spots)
            laplacian, laplacian_rest = self._laplacians.on(setting, spots)
        rigidity = self._scheme.rigidity
        if data.edge_loads:
            unresolved = load.unresolved + force_rest / rigidity / rigidity
            load = replace(load, edge_force=force[:, :, None] / rigidity, unresolved=unresolved)
        if data.edge_moments:
            load = replace(load, edge_moment=-moment[:, :, None] * edges.normal / rigidity)
            load = replace(load, unresolved_moment=moment_rest / rigidity / rigidity)
        if data.has_values:
            load = self._with_values(setting, load, tensors)
        if data.laplacians and load.boundary is not None:
            load = replace(load, edge_moment=_moment_for(setting, laplacian, load.boundary[2]))
            load = replace(load, unresolved_moment=laplacian_rest)
        return load

    def _with_values(self, setting: Setting, load: Load, tensors: list[Array]) -> Load:
        """`tensors` has D^j u at the boundary's Gauss points."""
        grid = setting.grid
        with together(grid.comm):
            unseen = self._values.project(setting, tensors)
        if (jumps := self.breaks.jumps).step.any():
            degree = setting.lagrange.degree
            gap = self.breaks.gap
            change = smooth_steps(tensors, jumps, grid.boundary, setting.edges, degree, gap)
            load = replace(load, smoothing=change)
        offset = take_offset(setting, tensors)
        settling = 0.0 if offset is None else -offset.at(setting.columns.points, 0)[:, 0]
        return replace(load, boundary=tensors, offset=offset, settling=settling, unseen=unseen)


def _moment_for(setting: Setting, laplacian: Array, hessian: Array) -> Array:
    """From Δu = ∂_nn u + τ·D²u·τ. On a curve, the rim's term adds the share of ∂_n u."""
    edges = setting.edges
    tangential = along(along(hessian, edges.tangent), edges.tangent)[:, :, 0]
    across = (laplacian - tangential) * setting.scheme.supports.simple[edges.row, None]
    return across[:, :, None] * edges.normal


def project_field(
    cells: Cells, data: Field, degree: int, is_load: bool = False
) -> tuple[Piecewise, Array | float]:
    """The projection onto a degree, and the squared norm of the rest on each cell. Collective."""
    data = as_it_is_now(data)
    if isinstance(data, Data) and data.constant is not None:
        return Piecewise.constant(cells, data.constant), 0.0
    if isinstance(data, MeshData):
        _ = cells.shaped_mesh  # making it is collective
    with together(cells.comm):
        if isinstance(data, Data):
            return project_data(cells, data, degree, 2 * degree + 2, is_load)
        return project_mesh_data(cells, data, degree, 2 * degree + 2)
