"""How the errors of integrating an equation's data reach a value."""

import numpy as np

from .._base.checks import Array
from .._data.nested import formulas_in
from .._fem.doubts import Doubts, doubts_of
from .._mesh.grid import Grid
from .._mesh.location import locate
from .._model.equation import Equation
from .columns import PointValues
from .setting import Setting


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

    def work(self, setting: Setting, u: Array, dual: Array) -> float:
        """That of the missed loads on the dual solution, over the rigidity. Both are nodal."""
        work = 0.0
        for found, fields in ((self._of_load, [dual]), (self._of_reaction, [dual, u])):
            for doubts in found:
                if len(doubts.missed):
                    values = PointValues(
                        setting.lagrange, locate(setting.grid, doubts.points, "point")
                    )
                    products = np.prod([values.of(field) for field in fields], axis=0)
                    work += doubts.missed @ np.abs(products)
        return float(work / setting.scheme.rigidity)
