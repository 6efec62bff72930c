"""The time to a number of digits, from the outline, on one core: beside NGSolve, and in corners."""

import warnings
from collections.abc import Callable
from functools import partial
from math import cos, pi, sin

import hhj
import ngsolve as ng
from closed_forms import ring
from netgen.geom2d import SplineGeometry
from timing import medians, seconds

import polyharmonic_fenicsx as ph

L_CORNERS = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]
L_INTEGRAL = 3.5785700718e-3
RING_INTEGRAL = ring(2, 0.4, 0.7)[0]
Task = Callable[[], float]


def peer_integral(mesh: ng.Mesh, k: int) -> float:
    forms = hhj.forms(hhj.spaces(mesh, k), k, 1)
    return ng.Integrate(hhj.solve(*forms)[1], mesh, order=k + 3)


def peer_on_l(k: int, levels: int, factor: float, size: float) -> float:
    """The re-entrant corner gets all the levels, and each other corner one."""
    outline = SplineGeometry()
    shares = [1 if corner == (0, 0) else 1.01 / levels for corner in L_CORNERS]
    points = [outline.AppendPoint(*p, hpref=s) for p, s in zip(L_CORNERS, shares, strict=True)]
    for index, point in enumerate(points):
        outline.Append(["line", points[index - 1], point])
    mesh = ng.Mesh(outline.GenerateMesh(maxh=size))
    mesh.RefineHP(levels, factor)
    return peer_integral(mesh, k)


def peer_on_ring(k: int, per_radius: float) -> float:
    """On the coarsest mesh that has so many edges along one radius of each circle."""
    outline = SplineGeometry()
    outline.AddCircle((0, 0), 1)
    outline.AddCircle((0, 0), 0.4, leftdomain=0, rightdomain=1)
    mesh = ng.Mesh(outline.GenerateMesh(maxh=2, curvaturesafety=per_radius, grading=0.9))
    mesh.Curve(k + 1)
    return peer_integral(mesh, k)


def ours(
    problem: ph.Problem | ph.Plate, shape: Callable[[], ph.Domain], digits: int
) -> ph.AdaptiveRun:
    return ph.adapt(problem, shape(), digits=digits)


def side_by_side(title: str, known: float, tasks: dict[str, Task]) -> None:
    print(f"\n## {title}\n\n| Method | s | Error of ∫u |\n|---|---|---|")
    for (name, task), taken in zip(tasks.items(), medians(list(tasks.values()), 15), strict=True):
        print(f"| {name} | {taken:.3f} | {abs(task() / known - 1):.1e} |", flush=True)


def corners() -> None:
    plate = ph.Plate(rigidity=1, load=1, simply_supported="all")
    octagon = [(cos(i * pi / 4), sin(i * pi / 4)) for i in range(8)]
    rhombus = [(0, 0), (1, 0), (1 + cos(pi / 6), 0.5), (cos(pi / 6), 0.5)]
    cases = {
        "L, m = 2": (ph.Problem(2, 1), ph.l_shape, 8),
        "octagon": (plate, partial(ph.polygon, octagon), 5),
        "Morley's rhombus": (plate, partial(ph.polygon, rhombus), 5),
        **{f"L, m = {m}": (ph.Problem(m, 1), ph.l_shape, 6) for m in (1, 3, 4, 5, 6)},
        "L, m = 8": (ph.Problem(8, 1), ph.l_shape, 3),
    }
    print("\n## Corners\n\n| Case | Digits | s | Unknowns | Bar of ∫u |\n|---|---|---|---|---|")
    for name, case in cases.items():
        run = ours(*case)
        solution = run.solution
        taken = seconds(partial(ours, *case))
        bar = run.uncertainty["integral"] / solution.integral
        print(f"| {name} | {case[2]} | {taken:.2f} | {solution.ndof} | {bar:.1e} |", flush=True)


if __name__ == "__main__":
    ng.SetNumThreads(1)
    warnings.simplefilter("ignore")
    clamped = ph.Problem(2, 1)
    on_l = {
        "ours, digits=8": lambda: ours(clamped, ph.l_shape, 8).solution.integral,
        "NGSolve, graded by hand": partial(peer_on_l, 6, 8, 0.18, 0.35),
    }
    side_by_side("The clamped L", L_INTEGRAL, on_l)
    on_ring = {
        "ours, digits=8": lambda: ours(clamped, partial(ph.annulus, 0.4), 8).solution.integral,
        "ours, one solve": lambda: ph.solve(clamped, ph.annulus(0.4), k=5).integral,
        "NGSolve, one solve": partial(peer_on_ring, 6, 2),
    }
    side_by_side("The clamped annulus", RING_INTEGRAL, on_ring)
    corners()
