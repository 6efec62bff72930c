"""Parts of the boundary, by name, number, condition or marker function."""

import re
from collections.abc import Callable
from numbers import Integral
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError, warn
from .._base.parallel import together
from .._data import formula
from .boundary import UNTAGGED, Boundary
from .grid import Grid

Part: TypeAlias = str | int | Callable[[Array], npt.ArrayLike]
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_STEPS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


def as_parts(value: object, name: str) -> tuple[Part, ...]:
    """One part, or several, as a tuple."""
    if value is None:
        return ()
    parts = tuple(value) if isinstance(value, list | tuple | set | np.ndarray) else (value,)
    for part in parts:
        if isinstance(part, bool) or not (isinstance(part, str | Integral) or callable(part)):
            raise PolyharmonicError(
                f"{name} takes names, numbers, conditions or marker functions, not {part!r}"
            )
    return parts


def select(grid: Grid, part: Part) -> Array:
    """Flag the rows of the boundary table that belong to the part. There must be some."""
    boundary = grid.boundary
    if callable(part):
        with together(grid.comm):
            rows = _marked(boundary, part)
    else:
        rows = _named(grid, str(part))
    if not rows.any():
        numbers = np.unique(boundary.tag[boundary.tag != UNTAGGED]).tolist()
        unnamed = [str(n) for n in numbers if not any(n in tags for tags in grid.names.values())]
        known = ["all", "outer", *["holes"] * bool(boundary.loop.any()), *grid.names, *unnamed]
        listed = ", ".join(dict.fromkeys(known))
        shown = getattr(part, "__name__", part)
        raise PolyharmonicError(
            f"the part {shown!r} matches no boundary edge; the names here are {listed}, "
            "or give a condition such as 'x == 0'"
        )
    return rows


def _named(grid: Grid, part: str) -> Array:
    boundary = grid.boundary
    if part in grid.names or re.fullmatch(r"-?[0-9]{1,9}", part):
        tags = grid.names[part] if part in grid.names else (int(part),)
        if grid.inner_tags.intersection(tags):
            raise PolyharmonicError(
                f"the part {part!r} has edges inside the domain; only the boundary can be supported"
            )
        return np.isin(boundary.tag, tags)
    if re.search("[<>=]", part):
        return _satisfying(boundary, part)
    by_loop = {"all": boundary.loop >= 0, "outer": boundary.loop == 0, "holes": boundary.loop > 0}
    return by_loop.get(part, boundary.loop < 0)


def _marked(boundary: Boundary, marker: Callable[[Array], npt.ArrayLike]) -> Array:
    """As in DOLFINx: the marker gets points of shape (3, n), and must hold at both ends."""
    try:
        at_start = np.asarray(marker(np.vstack([boundary.start.T, np.zeros(len(boundary))])))
    except Exception as error:
        raise PolyharmonicError(f"a marker function failed: {error!r}") from error
    if at_start.shape != (len(boundary),) or at_start.dtype != bool:
        raise PolyharmonicError("a marker function must give true or false for each point")
    return at_start & at_start[boundary.successor]


def _satisfying(boundary: Boundary, text: str) -> Array:
    condition = formula.parse(re.sub("(?<![<>=!])=(?!=)", "==", text), "the part")
    if not formula.is_condition(condition):
        raise PolyharmonicError(f"the part {text!r} is not a condition on x and y")
    all_rows = np.arange(len(boundary))
    close = boundary.tolerance + 1e-6 * boundary.extent
    is_literal = _has_own_tolerance(text, close)
    marks = boundary.points(all_rows, np.linspace(0, 1, 65)).T
    # A chord may stand for a curve, and an interpolated curve is only close to the one meant.
    sag = np.where(boundary.is_curved, boundary.turn / 80, 0.25) * boundary.chord_length
    rows = _holds_along(condition, marks[:, ::32], close, sag, boundary.is_curved, is_literal)
    # Short stretches of each edge tell whether the condition changes along it.
    stretches = np.stack([marks[:, :-1:2], marks[:, 1::2], marks[:, 2::2]], axis=1).reshape(
        2, 3, -1
    )
    nowhere = np.zeros(stretches.shape[2], dtype=bool)
    partly = _holds_along(condition, stretches, close, 0.0 * nowhere, nowhere, is_literal)
    if (cut := ~rows & partly.reshape(-1, len(boundary)).any(axis=0)).any():
        warn(
            f"the part {text!r} covers only some of the edge from {place(boundary.start[cut][0])} "
            f"to {place(boundary.end[cut][0])}, which is left out: put a vertex where the part ends"
        )
    return rows


def _has_own_tolerance(text: str, close: float) -> bool:
    """As `abs(y - 1) < 1e-9` and `y > 0.999999` have."""
    text = re.sub(r"\b10\s*(\^|\*\*)[\s(]*-", "1e-", text)
    numbers = np.array(re.findall(_NUMBER, text), dtype=float)
    margins = np.abs(numbers - numbers.round(2))
    return bool(((margins > 1e-14 * numbers) & (margins <= min(2 * close, 2e-3))).any())


def _holds_along(
    condition: formula.Tree,
    marks: Array,
    close: float,
    sag: Array,
    is_curved: Array,
    is_literal: bool,
) -> Array:
    """Whether the condition holds along each edge, whose middle may miss it by `sag`.

    `marks` has the axes (x or y; start, middle or end; edge). The sag lets x^2 + y^2 == 1 select
    the chords of that circle, unless the boundary has the circle itself. An edge that only touches
    a strict inequality's limit is left out, unless that `is_literal` and true there.
    """
    if not isinstance(condition, formula.Operation):
        return np.full(len(sag), bool(condition))
    if condition.name in ("and", "or"):
        first, second = (
            _holds_along(c, marks, close, sag, is_curved, is_literal) for c in condition.arguments
        )
        return first & second if condition.name == "and" else first | second

    def side(points: Array, reach: Array | float) -> Array:
        """The sign of left − right, which is 0 within `reach` of where it changes."""
        difference = formula.Operation("-", condition.arguments)
        with np.errstate(all="ignore"):
            value = formula.evaluate(difference, points)
            near = [formula.evaluate(difference, points + s[:, None] * reach) for s in _STEPS]
            return np.sign(value) * ~(np.abs(value) <= np.fmax.reduce(np.abs(near - value)))

    start, middle, end = marks.transpose(1, 0, 2)
    signs = np.array([side(start, close), side(end, close), side(middle, close + sag)])
    if (is_curved & (signs == 0).all(axis=0)).any():
        signs[2] = side(middle, close + sag * is_curved)
    if condition.name == "==":
        return (signs == 0).all(axis=0)
    signs *= 1 if condition.name.startswith(">") else -1
    touches_only = (signs == 0).all(axis=0) & (condition.name in ("<", ">"))
    if is_literal:
        with np.errstate(all="ignore"):
            at_ends = [formula.evaluate(condition, points) for points in (start, end)]
        touches_only &= ~np.logical_and(*at_ends)
    return (signs >= 0).all(axis=0) & ~touches_only
