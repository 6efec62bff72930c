"""Problems whose values are known, for checking error bars.

The bars' constants were fitted on `FITTED`. `HELD_OUT` was drawn up after they were fixed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import cos, exp, pi, sin

import closed_forms as known
import numpy as np

import polyharmonic_fenicsx as ph

Point = tuple[float, float]


@dataclass(frozen=True)
class Case:
    """`trust` is the known values' own relative accuracy."""

    problem: ph.Problem | ph.Plate
    domain: ph.Domain
    integral: float | None = None
    values: dict[Point, float] = field(default_factory=dict)
    reactions: Sequence[float] = ()
    eigenvalues: Sequence[float] = ()
    buckling: bool = False
    trust: float = 1e-13

    def errors_and_bars(
        self, digits: int, max_dofs: int = 150_000, k: int | None = None
    ) -> tuple[bool, np.ndarray]:
        """Whether the run converged, and rows of error, bar and the known value's uncertainty."""
        keywords = {"digits": digits, "max_dofs": max_dofs} | ({} if k is None else {"k": k})
        if self.eigenvalues:
            count = len(self.eigenvalues)
            run = ph.eigenmodes(
                self.problem, self.domain, count=count, buckling=self.buckling, **keywords
            )
            rows = list(
                zip(run.eigenvalues, self.eigenvalues, run.uncertainty["eigenvalues"], strict=True)
            )
        else:
            run = ph.adapt(self.problem, self.domain, probes=list(self.values), **keywords)
            bars = run.uncertainty
            rows = [(run.solution.integral, self.integral, bars["integral"])] * (
                self.integral is not None
            )
            for (point, value), bar in zip(self.values.items(), bars["probes"], strict=True):
                rows.append((run.solution.evaluate(point)[0], value, bar["u"]))
            if self.reactions:
                found = run.solution.column_reactions
                rows += zip(found, self.reactions, bars["column_reactions"], strict=True)
        ours, exact, bar = np.transpose(rows)
        return run.converged, np.column_stack([abs(ours - exact), bar, self.trust * abs(exact)])


def plate(**keywords: object) -> ph.Plate:
    return ph.Plate(**{"rigidity": 1, "load": 1} | keywords)


def box(x0: float, y0: float, x1: float, y1: float) -> list[Point]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def wave(m: int, domain: ph.Domain, at: Point, **terms: object) -> Case:
    """A smooth solution with boundary data."""
    problem = ph.Problem.from_exact(m, "sin(2*x + 1) * exp(y)", **terms)
    return Case(problem, domain, None, {at: sin(2 * at[0] + 1) * exp(at[1])})


def ring(m: int, inner: float) -> Case:
    radius = 0.45 + 0.55 * inner
    integral, value = known.ring(m, inner, radius)
    return Case(
        ph.Problem(m, 1), ph.annulus(inner), integral, {(0.6 * radius, 0.8 * radius): value}
    )


def strip(m: int, diffusion: float = 0, reaction: float = 0) -> Case:
    """Boundary layers at both ends of a thin strip."""
    sides = {("top", "bottom"): ph.Symmetry()}
    problem = ph.Problem(m, 1, boundary=sides, diffusion=diffusion, reaction=reaction)
    mean, value = known.strip(m, diffusion, reaction, 0.03)
    return Case(problem, ph.rectangle(1, 0.05, n=1), 0.05 * mean, {(0.03, 0.02): value})


def navier(symbol: Callable[[np.ndarray, np.ndarray], np.ndarray], **keywords: object) -> Case:
    integral, value = known.navier(2, 1.5, symbol, (0.7, 0.4))
    problem = plate(simply_supported="all", **keywords)
    return Case(problem, ph.rectangle(2, 1.5, n=2), integral, {(0.7, 0.4): value}, trust=1e-12)


def columns(*given: Sequence[float]) -> Case:
    integral, value, reactions = known.on_columns(2, 1.5, given, (0.5, 0.9))
    problem = plate(simply_supported="all", columns=given)
    return Case(
        problem, ph.rectangle(2, 1.5, n=2), integral, {(0.5, 0.9): value}, reactions, trust=3e-11
    )


