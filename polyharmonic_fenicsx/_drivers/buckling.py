"""The search for buckling modes, and the check that a prestress stays below them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from .._base.errors import PolyharmonicError
from .._base.parallel import largest
from .._mesh.grid import Grid
from .._method.discretisation import Discretisation
from .._method.scheme import Scheme
from .._method.spectrum import Mode, buckling_modes

Task = Callable[[Discretisation], list[Mode]]

_MOST_STEPS = 6
_MARGIN = 0.8  # the largest compression is known from samples
_MOST_CELLS_FOR_RIPPLES = 20_000


class Buckling:
    """`run` discretises a scheme on a mesh, and runs a task there."""

    def __init__(self, scheme: Scheme, run: Callable[[Scheme, Grid, Task], list[Mode]]) -> None:
        self._scheme = scheme
        self._run = run
        self._safe_factors: WeakKeyDictionary[Grid, float] = WeakKeyDictionary()

    def modes(self, grid: Grid, count: int) -> list[Mode]:
        """The lowest. The search starts from a factor of the prestress that is known to be safe."""
        start = self._safe_factor(grid)
        search = partial(buckling_modes, count=count, stressed=self._scheme)
        found = self._run(self._scheme.with_prestress_times(start), grid, search)
        return [replace(mode, eigenvalue=start + mode.eigenvalue) for mode in found]

    def is_far_off(self, grid: Grid) -> bool:
        """Whether one quick search shows that a slight compression beside a tension is safe."""
        stretched = self._scheme.without_compression()
        return stretched is not None and self._reserve(stretched, grid) > 2

    def has_room_for_ripples(self, grid: Grid) -> bool:
        """Mostly in tension, a plate buckles only in short waves, which a coarse mesh lacks."""
        scheme = self._scheme
        wave_number = np.sqrt(self._safe_factor(grid) * scheme.compression / scheme.rigidity)
        if wave_number * largest(grid.comm, grid.cells.size) <= scheme.k + 1:
            return True
        if grid.cells.global_count > _MOST_CELLS_FOR_RIPPLES:
            raise PolyharmonicError(
                "this prestress is almost all tension, and buckles the plate only in ripples that "
                "are too fine to compute"
            )
        return False

    def _safe_factor(self, grid: Grid) -> float:
        """Reversed, a large tension buckles the plate at once, and those modes would swamp ours.

        Seen from a factor near the critical one, they are far away. Each step keeps below that.
        """
        if grid in self._safe_factors:
            return self._safe_factors[grid]
        scheme = self._scheme
        factor = 0.0
        for _ in range(_MOST_STEPS if scheme.is_mostly_stretched else 0):
            step = _MARGIN * self._reserve(scheme.with_prestress_times(factor), grid)
            factor += step
            if step < factor / 3:
                break
        self._safe_factors[grid] = factor
        return factor

    def _reserve(self, loaded: Scheme, grid: Grid) -> float:
        """How many times the largest compression it can still take, all over and from all sides."""
        search = partial(buckling_modes, count=1, stressed=self._scheme.with_prestress_times(0))
        (lowest,) = self._run(loaded, grid, search)
        return lowest.eigenvalue / self._scheme.compression
