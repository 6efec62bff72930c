"""The result of a solve for a plate: moments, shear forces, reactions, the largest deflection."""

from functools import cached_property, partial

import numpy as np

from .._base.checks import Array, place
from .._base.errors import warn
from .._base.tables import relative, roughly
from .._base.tensors import combined
from .._data.function import Data
from .._fem.extremum import peak
from .._fem.piecewise import Piecewise
from .._io.field import Marks
from .._method.discretisation import State
from .._method.loading import project_field
from .._method.reactions import support_reactions
from .._model.plate import Plate, equation_of
from .fields import COMPONENTS, Evaluator, Quantity, plain, stacked
from .solution import Context, Solution


def plate_names(plate: Plate) -> list[str]:
    """The scalar fields that a plate's solution has beside the usual ones."""
    material = equation_of(plate).material
    has_thickness = material is not None and material.thickness is not None
    return [
        *(name for names in COMPONENTS.values() for name in names),
        *["von_mises"] * has_thickness,
    ]


class PlateSolution(Solution):
    """A plate's solution: u is the deflection, positive along the load, and σ its curvature.

    It has these further fields, and each of their components by name: "moments" (Mxx, Myy, Mxy),
    "principal_moments" (M1, M2), "shear" (Qx, Qy) and "slope" (slope_x, slope_y). Given a
    thickness, "von_mises" is the stress at the surface.

    Attributes:
        support_lengths: The length of "clamped", "simply_supported", "free" and any "guided" edges.
        column_reactions: Each column's force, positive against the load, in the order given.
    """

    def __init__(self, state: State, context: Context, columns: Array) -> None:
        super().__init__(state, context)
        scheme = state.setting.scheme
        assert scheme.material is not None
        self._material = scheme.material
        self._rigidity = scheme.rigidity
        self._is_even = not state.setting.flexibility.varies
        self._supports = scheme.supports
        self._columns = columns[:, :2]
        # The solver may have left out a part of the law that does no work.
        law = scheme.material.law @ state.setting.inverse_law
        xx, xy, yy = combined(-scheme.rigidity * law, state.answer.moments)
        self._moments = [xx, yy, xy]
        self._reactions = support_reactions(state)
        # Read now, since data on the mesh may change before the stress is asked for.
        self._thickness = self._current_thickness()
        self.column_reactions = np.zeros(len(columns))
        self.column_reactions[scheme.is_active_column] = (
            scheme.rigidity * state.answer.column_reactions
        )
        self.support_lengths = scheme.supports.lengths()
        if self._grid.comm.size > 1:  # the search is collective, and one rank alone may ask
            _ = self._peak

    @property
    def max_deflection(self) -> float:
        """The deflection that is largest in size, with its sign."""
        return self._peak[0]

    @property
    def max_deflection_point(self) -> tuple[float, float]:
        """Where that is."""
        x, y = self._peak[1].tolist()
        return x, y

    @property
    def reactions(self) -> dict[str, float]:
        """The total force of each kind of support, positive against the load.

        The keys are "clamped", "simply_supported", "columns" and "foundation".
        """
        if (point := self._reactions.unsettled_at) is not None:
            warn(
                f"where a clamped edge meets a simply supported one at {place(point)}, their "
                "reactions have not settled, and may grow with refinement: use only their sum"
            )
        return dict(self._reactions.by_kind)

    @cached_property
    def _peak(self) -> tuple[float, Array]:
        return peak(self._grid.cells, self._u)

    def _summary(self) -> list[tuple[str, str]]:
        where = place(np.array([float(f"{c:.4g}") for c in self.max_deflection_point]))
        forces = dict(self._reactions.by_kind)
        if self._reactions.unsettled_at is not None:
            forces = {"edges": forces.pop("clamped") + forces.pop("simply_supported")} | forces
        forces = {kind.replace("_", " "): force for kind, force in forces.items() if force}
        shares = [f"{kind} {self._reaction_shown(kind, force)}" for kind, force in forces.items()]
        bar = self._uncertainty["max_deflection"] if self._uncertainty else None
        is_plain = self._is_even and self._material.poisson_ratio is not None
        return [
            *super()._summary(),
            *[("rigidity", f"{self._rigidity:.6g}")] * is_plain,
            ("edge lengths", _listed(self.support_lengths)),
            ("largest deflection", f"{self._shown(self.max_deflection, bar, '.6e')} at {where}"),
            ("reactions", ", ".join(shares) or "0"),
            ("their sum, the load", f"{sum(forces.values()):.7g}, {self._reactions.load:.7g}"),
        ]

    def _reaction_shown(self, kind: str, force: float) -> str:
        """Totals converge as values do, but the split between two kinds of edge as σ does."""
        bars = self._uncertainty
        if bars is None:
            return f"{force:.6g}"
        error = sum(bars.get("column_reactions", ())) / abs(force)
        if self._reactions.by_kind["foundation"]:
            error += relative(bars["integral"], abs(self.integral))
        if self._supports.clamped.any() and self._supports.simple.any():
            error += self._relative_error
        if kind in ("clamped", "simply supported"):
            error = max(error, self._reactions.doubt / abs(force))
        return roughly(force, error) if error < 1e-2 else f"about {force:.2e}"

    def _marks(self) -> Marks:
        return Marks(self._supports.by_kind(), self._columns)

    def _scalars(self) -> dict[str, tuple[Quantity, int]]:
        scalars = super()._scalars()
        for tensor, polynomials in self._polynomial_tensors.items():
            scalars |= dict(zip(COMPONENTS[tensor], map(plain, polynomials), strict=True))
        for name, sign in zip(COMPONENTS["principal_moments"], (1, -1), strict=True):
            scalars[name] = (partial(self._principal_moment, sign), self.k)
        if self._thickness is not None:
            scalars["von_mises"] = (partial(self._von_mises, self._thickness), self.k)
        return scalars

    def _tensors(self) -> dict[str, Quantity]:
        def principal(at: Evaluator) -> Array:
            return np.column_stack([self._principal_moment(sign, at) for sign in (1, -1)])

        tensors = {name: partial(stacked, t) for name, t in self._polynomial_tensors.items()}
        return super()._tensors() | tensors | {"principal_moments": principal}

    @cached_property
    def _polynomial_tensors(self) -> dict[str, list[Piecewise]]:
        """This is collective."""
        lagrange = self._lagrange
        xx, yy, xy = self._moments
        if self.k == 0:  # constant moments have no slope, but their means at the vertices do
            areas = lagrange.load(Piecewise.constant(lagrange.cells, 1))
            means = np.column_stack([lagrange.load(moment) / areas for moment in self._moments])
            xx, yy, xy = lagrange.polynomials(means)
        return {
            "moments": self._moments,
            "shear": [xx.dx(0) + xy.dx(1), xy.dx(0) + yy.dx(1)],
            "slope": lagrange.polynomials(self._derivatives[1]),
        }

    def _principal_moment(self, sign: int, at: Evaluator) -> Array:
        xx, yy, xy = map(at, self._moments)
        return (xx + yy) / 2 + sign * np.hypot((xx - yy) / 2, xy)

    def _current_thickness(self) -> Quantity | None:
        cells = self._grid.cells
        thickness = self._material.thickness
        if thickness is None:
            return None
        if not isinstance(thickness, Data) or thickness.constant is not None:
            return plain(project_field(cells, thickness, self.k + 1)[0])[0]

        def exactly(at: Evaluator) -> Array:
            points = np.array([at(coordinate) for coordinate in Piecewise.coordinates(cells)])
            return thickness(points.reshape(2, -1)).reshape(points.shape[1:])

        return exactly

    def _von_mises(self, thickness: Quantity, at: Evaluator) -> Array:
        xx, yy, xy = (6 / thickness(at) ** 2 * at(moment) for moment in self._moments)
        return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{kind.replace('_', ' ')} {value:.6g}" for kind, value in values.items())
