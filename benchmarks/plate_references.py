"""Compute with NGSolve the values of ∫w that tests/test_plates.py expects."""

from collections.abc import Sequence
from typing import Any

import hhj
import ngsolve as ng
from netgen.geom2d import SplineGeometry


def box(x0: float, y0: float, x1: float, y1: float) -> list[tuple[float, float]]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


# Each loop runs anticlockwise. Its edges are clamped, simply supported or free, by initial.
CASES = {
    "skew one-way slab": [([(0, 0), (1, 0), (1.4, 1), (0.4, 1)], "fsfs")],
    "free rim on a clamped column": [(box(0, 0, 2, 1.5), "ffff"), (box(0.6, 0.5, 1, 0.9), "cccc")],
    "simply supported hole": [(box(0, 0, 2, 1.5), "cccc"), (box(0.6, 0.5, 1, 0.9), "ssss")],
    "cantilever with an opening": [(box(0, 0, 2, 1.5), "fffc"), (box(0.3, 0.2, 1, 0.7), "ffff")],
    "two openings": [
        (box(0, 0, 2, 1.5), "ssss"),
        (box(0.3, 0.2, 0.8, 0.7), "ffff"),
        (box(1.1, 0.5, 1.7, 1.3), "ffff"),
    ],
    "parallel walls, one in an opening": [
        (box(0, 0, 2, 1.5), "fffs"),
        (box(1.2, 0.3, 1.6, 1), "fsff"),
    ],
    "all three supports on both loops": [
        (box(0, 0, 2, 1.5), "sfcf"),
        (box(0.6, 0.5, 1, 0.9), "fscs"),
    ],
}


def mesh_of(loops: Sequence[tuple[Sequence[tuple[float, float]], str]], size: float = 0.3) -> Any:
    geometry = SplineGeometry()
    for number, (corners, supports) in enumerate(loops):
        points = [geometry.AppendPoint(*corner) for corner in corners]
        for start, end, support in zip(points, [*points[1:], points[0]], supports, strict=True):
            sides = {"leftdomain": int(number == 0), "rightdomain": int(number > 0)}
            geometry.Append(["line", start, end], bc=support, **sides)
    return ng.Mesh(geometry.GenerateMesh(maxh=size))


if __name__ == "__main__":
    for name, loops in CASES.items():
        values = []
        for unknowns, integral in hhj.adapt(
            mesh_of(loops), 3, 0.7, poisson=0.3, clamped="c", held="c|s"
        ):
            values.append(integral)
            if unknowns > 60_000:
                break
        print(f"{name}: {values[-1]:.8e}, after {values[-2]:.8e} and {values[-3]:.8e}", flush=True)
