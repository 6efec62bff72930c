"""What is too large: refused from an estimate, before any memory is taken."""

import math
import os
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ._errors import PolyharmonicError
from ._parallel import Comm

MAX_ORDER = 8
MAX_DEGREE = 10
INDEX_LIMIT = 2**31 - 1
_MULTIGRID_FROM = 1.5e6  # unknowns
_BYTES_PER_CELL = 600  # the peak while DOLFINx builds a mesh and its edges


def memory(comm: Comm) -> float:
    """The bytes of memory on the machines that run `comm`."""
    here = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # a container's limit, where there is one
        here = min(here, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return float(sum(dict(comm.allgather((MPI.Get_processor_name(), here))).values()))


def require_memory(comm: Comm, needed: float, request: str) -> None:
    """Refuse `request` if the bytes that it needs are not there."""
    if needed > (available := memory(comm)):
        raise PolyharmonicError(
            f"{request} is too large: it needs about {needed / 1e9:.3g} GB of memory, "
            f"and there are {available / 1e9:.3g} GB"
        )


def require_room_for_mesh(comm: Comm, cells: float) -> None:
    """Refuse a mesh that cannot be built."""
    require_memory(comm, _BYTES_PER_CELL * cells, f"a mesh of {cells:.3g} cells")


def choose_multigrid(
    comm: Comm, cells: float, m: int, k: int, solver: str, solves: int = 1
) -> bool:
    """Whether multigrid is to solve a problem of this size. Refuses one that fits neither way."""
    unknowns = m * cells * (k + 1) ** 2 / 2
    entries = m * m * cells * (((k + 2) * (k + 3) / 2) ** 2 - 1.5 * (k + 2) ** 2 + 8)
    shared = _BYTES_PER_CELL * cells + 8 * unknowns * (25 + 2 * m * m)
    for_multigrid = shared + 15 * entries
    for_direct = shared + 20 * entries + 30 * m * unknowns * math.log2(unknowns + 2)
    if solver == "auto":
        quicker = unknowns > _MULTIGRID_FROM and solves == 1 and m <= 3 and m - 2 <= k <= 2
        solver = "amg" if quicker or for_direct > 0.7 * memory(comm) else "direct"
    request = f"a solve with {unknowns:.3g} unknowns"
    require_memory(comm, for_multigrid if solver == "amg" else for_direct, request)
    if max(unknowns, entries / comm.size) > INDEX_LIMIT and np.dtype(PETSc.IntType).itemsize < 8:
        raise PolyharmonicError(f"{request} is too large for this PETSc's 32-bit indices")
    return solver == "amg"
