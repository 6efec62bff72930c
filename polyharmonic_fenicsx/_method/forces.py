"""The discrete system's right side and its solution, whichever way it is solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._base.checks import Array
from .._fem.piecewise import Piecewise


@dataclass(frozen=True)
class Forces:
    """A load as the discrete system sees it. Fields have the axes (owned node, component)."""

    first: Array  # on the chain's first level
    second: Array | None = None  # on its second, from moments on edges
    phi: Sequence[Piecewise] | None = None
    lifts: Sequence[Array] | None = None  # the boundary values of u and its derivatives
    work: Array | None = None  # (D^m g, sym Curl β)
    settling: Array | float = 0.0  # of the columns' feet

    @property
    def are_on_first_level(self) -> bool:
        """Whether there are no others."""
        others = (self.second, self.phi, self.lifts, self.work)
        return all(part is None for part in others) and not np.any(self.settling)


@dataclass(frozen=True)
class Answer:
    """All fields of the discrete system."""

    chain: list[Array]  # w_1 to w_m
    moments: list[Piecewise]  # φ − sym Curl α, which is σ unless there is a material
    sigma: list[Piecewise]
    alpha: Array  # up to a kernel field
    derivatives: list[Array]  # D^j u for j = 0..m−1
    column_reactions: Array
    phi_squares: Array  # ‖φ‖² on each cell, which sets the size of rounding errors

    @property
    def u(self) -> Array:
        return self.derivatives[0][:, 0]


class Solver(Protocol):
    def solve(self, forces: Forces) -> Answer: ...
