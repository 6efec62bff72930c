"""u = (sin πx sin πy)⁴ on the unit square, in the arithmetic of NumPy, UFL or NGSolve."""

from math import pi
from typing import Any


def _derivatives(library: Any, t: Any) -> tuple[Any, Any, Any]:
    """sin⁴ πt, and its second and fourth derivatives."""
    sine = library.sin(pi * t)
    s = sine * sine
    return s * s, pi**2 * s * (12 - 16 * s), pi**4 * (24 + s * (256 * s - 240))


def load(library: Any, x: Any, y: Any) -> Any:
    """Δ²u."""
    a, b = _derivatives(library, x), _derivatives(library, y)
    return a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2]


def exact_hessian(library: Any, x: Any, y: Any) -> tuple[Any, Any, Any]:
    """u_xx, u_xy and u_yy."""
    a, b = _derivatives(library, x), _derivatives(library, y)
    sx, sy, cx, cy = (f(pi * t) for f in (library.sin, library.cos) for t in (x, y))
    return a[1] * b[0], 16 * pi**2 * sx * sx * sx * cx * sy * sy * sy * cy, a[0] * b[1]