def levy(poisson: float, height: float, at: Point) -> Case:
    integral, value = known.levy_free(poisson, height, at)
    problem = plate(poisson=poisson, simply_supported=["left", "right"])
    return Case(problem, ph.rectangle(1, height, n=2), integral, {at: value}, trust=1e-12)


def pierced_disk(source: Point, at: Point) -> Case:
    integral = (1 - source[0] ** 2 - source[1] ** 2) ** 2 / 64
    problem = ph.Problem(2, point_loads=[(*source, 1)])
    return Case(problem, ph.disk(), integral, {at: known.disk_green(source, at)})


def _octagon() -> ph.Domain:
    return ph.polygon([(cos(i * pi / 4), sin(i * pi / 4)) for i in range(8)])


def _rhombus() -> ph.Domain:
    return ph.polygon([(0, 0), (1, 0), (1 + cos(pi / 6), 0.5), (cos(pi / 6), 0.5)])


# Values with a `trust` above 1e-11 are from NGSolve's HHJ element on graded meshes, or from a
# spectral Galerkin solve. The L's eigenvalue is from Betcke and Trefethen (2005).
FITTED: dict[str, Callable[[], Case]] = {
    "L, m = 2": lambda: Case(ph.Problem(2, 1), ph.l_shape(), 3.5785700718e-3, trust=1e-10),
    "square, m = 2": lambda: Case(
        ph.Problem(2, 1), ph.rectangle(), 3.891200775e-4, {(0.5, 0.5): 1.265319087e-3}, trust=5e-10
    ),
    "square, m = 3": lambda: Case(
        ph.Problem(3, 1), ph.rectangle(), 2.101117155e-6, {(0.5, 0.5): 9.334405268e-6}, trust=5e-10
    ),
    "data on the L, m = 1": lambda: wave(1, ph.l_shape(), (-0.31, 0.43)),
    "data on an ellipse, m = 2": lambda: wave(2, ph.ellipse(1.5, 1), (0.9, -0.3)),
    "data round a hole, m = 3": lambda: wave(
        3, ph.polygon(box(0, 0, 2, 2), [box(0.5, 0.5, 1, 1.2)]), (1.4, 0.7)
    ),
    "data on a square, m = 6": lambda: wave(6, ph.rectangle(n=2), (0.31, 0.43)),
    "ring, m = 1": lambda: ring(1, 0.2),
    "ring, m = 2": lambda: ring(2, 0.4),
    "ring, m = 4": lambda: ring(4, 0.4),
    "reaction 1e8, m = 2": lambda: strip(2, reaction=1e8),
    "diffusion 1e4, m = 2": lambda: strip(2, diffusion=1e4),
    "reaction 1e4, m = 1": lambda: strip(1, reaction=1e4),
    "simply supported": lambda: navier(known.plain_plate),
    "on a foundation": lambda: navier(lambda a, b: known.plain_plate(a, b) + 500, foundation=500),
    "two edges free": lambda: levy(0.3, 1.5, (0.4, 0)),
    "one column": lambda: columns((1.2, 0.6)),
    "point load on a disk": lambda: pierced_disk((0.2, 0.3), (-0.4, 0.1)),
    "octagon": lambda: Case(
        plate(simply_supported="all"),
        _octagon(),
        4.65324609e-2,
        {(0, 0): 3.73126603e-2},
        trust=1e-8,
    ),
    "Morley's rhombus": lambda: Case(
        plate(simply_supported="all"), _rhombus(), 7.0475047e-5, trust=1e-7
    ),
    "guided ring": lambda: Case(
        plate(simply_supported="outer", guided="holes"),
        ph.annulus(0.5),
        0.0137998363094,
        trust=1e-11,
    ),
    "corner columns": lambda: Case(
        plate(columns=box(0, 0, 1, 1)),
        ph.rectangle(),
        1.842056805e-2,
        {(0.5, 0): 1.774740617e-2},
        [0.25] * 4,
        trust=3e-9,
    ),
    "driven cavity": lambda: Case(
        ph.Problem(2, boundary={"top": ph.Dirichlet(0, 1)}),
        ph.rectangle(),
        None,
        {(0.5, 0.5): -0.0589512},
        trust=2e-6,
    ),
    "modes of the L, m = 1": lambda: Case(
        ph.Problem(1), ph.l_shape(), eigenvalues=[9.6397238440219]
    ),
    "modes of the disk": lambda: Case(
        ph.Problem(2),
        ph.disk(),
        eigenvalues=[known.disk_eigenvalue(0, (3, 4)), *[known.disk_eigenvalue(1, (4, 5))] * 2],
    ),
    "shear buckling": lambda: Case(
        plate(simply_supported="all", prestress=(0, 0, 1)),
        ph.rectangle(),
        eigenvalues=[92.0293262],
        buckling=True,
        trust=1e-8,
    ),
    "ring, m = 3": lambda: ring(3, 0.25),
    "ring, m = 5": lambda: ring(5, 0.5),
    "ring, m = 6": lambda: ring(6, 0.6),
    "data on the L, m = 4": lambda: wave(4, ph.l_shape(), (0.52, 0.17)),
    "data on a disk, m = 5": lambda: wave(5, ph.disk(), (-0.2, 0.75)),
    "both terms, m = 3": lambda: wave(
        3, ph.rectangle(n=2), (0.8, 0.35), diffusion="1e7 * (1 + x)", reaction=1e9
    ),
    "reaction 1e10, m = 2": lambda: strip(2, diffusion=3e3, reaction=1e10),
    "forced vibration": lambda: strip(2, reaction=-450),
    "prestressed": lambda: navier(
        lambda a, b: known.plain_plate(a, b) - 12 * a * a + 3 * b * b, prestress=(-12, 3, 0)
    ),
    "orthotropic": lambda: navier(
        lambda a, b: 10 * a**4 + 2.9 * a * a * b * b + b**4,
        rigidity=None,
        orthotropic=(10, 1, 0.25, 0.6),
    ),
    "three columns, one a spring": lambda: columns((0.9, 0.4), (1.5, 1.1, 40), (0.3, 1.2)),
    "twelve columns": lambda: columns(
        *[(0.37 + 0.41 * i, 0.33 + 0.4 * j) for i in range(4) for j in range(3)]
    ),
    "free edges, ν = 0.45": lambda: levy(0.45, 0.6, (0.73, 0.21)),
    "under a point load": lambda: pierced_disk((-0.55, 0.1), (-0.55, 0.1)),
    "ring with a free hole": lambda: Case(
        plate(simply_supported="outer"), ph.annulus(0.4), 0.0813187914810, trust=1e-11
    ),
    "line load": lambda: Case(
        plate(load=None, simply_supported="all", line_loads=[(0.2, 0.3, 0.7, 0.6, 1)]),
        ph.rectangle(),
        2.03940708e-3,
        {(0.5, 0.8): 2.7095189e-3},
        trust=4e-8,
    ),
    "loaded cantilever": lambda: Case(
        plate(load=None, clamped="left", edge_loads={"right": 1}),
        ph.rectangle(),
        1.284275e-1,
        {(1, 0.5): 3.474560e-1},
        trust=8e-7,
    ),
    "modes of a hinged disk": lambda: Case(
        plate(simply_supported="all"),
        ph.disk(),
        eigenvalues=[
            known.disk_eigenvalue(0, (2, 3), 0.3),
            *[known.disk_eigenvalue(1, (3, 4), 0.3)] * 2,
        ],
    ),
    "modes of the free square": lambda: Case(
        plate(free="all"), ph.rectangle(), eigenvalues=[181.39234, 384.008599], trust=6e-8
    ),
    "narrow ring, m = 5": lambda: ring(5, 0.7),
    "wide ring, m = 6": lambda: ring(6, 0.3),
    "data on a ring, m = 3": lambda: wave(3, ph.annulus(0.5), (0.1, -0.8)),
    "data on a triangle, m = 4": lambda: wave(
        4, ph.polygon([(0, 0), (2, 0.3), (0.4, 1.5)]), (0.7, 0.6)
    ),
    "varying reaction, m = 1": lambda: wave(
        1, ph.ellipse(1, 0.6), (0.35, 0.2), reaction="1e5 * (2 + x*y)"
    ),
    "diffusion 4e4, m = 2": lambda: strip(2, diffusion=4e4, reaction=1e6),
    "stretched on soil": lambda: navier(
        lambda a, b: known.plain_plate(a, b) + 40 * a * a + 90 * b * b + 2e4,
        prestress=(40, 90, 0),
        foundation=2e4,
    ),
    "buckling of the square": lambda: Case(
        ph.Problem(2), ph.rectangle(), eigenvalues=[52.3446911684], buckling=True, trust=2e-12
    ),
}
HELD_OUT: dict[str, Callable[[], Case]] = {
    "wide ring, m = 1": lambda: ring(1, 0.07),
    "wide ring, m = 2": lambda: ring(2, 0.15),
    "narrow ring, m = 4": lambda: ring(4, 0.65),
    "data on an ellipse, m = 6": lambda: wave(6, ph.ellipse(1, 0.7), (0.25, -0.35)),
    "data on a pentagon, m = 5": lambda: wave(
        5, ph.polygon([(0, 0), (1.2, 0), (1.5, 0.8), (0.6, 1.3), (-0.2, 0.7)]), (0.45, 0.5)
    ),
    "varying diffusion on a ring, m = 3": lambda: wave(
        3, ph.annulus(0.35), (-0.5, 0.4), diffusion="2e5 * (2 + y)"
    ),
    "reaction 3e6, m = 2": lambda: strip(2, diffusion=150, reaction=3e6),
    "free edges, ν = 0.1": lambda: levy(0.1, 2.2, (0.31, 2.2)),
    "five columns, two of them springs": lambda: columns(
        (0.45, 0.35), (1.6, 0.3, 300), (1.05, 0.8), (0.3, 1.15, 15), (1.7, 1.2)
    ),
    "a point load near the rim": lambda: pierced_disk((0.1, -0.85), (0.3, -0.5)),
    "compressed on soil": lambda: navier(
        lambda a, b: known.plain_plate(a, b) - 25 * a * a - 10 * b * b + 800,
        prestress=(-25, -10, 0),
        foundation=800,
    ),
    "orthotropic, stiff across": lambda: navier(
        lambda a, b: a**4 + 2.4 * a * a * b * b + 25 * b**4,
        rigidity=None,
        orthotropic=(1, 25, 0.4, 0.4),
    ),
    "clamped ellipse": lambda: Case(
        plate(), ph.ellipse(2, 1), 2 * pi / 88.5, {(0.8, 0.3): 0.75**2 / 29.5}
    ),
    "hinged and guided": lambda: Case(
        plate(simply_supported="left", guided=["right", "top", "bottom"]),
        ph.rectangle(1, 0.7, n=2),
        0.7 * 2 / 15,
        {(1, 0.2): 5 / 24},
    ),
    "modes of a hinged disk, ν = 0.15": lambda: Case(
        plate(poisson=0.15, simply_supported="all"),
        ph.disk(),
        eigenvalues=[
            known.disk_eigenvalue(0, (2, 3), 0.15),
            *[known.disk_eigenvalue(1, (3, 4), 0.15)] * 2,
        ],
    ),
    "modes of a compressed raft": lambda: Case(
        plate(simply_supported="all", foundation=3000, prestress=(-70, 0, 0)),
        ph.rectangle(),
        eigenvalues=[pi**4 * (i * i + 1) ** 2 + 3000 - 70 * (i * pi) ** 2 for i in (2, 1)],
    ),
}
