"""From a rim to a mesh in which no curved cell is near to folding."""

from contextlib import suppress

import numpy as np

from .._base.checks import Array
from .._base.errors import PolyharmonicError
from .._mesh.bends import INTERIOR
from .._mesh.building import MeshArrays
from .._mesh.cells import EDGE_END, EDGE_START, Triangles
from .._mesh.grid import Names
from .._mesh.heights import as_complex
from .._mesh.rim import Rim
from .fans import with_fans
from .features import Features
from .spacing import spaced, spaced_segments, spacing_at_nodes
from .triangulation import triangulate

_ATTEMPTS = 5


def fill(rim: Rim, size: float, names: Names, features: Features | None = None) -> MeshArrays:
    """Mesh the domain within the rim."""
    features = features or Features()
    ends = features.segments.reshape(-1, 2)
    edges = spaced_segments(
        features.segments, size, np.unique(np.vstack([features.points, ends]), axis=0)
    )
    inner = np.unique(np.vstack([features.points, edges.reshape(-1, 2)]), axis=0)
    inner = inner[~np.isin(as_complex(inner), as_complex(rim.start))]
    rim = spaced(rim, size, inner)
    if len(features.centres):
        # Fans only add accuracy, so a mesh that has no room for them goes without.
        with suppress(PolyharmonicError):
            if arrays := _fill_round_fans(rim, size, names, inner, edges, features.centres):
                return arrays
    for attempt in range(_ATTEMPTS):
        points, triangles = triangulate(rim, size, inner, edges, spacing_at_nodes(rim, inner))
        squeezed = _squeezed(rim, points, triangles)
        if not squeezed.any() or attempt == _ATTEMPTS - 1:
            break
        rim = spaced(rim.divided(1 + squeezed), size, inner)
    return _arrays(rim, points, triangles, names)


def _fill_round_fans(
    rim: Rim, size: float, names: Names, inner: Array, edges: Array, centres: Array
) -> MeshArrays | None:
    fans = with_fans(rim, inner, size, centres, edges.reshape(-1, 2))
    spacing = np.vstack([spacing_at_nodes(rim, inner), fans.spacing])
    rim = fans.rim
    for _ in range(_ATTEMPTS):
        points, triangles = triangulate(rim, size, fans.inner, edges, spacing)
        squeezed = _squeezed(rim, points, triangles)
        if not squeezed.any():
            return _arrays(rim, points, triangles, names)
        rim = rim.divided(1 + squeezed)
    return None


def _arrays(rim: Rim, points: Array, triangles: Array, names: Names) -> MeshArrays:
    lines = np.column_stack([np.arange(len(rim)), rim.successor])
    return MeshArrays(
        points,
        triangles,
        lines,
        rim.tag,
        names,
        curved_lines=lines[rim.is_curved],
        line_heights=rim.heights[rim.is_curved],
        exact=True,
    )


def _squeezed(rim: Rim, points: Array, triangles: Array) -> Array:
    """Whether each edge bends too far for its cell."""
    flags = np.zeros(len(rim), dtype=bool)
    if not rim.is_curved.any():
        return flags
    following = np.append(rim.successor, np.full(len(points) - len(rim), INTERIOR))
    start = triangles.T[EDGE_START]
    end = triangles.T[EDGE_END]
    rows = np.select([following[start] == end, following[end] == start], [start, end], INTERIOR)
    cells = Triangles(points[triangles].T)
    cells.bend(rim, rows)
    poor = rows[:, cells.curved[cells.squeeze() < 0.5]]
    flags[poor[poor != INTERIOR]] = True
    # In a cusp, shorter edges are no better.
    cusp = np.sum(rim.end_tangent * rim.start_tangent[rim.successor], axis=1) < -0.9999
    return flags & rim.is_curved & ~cusp & ~cusp[rim.predecessor]
