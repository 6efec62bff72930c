"""How each boundary edge is held."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError, warn
from .._mesh.boundary import Boundary
from .._mesh.cells import cross
from .._mesh.grid import Grid
from .._mesh.parts import select
from .._model.equation import CLAMPED, FREE, GUIDED, SIMPLE, Equation, OnParts

T = TypeVar("T")
# Rounded coordinates bend a straight side a little. Taken for corners, the bends would clamp it.
_STRAIGHT = 1e-3
_SLIGHT = np.radians(10)  # from here on, grading a mesh can resolve a hinged corner
PARALLEL = 1e-4
_PARALLEL_ON_CURVES = 1e-2  # cells of higher order know a curve's direction only roughly


@dataclass(frozen=True)
class Supports:
    """Flags for the rows of a boundary table. A row with none of them is free."""

    boundary: Boundary
    clamped: Array
    simple: Array
    guided: Array

    @property
    def held(self) -> Array:
        """Where u is prescribed."""
        return self.clamped | self.simple

    @property
    def hinged(self) -> Array:
        """Where the slope is prescribed in one direction: along the edge, or across it."""
        return self.simple | self.guided

    @property
    def free(self) -> Array:
        return ~(self.clamped | self.hinged)

    def by_kind(self) -> dict[str, Array]:
        return {CLAMPED: self.clamped, SIMPLE: self.simple, FREE: self.free, GUIDED: self.guided}

    def lengths(self) -> dict[str, float]:
        """The length of boundary with each kind of support."""
        return {
            kind: float(self.boundary.length @ rows)
            for kind, rows in self.by_kind().items()
            if kind != GUIDED or rows.any()
        }

    def length_scale(self) -> float:
        """Area over supported length, which is close to the constant in Friedrichs' inequality."""
        boundary = self.boundary
        held = float(boundary.length @ self.held)
        return min(boundary.area / held, boundary.extent) if held else boundary.extent

    def runs(self, rows: Array) -> Array:
        """Number the connected runs of the flagged rows. Other rows get numbers of their own."""
        return self.boundary.pieces(rows & rows[self.boundary.successor])

    def edge_name(self, rows: Array) -> str:
        """The first of the flagged rows, for a message."""
        row = rows.argmax()
        return f"the edge from {place(self.boundary.start[row])} to {place(self.boundary.end[row])}"

    @cached_property
    def side(self) -> Array:
        """Number the straight, hinged sides. Other rows get numbers of their own."""
        boundary = self.boundary
        tangent = boundary.tangent.T
        bend = np.abs(cross(tangent, tangent[:, boundary.successor]))
        straight = ~boundary.is_curved
        both = self._continues() & straight & straight[boundary.successor]
        side = boundary.pieces(both & (bend < _STRAIGHT))
        # Many small bends make a curve.
        drift = np.abs(cross(tangent, _mean_direction(boundary, side).T))
        curved = np.isin(side, side[drift > 10 * _STRAIGHT])
        return boundary.pieces(both & (bend < np.where(curved, 1e-6, _STRAIGHT)))

    @cached_property
    def side_tangent(self) -> Array:
        """The direction of each straight row's side. Where all are all but parallel, they are."""
        tangent = _mean_direction(self.boundary, self.side)
        loop = self.boundary.loop
        straight = self.hinged & ~self.boundary.is_curved
        by_loop = [straight & (loop == number) for number in np.unique(loop[straight])]
        for rows in map(np.flatnonzero, [straight, *by_loop]):
            fixed = self.fixed_direction(rows, tangent[rows])
            if len(rows) and np.abs(cross(fixed.T, fixed[0])).max() < PARALLEL:
                tangent[rows] = self.fixed_direction(rows, fixed[:1])
        return tangent

    def fixed_direction(self, rows: Array, tangent: Array) -> Array:
        """That in which hinged rows prescribe the slope, from their tangents (row, ..., x or y)."""
        is_guided = self.guided[rows].reshape(-1, *[1] * (tangent.ndim - 1))
        return np.where(is_guided, tangent[..., ::-1] * [1, -1], tangent)

    def tangents(self, rows: Array, true_tangent: Array) -> Array:
        """The true tangents (row, point, x or y) on curved rows, and elsewhere their side's."""
        is_curved = self.boundary.is_curved[rows, None, None]
        return np.where(is_curved, true_tangent, self.side_tangent[rows, None])

    @cached_property
    def end_directions(self) -> Array:
        """`fixed_direction`, with the axes (row, start or end, x or y)."""
        boundary = self.boundary
        rows = np.arange(len(boundary))
        ends = np.stack([boundary.start_tangent, boundary.end_tangent], axis=1)
        return self.fixed_direction(rows, self.tangents(rows, ends))

    @cached_property
    def joins_smoothly(self) -> Array:
        """Whether each row and its successor are hinged, and prescribe the same direction."""
        boundary = self.boundary
        successor = boundary.successor
        angle = np.abs(cross(self.end_directions[:, 1].T, self.end_directions[successor, 0].T))
        has_curve = boundary.is_curved | boundary.is_curved[successor]
        is_parallel = angle < np.where(has_curve, _PARALLEL_ON_CURVES, PARALLEL)
        is_smooth = has_curve & self._continues() & ~boundary.is_corner
        return self.hinged & self.hinged[successor] & (is_parallel | is_smooth)

    def _continues(self) -> Array:
        """Whether each row is hinged in the same way as its successor."""
        successor = self.boundary.successor
        return (self.simple & self.simple[successor]) | (self.guided & self.guided[successor])


