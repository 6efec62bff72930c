"""How the errors of integrating an equation's data reach a value."""

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._data.nested import formulas_in
from .._fem.doubts import Doubts, doubts_of
from .._mesh.grid import Grid
from .._mesh.location import locate
from .._model.equation import Equation
from .columns import PointValues
from .setting import Setting

_Located = tuple[Array, PointValues]  # what is missed at some points, and the values there


class DataErrors:
    """They are found on the first mesh, since refinement does not lower them. All is collective.

    What f or a reaction misses acts as point loads, which do little where the fields are small.

    Attributes:
        relative: The relative error that all other data may cause in any value.
    """

    def __init__(self, equation: Equation, grid: Grid, on_edges: float) -> None:
        def doubts(holder: object) -> list[Doubts]:
            return [doubts_of(grid.cells, data) for data in formulas_in(holder)]

        terms = equation.terms
        self._of_load = doubts(equation.loads.f)
        self._of_reaction = doubts(terms.reaction)
        others = doubts((equation.loads.flux, terms.diffusion, terms.prestress, equation.material))
        allowed = [found.allowed for found in self._of_load + self._of_reaction]
        self.relative: float = max(on_edges, 0, *allowed, *(found.relative for found in others))

    def on(self, setting: Setting) -> "MissedLoads":
        """Located on one mesh, for all the values that are read there."""

        def located(found: list[Doubts]) -> list[_Located]:
            return [
                (doubts.missed, PointValues(setting.lagrange, locate(grid, doubts.points, "point")))
                for doubts in found
                if len(doubts.missed)
            ]

        grid = setting.grid
        rigidity = setting.scheme.rigidity
        return MissedLoads(located(self._of_load), located(self._of_reaction), rigidity)


@dataclass(frozen=True)
class MissedLoads:
    """What f and a reaction miss, at points of one mesh."""

    of_load: list[_Located]
    of_reaction: list[_Located]
    rigidity: float

    def work(self, u: Array, dual: Array) -> float:
        """Theirs on the dual solution, over the rigidity. Both are nodal. This is collective."""
        works = [missed @ np.abs(at.of(dual)) for missed, at in self.of_load]
        works += [missed @ np.abs(at.of(dual) * at.of(u)) for missed, at in self.of_reaction]
        return float(np.sum(works) / self.rigidity)
