"""The search for buckling modes, and the check that a prestress stays below them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .._base.checks import Array
from .._base.errors import warn
from .._base.parallel import anywhere
from .._linalg.eigenpairs import TooFewModesError
from .._mesh.grid import Grid
from .._method.discretisation import Discretisation
from .._method.proximity import Proximity, checked_stability
from .._method.scheme import Scheme
from .._method.spectrum import Mode, buckling_modes
from .marking import doerfler, position_key

Task = Callable[[Discretisation], list[Mode]]

_MOST_STEPS = 6
_MARGIN = 0.8  # the largest compression is known from samples
_MOST_CELLS = 2000  # after which a mesh is refined no more for a check
_BULK = 0.8  # the share of a mode's estimator that one refinement takes on


class Stability(NamedTuple):
    """How far a prestress is from buckling."""

    factor: float  # of the prestress, up to which the plate does not buckle
    near: Proximity | None = None  # the lowest mode, where it was searched for


class Buckling:
    """`run` discretises a scheme on a mesh, and runs a task there."""

    def __init__(
        self, scheme: Scheme, run: Callable[[Scheme, Grid, Task], list[Mode]], is_tied_to_mesh: bool
    ) -> None:
        self._is_tied_to_mesh = is_tied_to_mesh
        self._scheme = scheme
        self._run = run
        self._safe_factors: WeakKeyDictionary[Grid, float] = WeakKeyDictionary()

    def modes(self, grid: Grid, count: int) -> list[Mode]:
        """The lowest. The search starts from a factor of the prestress that is known to be safe."""
        start = self._safe_factor(grid)
        search = partial(buckling_modes, count=count, stressed=self._scheme)
        found = self._run(self._scheme.with_prestress_times(start), grid, search)
        return [replace(mode, eigenvalue=start + mode.eigenvalue) for mode in found]

    def checked_closely(self, grid: Grid, known: Stability | None = None) -> Grid:
        """Refuse a prestress that buckles the plate, also where this mesh cannot tell.

        Returns a refinement that has the waves in which the plate might buckle, and can tell.
        `known` is the stability on the given mesh.
        """
        fine, is_enough = self._refined(grid, partial(self._scheme.wave_numbers, factor=1))
        if known is None or fine is not grid:
            known = self.stability_on(fine, may_refine=True)
        if not is_enough:
            warn("the prestress may buckle the plate in ripples that are too fine to be checked")
        while (near := known.near) is not None and abs(near.distance) < near.uncertainty:
            if not self._may_refine(fine):
                warn(
                    "the prestress may be beyond buckling: the plate buckles at "
                    f"{known.factor:.4g} ± {near.uncertainty:.1g} times it"
                )
                break
            key = position_key(fine.cells, fine.boundary.centre, fine.boundary.extent)
            fine, _ = fine.bisect(doerfler(fine.comm, near.indicators, _BULK, key), twice=True)
            known = self.stability_on(fine, may_refine=True)
        return fine

    def grid_for_modes(self, grid: Grid) -> Grid:
        """Beside a large tension or on a stiff foundation, even the lowest modes are ripples."""
        scheme = self._scheme
        on_foundation = (max(scheme.reaction_range()[0], 0) / scheme.rigidity) ** (0.5 / scheme.m)

        def wave_numbers(grid: Grid) -> Array:
            return scheme.wave_numbers(grid, self._safe_factor(grid)).clip(min=on_foundation)

        fine, is_enough = self._refined(grid, wave_numbers)
        if not is_enough:
            warn("the lowest buckling modes may be ripples that are too fine for this mesh")
        return fine

    def _refined(self, grid: Grid, wave_numbers: Callable[[Grid], Array]) -> tuple[Grid, bool]:
        """A mesh with some six nodes for each wave, and whether we could get that far."""
        while True:
            is_coarse = wave_numbers(grid) * grid.cells.size > self._scheme.k + 1
            if not anywhere(grid.comm, is_coarse):
                return grid, True
            if not self._may_refine(grid):
                return grid, False
            grid, _ = grid.bisect(is_coarse, twice=True)

    def _may_refine(self, grid: Grid) -> bool:
        return not self._is_tied_to_mesh and grid.cells.global_count <= _MOST_CELLS

    def stability_on(self, grid: Grid, may_refine: bool) -> Stability:
        """Refuse a prestress under which the plate buckles on this mesh."""
        # One quick search may show that a slight compression beside a tension is safe.
        stretched = self._scheme.without_compression()
        if stretched is not None and (reserve := self._reserve(stretched, grid)) > 2:
            return Stability(reserve)
        try:
            (lowest,) = self.modes(grid, 1)
        except TooFewModesError:
            return Stability(math.inf)
        return Stability(lowest.eigenvalue, checked_stability(lowest, may_refine))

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
