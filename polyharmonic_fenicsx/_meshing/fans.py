"""Rings of nodes round columns and re-entrant corners, on which the columns' forces depend most.

Round a column, the chain's error stiffens the plate and that of α softens it. In a fan of equal
cells with angles of 60°, the two all but cancel. A corner gets a second, far smaller ring, which
resolves it with a few cells.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._mesh.boundary import tolerance_of
from .._mesh.heights import as_complex, as_points
from .._mesh.rim import Rim

_SECTOR = np.pi / 3
_REENTRANT = np.radians(225)
_RINGS_AT_A_CORNER = 2
_SHRINKING = 0.2  # from ring to ring
# The outer ring's radius is at most these shares: of the cells' size, of the way to the next node,
# and of that to the next fan's centre.
_OF_THE_SIZE = 0.4
_TO_A_NODE = 0.6
_TO_A_CENTRE = 0.3
_BEYOND = 2.5  # the length of the edges outside a fan, in its radii


class _Rings(NamedTuple):
    """Each is an arc round a node, anticlockwise from a direction."""

    node: Array
    radius: Array
    direction: Array
    opening: Array


class Fans(NamedTuple):
    """The nodes of a mesh, those of the rings included."""

    rim: Rim
    inner: Array
    spacing: Array  # rows (x, y, length), for the edges beyond each fan


def with_fans(rim: Rim, inner: Array, size: float, centres: Array, avoided: Array) -> Fans:
    """Nodes at the `centres` get a ring and re-entrant corners two, unless `avoided`."""
    nodes = np.concatenate([rim.start, inner])
    rings = _rings(rim, nodes, size, centres, avoided)
    on_rim = rings.node < len(rim)

    sectors = np.rint(rings.opening / _SECTOR).clip(min=1).astype(int)
    ring, step = np.nonzero(np.arange(6) < sectors[:, None])
    turn = rings.opening[ring] * step / sectors[ring]
    arrows = rings.radius[ring] * rings.direction[ring] * np.exp(1j * turn)
    added = (nodes[rings.node[ring]] + as_points(arrows))[(step > 0) | ~on_rim[ring]]

    after = rings.node[on_rim]
    before = rim.predecessor[after]
    radius = rings.radius[on_rim]
    row = np.concatenate([np.arange(len(rim)), after, before])
    t = np.concatenate(
        [
            np.zeros(len(rim)),
            radius / rim.chord_length[after],
            1 - radius / rim.chord_length[before],
        ]
    )
    order = np.lexsort((t, row))
    node, outermost = np.unique(rings.node, return_index=True)
    spacing = np.column_stack([nodes[node], _BEYOND * rings.radius[outermost]])
    return Fans(rim.cut(row[order], t[order]), np.concatenate([inner, added]), spacing)


def _rings(rim: Rim, nodes: Array, size: float, centres: Array, avoided: Array) -> _Rings:
    direction = np.ones(len(nodes), dtype=complex)
    direction[: len(rim)] = as_complex(rim.start_tangent)
    opening = np.full(len(nodes), 2 * np.pi)
    arriving = as_complex(rim.end_tangent)[rim.predecessor]
    opening[: len(rim)] = np.pi - np.angle(direction[: len(rim)] / arriving)

    tolerance = tolerance_of(nodes)
    counts = 1 * (KDTree(centres).query(nodes)[0] <= 20 * tolerance)
    counts[np.flatnonzero(opening[: len(rim)] > _REENTRANT)] = _RINGS_AT_A_CORNER
    counts[np.isin(as_complex(nodes), as_complex(avoided))] = 0
    has_fan = np.flatnonzero(counts)
    to_node = KDTree(nodes).query(nodes[has_fan], [2])[0][:, 0]
    to_centre = KDTree(nodes[has_fan]).query(nodes[has_fan], [2])[0][:, 0]
    outer = np.minimum(_TO_A_NODE * to_node, _TO_A_CENTRE * to_centre).clip(max=_OF_THE_SIZE * size)

    fan, level = np.nonzero(np.arange(_RINGS_AT_A_CORNER) < counts[has_fan, None])
    node = has_fan[fan]
    return _Rings(node, outer[fan] * _SHRINKING**level, direction[node], opening[node])
