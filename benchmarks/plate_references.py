"""Compute with NGSolve the values of ∫w that the tests expect."""

from itertools import islice, takewhile

import hhj
import ngsolve as ng
import numpy as np


def box(x0: float, y0: float, x1: float, y1: float) -> list[tuple[float, float]]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


# Edges are clamped, simply supported or free, by initial.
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
    "the slab of the demo": [(box(0, 0, 3, 2), "ssfc"), (box(1.6, 0.9, 2.4, 1.5), "ffff")],
    "all three supports on both loops": [
        (box(0, 0, 2, 1.5), "sfcf"),
        (box(0.6, 0.5, 1, 0.9), "fscs"),
    ],
}


def best_integral(loops: list, k: int, theta: float) -> str:
    space = hhj.spaces(hhj.mesh_of(loops), k, clamped="c", held="c|s")
    levels = hhj.adapt(*hhj.forms(space, k, ng.CF(1), poisson=0.3), k, theta)
    values = [value for _, value in islice(takewhile(lambda step: step[0] < 7e4, levels), 40)]
    # Round-off takes over on strongly graded meshes, so take the level that changed least.
    changes = np.abs(np.diff(values))
    best = np.argmin(changes[1:] + changes[:-1]) + 1
    return f"{values[best]:.7e} (k = {k}, last changed by {changes[best - 1]:.0e})"


if __name__ == "__main__":
    for name, loops in CASES.items():
        print(f"{name}: {best_integral(loops, 3, 0.7)}, {best_integral(loops, 5, 0.8)}", flush=True)
