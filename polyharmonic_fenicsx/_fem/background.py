"""A coarse square grid behind a mesh of even cells, as multigrid's last level.

Its bilinear functions are known without a look at the matrix. So it is set up several times sooner
than GAMG's levels are, but it suits only meshes that it can follow.
"""

import numpy as np
from petsc4py import PETSc
from scipy.spatial import KDTree

from .._base.checks import Array
from .._base.parallel import gathered, largest
from .._linalg.session import Session
from .._mesh.cells import EDGE_END, EDGE_START
from .._mesh.grid import Grid

_SPACING = 5.03  # in mean distances of the vertices; off a whole number, so that few lie on a line
_FEWEST_CELLS = 6_000
_MOST_CELLS = 8_000_000  # the background's matrix is factorised


def background_spacing(grid: Grid) -> float | None:
    """The side of the squares, or None if no background suits this mesh. This is collective."""
    cells = grid.cells
    if not _FEWEST_CELLS <= cells.global_count <= _MOST_CELLS:
        return None
    typical = (2 * grid.boundary.area / cells.global_count) ** 0.5
    # The inverse Jacobian is large across a small or a thin cell.
    thinnest = 1 / largest(grid.comm, np.abs(cells.inverse_jacobian))
    widest = largest(grid.comm, cells.volume_factor) ** 0.5
    spacing = _SPACING * typical
    is_even = 0.3 * typical < thinnest and widest < 2 * typical
    return spacing if is_even and not _has_narrow_gap(grid, 1.5 * spacing) else None


def _has_narrow_gap(grid: Grid, width: float) -> bool:
    """Whether two edges face each other across a slit, which the background would bridge."""
    cells = grid.cells
    edge, cell = np.nonzero(grid.on_boundary)
    start = cells.corners[:, np.take(EDGE_START, edge), cell].T
    end = cells.corners[:, np.take(EDGE_END, edge), cell].T
    along = (end - start) * np.sign(cells.determinant[cell, None])
    normals = along[:, ::-1] * [1, -1] / np.hypot(*along.T)[:, None]
    normals = gathered(grid.comm, normals)
    middles = gathered(grid.comm, (start + end) / 2)
    one, other = KDTree(middles).query_pairs(width, output_type="ndarray").T
    are_opposed = np.sum(normals[one] * normals[other], axis=1) < -0.7
    is_ahead = np.sum(normals[one] * (middles[other] - middles[one]), axis=1) > -1e-3 * width
    return bool((are_opposed & is_ahead).any())


def interpolation(session: Session, points: Array, size: int, spacing: float) -> PETSc.Mat:
    """From the background's nodes to the owned points (x or y, point), for `size` components."""
    comm = session.comm
    origin = -np.array([largest(comm, -x) for x in points])
    # The small shift keeps the leftmost and the lowest points off the grid's lines.
    place, share = np.divmod((points - origin[:, None]) / spacing + 0.01, 1)
    x, y = place.astype(np.int64)
    width = int(largest(comm, x)) + 2
    squares, square = np.unique(x + width * y, return_inverse=True)
    corners = squares[:, None] + [0, 1, width, width + 1]
    nodes = np.unique(gathered(comm, np.unique(corners)))
    numbers = nodes.searchsorted(corners).astype(PETSc.IntType)[square]

    across, up = share
    weights = np.column_stack(
        [(1 - across) * (1 - up), across * (1 - up), (1 - across) * up, across * up]
    )
    # Each component of a point has a row with four entries.
    columns = size * numbers[:, None] + np.arange(size, dtype=PETSc.IntType)[:, None]
    starts = 4 * np.arange(size * len(x) + 1, dtype=PETSc.IntType)
    csr = (starts, columns.ravel(), weights.repeat(size, axis=0).ravel())
    own_nodes = len(range(comm.rank, len(nodes), comm.size))
    sizes = ((size * len(x), None), (size * own_nodes, None))
    return session.keep(PETSc.Mat().createAIJ(sizes, size, csr=csr, comm=comm))
