"""The points at which a solution is expected to be singular, and how strongly."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array
from .._mesh.cells import Cells
from .supports import Supports

_NEAREST = 8  # points that one cell is tested against
_MARGIN = 0.1  # in barycentric coordinates; it takes in the lens of a curved cell


@dataclass(frozen=True)
class Singularities:
    """Near a point, σ behaves like r^(exponent − 1), or the chain's last gradient does.

    The exponents are rough: they set how deep a mesh is graded at the first try, and where they are
    small, they warn that local indicators underrate the error.
    """

    points: Array
    exponents: Array
    is_unbounded: Array  # whether σ itself may be
    is_probe: Array  # whether only the load that reads a value is singular there

    def __len__(self) -> int:
        return len(self.points)

    def where(self, flags: Array) -> "Singularities":
        columns = (self.points, self.exponents, self.is_unbounded, self.is_probe)
        return Singularities(*(column[flags] for column in columns))

    def plus(
        self, points: Array, exponent: float, is_unbounded: bool, is_probe: bool = False
    ) -> "Singularities":
        """With more points. Of two at one place, the stronger stays."""
        everywhere = np.concatenate([self.points, points])
        exponents = np.concatenate([self.exponents, np.full(len(points), exponent)])
        unbounded = np.concatenate([self.is_unbounded, np.full(len(points), is_unbounded)])
        places, which = np.unique(everywhere, axis=0, return_inverse=True)
        least = np.full(len(places), np.inf)
        np.minimum.at(least, which.ravel(), exponents)
        is_own = ~np.concatenate([self.is_probe, np.full(len(points), is_probe)])
        any_unbounded, any_own = (
            np.bincount(which.ravel(), flags, len(places)) > 0 for flags in (unbounded, is_own)
        )
        return Singularities(places, least, any_unbounded, ~any_own)

    def in_cells(self, cells: Cells) -> tuple[Array, Array]:
        """The pairs of a point and an owned cell that has it, inside or on its rim."""
        if not len(self) or not cells.count:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        count = min(len(self), _NEAREST)
        _, near = KDTree(self.points).query(cells.centroids().T, list(range(1, count + 1)))
        reference = cells.straight_reference(np.arange(cells.count), self.points[near])
        inside = (reference.min(axis=2) > -_MARGIN) & (reference.sum(axis=2) < 1 + _MARGIN)
        cell, rank = np.nonzero(inside)
        return near[cell, rank], cell


def boundary_singularities(supports: Supports, m: int, law: Array | None) -> Singularities:
    """The corners, and the points where the support or the curvature changes.

    `law` is the bending law of a plate that is not isotropic.
    """
    boundary = supports.boundary
    successor = boundary.successor
    kind = np.argmax([supports.clamped, supports.simple, supports.guided, supports.free], axis=0)
    rows = np.arange(len(boundary))
    curvature = boundary.at(rows, np.array([0.0, 1.0])).curvature * boundary.extent
    bends = np.abs(curvature[:, 1] - curvature[successor, 0]) > 0.1 + 0.1 * np.abs(curvature[:, 1])
    is_corner = boundary.is_corner | (kind != kind[successor])
    row = np.flatnonzero(is_corner | bends)

    bend = boundary.bend[row]
    angle = np.where(np.abs(bend) > np.pi - 1e-6, 2 * np.pi, np.pi - bend)  # a slit's tip
    exponents = np.pi / angle
    is_mixed = kind[row] != kind[successor[row]]
    is_hinge = supports.hinged[row] & supports.hinged[successor[row]]
    is_obtuse = angle > np.pi / 2 + 1e-3
    if m > 1:
        exponents = np.where(angle > np.pi, np.maximum(0.82 * exponents, 0.5), exponents)
    exponents = np.where(is_mixed, np.pi / (2 * angle), exponents)
    # Between hinges, the slope is r^(nπ/ω − 1) for whole n, or for half ones if they differ.
    multiples = np.arange(1, 5)[:, None] - 0.5 * is_mixed
    hinged = np.abs(multiples * np.pi / angle - 1)
    hinged = np.where(hinged < 1e-5, 2, hinged).min(axis=0)
    exponents = np.where(is_hinge, np.where(is_obtuse | is_mixed, hinged, exponents), exponents)
    is_held_hinge = supports.hinged[row] | supports.hinged[successor[row]]
    is_unbounded = (angle > np.pi + 1e-3) | ((is_mixed | is_held_hinge) & is_obtuse)
    # Between a clamped and a free edge, it depends on the material from a right angle on.
    is_unbounded |= is_mixed & ~is_held_hinge & (angle > np.radians(80))
    is_unbounded |= is_hinge & (hinged < 1 - 1e-3) & is_mixed
    if law is not None:
        # Then a corner at almost any angle may be unbounded, unless it has a mirror image.
        is_mirrored = is_held_hinge & (np.abs(angle - np.pi / 2) < 1e-3)
        is_mirrored &= _is_material_axis(law, boundary.end_tangent[row])
        is_unbounded |= (is_mixed | is_held_hinge) & ~is_mirrored
    exponents = np.where(is_corner[row], exponents.clip(max=3), 2)
    is_probe = np.zeros(len(row), dtype=bool)
    return Singularities(boundary.end[row], exponents, is_unbounded & is_corner[row], is_probe)


def _is_material_axis(law: Array, direction: Array) -> Array:
    """Whether a twist in the frame of each direction (row, x or y) causes no bending moment."""
    c, s = direction.T
    xx, xy, yy = law @ np.array([-2 * c * s, c * c - s * s, 2 * c * s])
    along = c * c * xx + 2 * c * s * xy + s * s * yy
    return np.hypot(along, xx + yy - along) < 1e-6 * np.abs(law).max()
