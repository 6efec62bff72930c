"""The small notations of the command line: lists of numbers, and domains."""

import math
import os
from typing import Any

import polyharmonic_fenicsx as ph


def numbers(text: str, flag: str, pattern: str) -> list[float]:
    """The numbers of a text such as 0.5,-1, which must be as many as `pattern` has."""
    try:
        values = [float(item) for item in text.replace("−", "-").strip("() ").split(",")]
    except ValueError:
        values = []
    if len(values) != len(pattern.split(",")) or not all(map(math.isfinite, values)):
        raise ph.PolyharmonicError(f"{flag} takes finite numbers as {pattern}, not {text!r}")
    return values


def point_loads(texts: list[str] | None) -> list[list[float]]:
    return [numbers(text, "--point-load", "X,Y,P") for text in texts or ()]


def domain_named(text: str) -> Any:
    if text == "square":
        return ph.rectangle()
    if text == "l-shape":
        return ph.l_shape()
    if text.startswith("rectangle:"):
        return ph.rectangle(*numbers(text.removeprefix("rectangle:"), "rectangle:", "W,H"))
    if "." not in text and not os.path.exists(text):
        raise ph.PolyharmonicError(
            f"no domain or file is named {text!r}: give square, l-shape, rectangle:W,H, "
            "a mesh file or a CSV outline"
        )
    return ph.read_mesh(text)
