"""Solve (−1)^m Δ^m u = f on polygons, for any order m and any degree k.

The names in `__all__` are the public interface. All else is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _stack
from ._errors import PolyharmonicError, PolyharmonicWarning, SolverError

if _TYPE_CHECKING:
    from ._adaptivity.history import History
    from ._adaptivity.loop import AdaptiveRun, adapt, adaptive_levels
    from ._eigen import Modes, eigenmodes
    from ._mesh.domain import Domain
    from ._mesh.outline import polygon
    from ._mesh.reading import read_mesh
    from ._mesh.shapes import l_shape, rectangle
    from ._plate import Plate
    from ._plate_solution import PlateSolution
    from ._problem import Problem
    from ._solution import Solution
    from ._solver import solve

__version__ = "0.1.0"
__all__ = [
    "AdaptiveRun",
    "Domain",
    "History",
    "Modes",
    "Plate",
    "PlateSolution",
    "PolyharmonicError",
    "PolyharmonicWarning",
    "Problem",
    "Solution",
    "SolverError",
    "adapt",
    "adaptive_levels",
    "eigenmodes",
    "l_shape",
    "polygon",
    "read_mesh",
    "rectangle",
    "solve",
]

# Loaded on first use, so that `polyharmonic --help` does not wait for DOLFINx.
_HOMES = {
    "AdaptiveRun": "_adaptivity.loop",
    "Domain": "_mesh.domain",
    "History": "_adaptivity.history",
    "Modes": "_eigen",
    "Plate": "_plate",
    "PlateSolution": "_plate_solution",
    "Problem": "_problem",
    "Solution": "_solution",
    "adapt": "_adaptivity.loop",
    "adaptive_levels": "_adaptivity.loop",
    "eigenmodes": "_eigen",
    "l_shape": "_mesh.shapes",
    "polygon": "_mesh.outline",
    "read_mesh": "_mesh.reading",
    "rectangle": "_mesh.shapes",
    "solve": "_solver",
}

_stack.start_mpi()


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _stack.check_dolfinx()
    return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
