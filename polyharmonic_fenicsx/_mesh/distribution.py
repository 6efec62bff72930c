"""From arrays to a DOLFINx mesh that is shared out evenly among the ranks."""

from collections.abc import Callable

import basix.ufl
import dolfinx
import numpy as np
import ufl

from .._base.checks import Array
from .._base.parallel import Comm

COORDINATES = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))


def distribute(comm: Comm, points: Array, triangles: Array) -> tuple[dolfinx.mesh.Mesh, Array]:
    """Build a mesh from each rank's block of points (n, 2) and of triangles (n, 3).

    Returns:
        The mesh, and the global input index of each owned cell. Cells keep their vertex order.
    """
    partitioner = _partitioner() if comm.size > 1 else None
    mesh = dolfinx.mesh.create_mesh(comm, triangles, ufl.Mesh(COORDINATES), points, partitioner)
    owned = mesh.topology.index_map(2).size_local
    return mesh, np.array(mesh.topology.original_cell_index[:owned])


def _partitioner() -> Callable[..., object]:
    """SCOTCH, if the build has it. DOLFINx prefers ParMETIS, which fails on a single cell."""
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    cells_per_edge = 2
    if not dolfinx.has_ptscotch:
        return dolfinx.mesh.create_cell_partitioner(ghosts, cells_per_edge)
    scotch = dolfinx.graph.partitioner_scotch()
    return dolfinx.mesh.create_cell_partitioner(scotch, ghosts, cells_per_edge)
