"""The one form in which the solver sees a `Problem` or a `Plate`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from .._base.checks import Array, rows_of_numbers
from .._base.errors import PolyharmonicError
from .._data.function import Data, Field
from .._data.smooth import Smooth
from .._mesh.parts import Part, as_parts
from .material import Material

T = TypeVar("T")

CLAMPED = "clamped"
SIMPLE = "simply_supported"
GUIDED = "guided"
FREE = "free"


@dataclass(frozen=True)
class OnParts(Generic[T]):
    """Something that holds on some parts of the boundary."""

    parts: tuple[Part, ...]
    value: T
    label: str  # what messages call it


@dataclass(frozen=True)
class Loads:
    """The right side: all that may change while the factorisations stay."""

    f: Field | None = None
    flux: Sequence[Field] | None = None
    phi: Sequence[Data] | None = None
    point_loads: Array = field(default_factory=lambda: np.zeros((0, 3)))  # x, y, P
    line_loads: Array = field(default_factory=lambda: np.zeros((0, 5)))  # x0, y0, x1, y1, q
    g: Smooth | None = None  # for the edges that have no condition of their own
    values: Sequence[OnParts[Sequence[Smooth]]] = ()  # u, ∂_n u and so on
    laplacians: Sequence[OnParts[Field]] = ()
    edge_loads: Sequence[OnParts[Field]] = ()
    edge_moments: Sequence[OnParts[Field]] = ()

    @property
    def is_empty(self) -> bool:
        single = (self.f, self.flux, self.phi, self.g)
        lists = (self.point_loads, self.line_loads, self.values, self.edge_loads, self.edge_moments)
        return all(item is None for item in single) and not any(map(len, lists))


@dataclass(frozen=True)
class Terms:
    """−div(diffusion ∇u) − div(prestress ∇u) + reaction · u. A term that is zero is None."""

    diffusion: Field | None = None
    prestress: Sequence[Field] | None = None  # Nxx, Nyy, Nxy
    reaction: Field | None = None
    prestress_factor: float = 1.0


@dataclass(frozen=True)
class Equation:
    """(−1)^m div^m (C D^m u) + terms = loads, and how the boundary is held."""

    m: int
    loads: Loads
    terms: Terms = field(default_factory=Terms)
    material: Material | None = None  # only a plate has one
    supports: Sequence[OnParts[str]] = ()  # the kind of each part that is named
    other_edges: str = CLAMPED
    columns: Array = field(default_factory=lambda: np.zeros((0, 3)))  # x, y, 1 / stiffness
    exact_sigma: Sequence[Data] | None = None


def unless_zero(data: Field) -> Field | None:
    return None if isinstance(data, Data) and data.is_zero else data


def checked_point_loads(point_loads: object) -> Array:
    """Rows of x, y, P. A load may also be written ((x, y), P)."""
    return rows_of_numbers(_flat_rows(point_loads), "point_loads", ("x", "y", "P"))


def checked_line_loads(line_loads: object) -> Array:
    """Rows of x0, y0, x1, y1, q."""
    rows = rows_of_numbers(_flat_rows(line_loads), "line_loads", ("x0", "y0", "x1", "y1", "q"))
    if (rows[:, :2] == rows[:, 2:4]).all(axis=1).any():
        raise PolyharmonicError("a line load has no length: its two ends are one point")
    return rows


def _flat_rows(rows: object) -> object:
    if rows is None:
        return []
    if not isinstance(rows, Iterable):
        return rows
    try:
        return [np.hstack(list(row)) if np.iterable(row) else row for row in rows]
    except (TypeError, ValueError):
        return rows


def by_part(given: object, name: str, example: str) -> list[tuple[tuple[Part, ...], object]]:
    """The pairs of a dict {part: value}, or of a list of pairs, which may repeat a part."""
    if given is None:
        return []
    items = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(items, list) or not all(isinstance(i, tuple) and len(i) == 2 for i in items):
        raise PolyharmonicError(f"{name} must be a dict such as {{'top': {example}}}")
    return [(as_parts(part, name), value) for part, value in items]


def components(given: object, name: str, wanted: str, count: int) -> list[object]:
    """The items of a list, a tuple or a UFL vector that must have `count` of them."""
    is_scalar_ufl = getattr(given, "ufl_shape", None) == ()
    if isinstance(given, Iterable) and not isinstance(given, str) and not is_scalar_ufl:
        items = list(given)
    else:
        items = [given]
    if len(items) != count:
        raise PolyharmonicError(f"{name} needs {wanted}, not {len(items)}")
    return items
