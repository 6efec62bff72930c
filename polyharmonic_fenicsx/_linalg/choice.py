"""Which solvers suit a problem, from estimates of its size."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from .._base.errors import PolyharmonicError
from .._base.limits import BYTES_PER_CELL, memory, require_memory
from .._base.parallel import Comm

SOLVERS = ("auto", "direct", "amg")
# The unknowns from which multigrid is quicker. The Poisson matrix serves m(m+1) right sides, so
# there it pays sooner only for a low m, and for a high k on a background.
_ALPHA_ON_BACKGROUND_FROM = 1e5
_ALPHA_MULTIGRID_FROM = 3e5
_POISSON_MULTIGRID_FROM = 1.5e6
# From this many constants on, factorisations take all their right sides in one block.
FEWEST_FOR_A_BLOCK = 2


class Choice(NamedTuple):
    """Where multigrid takes the place of a factorisation, or whether one serves all fields."""

    for_alpha: bool = False
    for_poisson: bool = False
    coupled: bool = False
    background: float | None = None  # the spacing of a grid that takes GAMG's place


@dataclass(frozen=True)
class Demand:
    """What a task asks of the solvers."""

    solves: int = 1
    sweeps_each: float = 1  # that one solve takes without the coupled system; it may be infinite
    outer_constants: int = 0  # each takes one more sweep, once
    alpha_constants: int = 0  # likewise, but only under multigrid
    has_multipliers: bool = False  # multigrid cannot take them
    background: float | None = None  # the spacing of a grid that suits the mesh


def choose_solvers(
    comm: Comm, cells: float, m: int, k: int, solver: str, demand: Demand | None = None
) -> list[Choice]:
    """The choices to try in turn. Refuses a size that none can hold."""
    if solver not in SOLVERS:
        raise PolyharmonicError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    demand = demand or Demand()
    nodes = cells * (k + 1) ** 2 / 2
    outer_nodes = cells * (3 * k + 1) / 2
    unknowns = m * nodes
    entries = m * m * cells * (9 * (k + 1) ** 2 - 1.5 * (k + 2) ** 2 + 0.5)
    # Bytes, fitted to measured peaks within 35%. A pair of nodes has m² + 1 matrix entries.
    condensed = 3 * (nodes - outer_nodes) * (k + 2) * (k + 3)
    factors = 35 * outer_nodes * math.log2(outer_nodes + 2)
    shared = BYTES_PER_CELL * cells + nodes * (350 + 480 * m + 22 * m**3) + (m * m + 1) * condensed
    factorised = shared + (m * m + 1) * factors
    coupled = shared + (m * (m + 2)) ** 2 * (1.5 * condensed + factors)
    request = f"a solve with {unknowns:.3g} unknowns"
    require_memory(comm, factorised if solver == "direct" else shared, request)
    if max(unknowns, entries / comm.size) > np.iinfo(PETSc.IntType).max:
        raise PolyharmonicError(f"{request} is too large for this PETSc's 32-bit indices")

    if math.isinf(demand.sweeps_each):
        require_memory(comm, coupled, f"{request}, which needs the coupled system,")
        return [Choice(coupled=True)]
    sweeps = demand.solves * demand.sweeps_each + demand.outer_constants
    available = 0.8 * memory(comm)
    may_couple = coupled <= available and solver != "amg"
    spared = 0.85 * demand.outer_constants if k + 2 >= m else 0  # by their block
    if may_couple and sweeps - spared > _sweeps_for_coupling(nodes, m, demand.solves):
        return [Choice(coupled=True)]
    fallback = [Choice(coupled=True)] if may_couple and demand.sweeps_each > 2 else []

    multigrid = Choice(not demand.has_multipliers, True)
    if solver == "amg" or (solver == "auto" and factorised > available):
        return [multigrid]
    # For k = 0, GAMG's set-up pays off late, unless several ranks share it.
    alpha_from = _ALPHA_MULTIGRID_FROM if k or comm.size > 1 else _POISSON_MULTIGRID_FROM
    if demand.background:
        alpha_from = _ALPHA_ON_BACKGROUND_FROM
    is_single = sweeps + demand.alpha_constants == 1 and not demand.has_multipliers
    if solver == "auto" and unknowns > alpha_from and is_single and m <= 3 and m - 2 <= k <= 3:
        is_cheap = demand.background is not None and k >= 2 and m <= 2
        for_poisson = is_cheap or unknowns > _POISSON_MULTIGRID_FROM
        return [Choice(True, for_poisson, background=demand.background), Choice()]
    return [Choice(), *fallback]


def _sweeps_for_coupling(nodes: float, m: int, solves: int) -> float:
    """What the coupled system costs, in sweeps. It is fitted to times for m ≤ 3."""
    setting_up = 3.7 * m * (m + 2) * (max(nodes, 500) / 3000) ** 0.25
    return setting_up + max(m, 2) * solves
