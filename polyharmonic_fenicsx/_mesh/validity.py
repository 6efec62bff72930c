"""Whether a mesh is a conforming triangulation of one polygon. Each fault names its place."""

from typing import Any

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from .._checks import Array, place
from .._errors import PolyharmonicError, warn
from .._parallel import gathered
from .boundary import Boundary
from .cells import Cells, cross


def check_kind(mesh: Any) -> None:
    """Refuse all but plane DOLFINx meshes of straight triangles."""
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise PolyharmonicError(f"expected a Domain or a DOLFINx mesh, not {type(mesh).__name__}")
    if (cell := mesh.topology.cell_type.name) != "triangle":
        raise PolyharmonicError(f"the mesh must consist of triangles, but has {cell} cells")
    if mesh.geometry.dim != 2:
        raise PolyharmonicError("the mesh must be planar, with two coordinates per point")
    if mesh.geometry.cmaps[0].degree != 1 or mesh.geometry.x.dtype != np.float64:
        raise PolyharmonicError("the mesh must have straight cells and float64 coordinates")
    if mesh.topology.index_map(2).size_global == 0:
        raise PolyharmonicError("the mesh has no triangles")


def check_cells(cells: Cells) -> None:
    """Refuse cells of no area, and cells that lie on top of their neighbour."""
    finite = np.isfinite(cells.corners).all(axis=(0, 1))
    _refuse(cells, ~finite, "the mesh has coordinates that are not finite")
    longest = np.hypot(*cells.edge_vectors()).max(axis=0)
    rounding = np.spacing(np.abs(cells.corners).max(axis=(0, 1)))
    flat = cells.volume_factor <= longest * (1e-12 * longest + 4 * rounding)
    _refuse(cells, flat, "the mesh has a cell of no area")
    slots = cells.edge_slots()
    counts = np.bincount(slots.ravel(), minlength=2 * cells.edge_exchange.size)
    counts = cells.edge_exchange.shared_sum(counts.reshape(-1, 2)).ravel()
    _refuse(cells, (counts[slots] > 1).any(axis=0), "cells of the mesh overlap")


def _refuse(cells: Cells, faulty: Array, fault: str) -> None:
    places = gathered(cells.comm, cells.corners[:, :, faulty][:, :, :1].mean(axis=1).T)
    if len(places):
        raise PolyharmonicError(f"{fault}, at {place(places[0])}")


def check_boundary(boundary: Boundary) -> None:
    """Refuse hanging nodes, separate pieces and crossings, and warn of slits."""
    slit = _check_contacts(boundary)
    # A slit encloses no area, but for rounding.
    least_area = boundary.tolerance * np.bincount(boundary.loop, boundary.length)
    others = np.flatnonzero(boundary.loop_areas[1:] > least_area[1:]) + 1
    if len(others):
        point = boundary.start[np.argmax(boundary.loop == others[0])]
        raise PolyharmonicError(
            f"the mesh has {len(others) + 1} separate pieces, one of them at {place(point)}: "
            "merge their nodes if they should be joined, or solve each by itself"
        )
    if slit is not None:
        warn(
            f"boundary edges coincide at {place(slit)}, and are solved as a slit; "
            "merge their nodes if the domain is not cut there"
        )


def _check_contacts(boundary: Boundary) -> Array | None:
    """Look at boundary edges that come close to each other. Return a point of a slit, if any."""
    middle = (boundary.start + boundary.end) / 2
    # Each pair that touches is found from its longer edge.
    near = KDTree(middle).query_ball_point(middle, 1.001 * boundary.length)
    row, other = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
    row, other = row[row != other], other[row != other]

    # The other edge's ends, along and across this edge, in units of its length.
    tangent, length = boundary.tangent[row].T, boundary.length[row]
    ends = np.array([boundary.start[other], boundary.end[other]])
    arrows = (ends - boundary.start[row]).transpose(2, 0, 1) / length
    along, across = np.einsum("ir,ier->er", tangent, arrows), cross(tangent, arrows)
    close = 1e-5  # files often keep only six or seven digits
    in_line = np.abs(across) < close

    hanging = in_line & (along > close) & (along < 1 - close)
    hanging &= boundary.length[other] > 10 * close * length
    if hanging.any():
        raise PolyharmonicError(
            f"the mesh has a hanging node at {place(ends[hanging][0])}: "
            "it lies inside an edge of the neighbouring cell"
        )
    straddles = ~in_line.any(axis=0) & (across[0] * across[1] < 0)
    hit = cross(along, across) / np.where(straddles, across[1] - across[0], 1)
    if (crossing := straddles & (hit > close) & (hit < 1 - close)).any():
        raise PolyharmonicError(
            f"cells of the mesh overlap, near {place(middle[row[crossing][0]])}"
        )
    opposed = in_line.all(axis=0) & (np.abs(along - [[1], [0]]) < close).all(axis=0)
    return middle[row[opposed][0]] if opposed.any() else None
