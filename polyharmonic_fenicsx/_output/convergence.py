"""Convergence plots, with Matplotlib."""

from fractions import Fraction
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._checks import Array


class _InlineFigure(Figure):
    """Shows in a notebook without pyplot, whose state is global."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := BytesIO(), format="png")
        return png.getvalue()


def draw_convergence(
    axes: Any, ndof: Array, estimator: Array, error: Array | None, slope: float, label: str
) -> Any:
    """Add one run to log-log axes, or to new ones. Returns their figure."""
    if axes is None:
        axes = _InlineFigure(figsize=(6.4, 4.4), layout="constrained").subplots()
    axes.set(
        xscale="log", yscale="log", xlabel="unknowns (ndof)", ylabel=r"$L^2$ error of $\sigma$"
    )
    axes.grid(True, alpha=0.3)
    prefix, shown = f"{label}: " if label else "", estimator > 0
    (line,) = axes.plot(ndof[shown], estimator[shown], "o-", ms=3, label=prefix + "estimator")
    if error is not None:
        style = {"color": line.get_color(), "ms": 3, "mfc": "none", "lw": 1}
        axes.plot(ndof[error > 0], error[error > 0], "s--", label=prefix + "error", **style)

    name = f"slope −{Fraction(slope)}"
    if shown[-1] and all(text.get_text() != name for text in axes.texts):
        x = np.array([max(ndof[0], ndof[-1] / 20), ndof[-1]])
        y = 0.5 * (estimator if error is None else error)[-1] * (x / x[-1]) ** -slope
        axes.plot(x, y, ":", color="0.3")
        axes.text(x.prod() ** 0.5, y.prod() ** 0.5, name, color="0.3", ha="right", va="top", size=9)
    axes.legend(fontsize=9)
    return axes.figure