def _mean_direction(boundary: Boundary, group: Array) -> Array:
    """For each row, the mean direction of its group's lines, whichever way they run."""
    doubled = (boundary.tangent @ [1, 1j]) ** 2 * boundary.length
    angle = np.arctan2(np.bincount(group, doubled.imag), np.bincount(group, doubled.real)) / 2
    return np.column_stack([np.cos(angle), np.sin(angle)])[group]


def rows_of(grid: Grid, item: OnParts[T]) -> Array:
    """Flag the rows of the boundary table on which something holds."""
    rows = np.zeros(len(grid.boundary), dtype=bool)
    for part in item.parts:
        rows |= select(grid, part)
    return rows


def resolve_supports(grid: Grid, equation: Equation) -> Supports:
    """Find the edges of each kind of support."""
    boundary = grid.boundary
    named = [rows_of(grid, item) for item in equation.supports]
    flags = {kind: np.zeros(len(boundary), dtype=bool) for kind in (CLAMPED, SIMPLE, GUIDED, FREE)}
    flags[equation.other_edges] |= ~np.any(named, axis=0)
    for item, rows in zip(equation.supports, named, strict=True):
        flags[item.value] |= rows
    supports = Supports(boundary, flags[CLAMPED], flags[SIMPLE], flags[GUIDED])
    noun = "conditions" if equation.material is None else "supports"
    require_apart(supports, equation.supports, named, noun)
    if supports.hinged.any():
        _warn_of_sampled_curves(supports)
    return supports


def require_apart(
    supports: Supports, items: Sequence[OnParts[T]], named: Sequence[Array], noun: str
) -> None:
    """Refuse an edge on which two of the items hold. `named` has the rows of each."""
    if len(named) > 1 and (twice := np.sum(named, axis=0) > 1).any():
        row = twice.argmax()
        first, second, *_ = (i.label for i, rows in zip(items, named, strict=True) if rows[row])
        raise PolyharmonicError(
            f"{supports.edge_name(twice)} is given two {noun}: {first} and {second}"
        )


def _warn_of_sampled_curves(supports: Supports) -> None:
    """Warn where three or more gentle corners follow each other, or one is nearly straight."""
    boundary = supports.boundary
    successor = boundary.successor
    is_gentle = np.abs(boundary.bend) < np.radians(40)
    has_curve = boundary.is_curved | boundary.is_curved[successor]
    is_rounded = has_curve & supports.joins_smoothly
    is_corner = (supports.side != supports.side[successor]) & ~is_rounded
    for rows, name in ((supports.simple, "simply supported"), (supports.guided, "guided")):
        gentle = rows & rows[successor] & is_gentle
        arc = boundary.pieces(gentle)
        corners = np.bincount(arc, gentle & is_corner)
        if corners.max() >= 3:
            point = boundary.start[np.argmax(arc == corners.argmax())]
            warn(
                f"the {name} edges near {place(point)} look like a sampled curve: the result is "
                "that of the polygon, which does not approach the curve's (Babuška's paradox). "
                "For the curve, use Domain.smoothed() or --smooth"
            )
        elif (slight := gentle & is_corner & (np.abs(boundary.bend) < _SLIGHT)).any():
            row = slight.argmax()
            warn(
                f"the {name} edge bends by {np.degrees(abs(boundary.bend[row])):.2g}° at "
                f"{place(boundary.end[row])}. No mesh resolves so slight a corner, and the result "
                "may be several percent too stiff: remove the corner, or round it with an arc"
            )
