"""The right side of a problem on one mesh, divided by the typical rigidity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.parallel import reduced, sum_by_index
from .._base.tensors import weights
from .._data.function import Data
from .._fem.integration import project_data
from .._fem.piecewise import Piecewise
from .._fem.unknowns import times
from .._mesh.cells import Triangles
from .forces import Forces
from .offset import Offset
from .setting import Setting


@dataclass(frozen=True)
class Load:
    """v ↦ (source, v) + (flux, ∇v) + (φ, D^m v) + what acts on points and edges, and the data."""

    source: Piecewise | None = None
    flux: Sequence[Piecewise] | None = None
    nodal: Array | None = None  # forces at the owned nodes, such as point loads
    # The force per length of those among them that lie along edges, with the axes (edge, cell).
    along_edges: Array | None = None  # the two cells at an edge have half each
    phi: Sequence[Piecewise] | None = None  # the user's φ, projected onto X_h
    # These are at the boundary's Gauss points.
    edge_force: Array | None = None  # tested with v
    edge_moment: Array | None = None  # tested with ∇v
    boundary: Sequence[Array] | None = None  # D^j u for j = 0..m, less the offset
    smoothing: Array | None = None  # what has been added to u there, to smooth its steps
    offset: Offset | None = None
    settling: Array | float = 0.0  # of the columns' feet
    # What the above miss of the true load in each cell: the square of its H⁻¹ norm, and μ².
    unresolved: Array | float = 0.0
    mu_squared: Array | float = 0.0
    unseen: Array | float = 0.0  # likewise, the energy of what they miss of the boundary data
    unresolved_moment: Array | float = 0.0  # as `unresolved`, for what is tested with ∇v
    concentrated: Array | float = 0.0  # likewise for `along_edges`, which thin layers need

    def forces(self, setting: Setting) -> Forces:
        """The load on each shape function."""
        lagrange = setting.lagrange
        first = np.zeros(lagrange.count) if self.nodal is None else self.nodal
        if self.source is not None or self.flux is not None:
            first = first + lagrange.load(self.source, self.flux)
        first = first[:, None]
        if self.edge_force is not None:
            first = first + setting.edges.load(self.edge_force)
        second = None if self.edge_moment is None else setting.edges.load(self.edge_moment)
        if self.boundary is None:
            return Forces(first, second, self.phi, settling=self.settling)
        lifts = [
            level.lift(data) for level, data in zip(setting.levels, self.boundary, strict=False)
        ]
        work = boundary_work(setting, self.boundary[setting.scheme.m - 1])
        return Forces(first, second, self.phi, lifts, work, self.settling)


def boundary_work(setting: Setting, top: Array) -> Array:
    """(D^m u, sym Curl β) = −∮ D^(m−1) u : ∂_τ β, from the prescribed part of that derivative."""
    edges = setting.edges
    m = setting.scheme.m
    known = times(setting.levels[-1].fixed, top)
    if m == 2 and not setting.scheme.supports.held.all():
        known = known + _closing_slopes(setting, known)
    work = edges.load_on_slopes(-weights(m - 1) * known)
    # Quadrature leaves the data some work on the kernel, which the pins would have to bear.
    return setting.y.balanced(work.ravel()).reshape(work.shape)


def _closing_slopes(setting: Setting, known: Array) -> Array:
    """Slopes along the edges that are not held, with which u returns to its value round each loop.

    On those edges τ·∂_τ β is one constant for each loop, so only the sum of the slopes counts.
    """
    edges = setting.edges
    held = setting.scheme.supports.held
    boundary = setting.grid.boundary
    loop = boundary.loop[edges.row]
    is_held = held[edges.row]
    rises = edges.integrals(np.einsum("eqi,eqi->eq", known, edges.tangent)) * is_held
    rise = reduced(setting.grid.comm, sum_by_index(loop, rises, boundary.holes + 1))
    open_length = np.bincount(boundary.loop, boundary.length * ~held)
    slope = -rise / np.where(open_length > 0, open_length, np.inf)
    return (slope[loop] * ~is_held)[:, None, None] * edges.tangent


def project_tensor(
    triangles: Triangles, tensor: Sequence[Data], k: int
) -> tuple[list[Piecewise], Array]:
    """Π_k of a tensor, and the squared norm of the rest in each triangle: for φ, this is μ²."""
    parts = [project_data(triangles, c, k, 2 * k + 8) for c in tensor]
    return [part[0] for part in parts], weights(len(tensor) - 1) @ [part[1] for part in parts]
