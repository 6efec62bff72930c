"""The error bar of each kind of value, from a solve for the load that reads that value."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array, place
from .._base.parallel import Comm, largest, sum_by_index, total
from .._base.tensors import weights
from .._fem.piecewise import Piecewise
from .._fem.polynomials import basis
from .._mesh.location import locate
from .._method.columns import PointValues
from .._method.data_errors import DataErrors
from .._method.discretisation import Discretisation, State
from .._method.error_bars import LocalErrors, pollution
from .._method.load import Load
from .._method.singularities import Singularities
from .solution import Solution

_NEARLY_ZERO = 1e-2  # of the largest of its kind
_MOST_SINGLE_COLUMNS = 8  # more share a few solves with random signs
_RANDOM_SOLVES = 3
_POINTWISE = 0.25  # such a load's own errors are far from aligned with the solution's


@dataclass(frozen=True)
class Bar:
    """One value's error bar."""

    name: str
    shares: Array  # of the owned cells
    rounding: float
    size: float  # the sum of both, over all ranks
    scale: float  # what the bar is relative to
    of_data: float  # the part of `rounding` that comes from integrating the data


class _Floor(NamedTuple):
    """The parts of a bar that no refinement lowers."""

    rounding: float
    of_data: float


class Bars:
    """The bars of one solution."""

    def __init__(
        self,
        discretisation: Discretisation,
        state: State,
        solution: Solution,
        singularities: Singularities,
        data_errors: DataErrors,
    ) -> None:
        self._error_of_data = data_errors.relative
        self._missed_loads = data_errors.on(state.setting)
        self._discretisation = discretisation
        self._setting = state.setting
        self._comm = state.setting.grid.comm
        self._state = state
        self._solution = solution
        self._errors = LocalErrors.of(state, solution._indicators)
        self._factors = pollution(singularities, state.setting)
        self._poles = singularities.points[singularities.is_unbounded]
        self._largest_u = largest(self._comm, np.abs(state.derivatives[0]))

    def of_integral(self) -> Bar:
        grid = self._setting.grid
        typical = total(self._comm, np.abs(self._solution._u.integrals()))
        scale = scale_of(
            self._solution.integral, max(typical, 0.1 * self._largest_u * grid.boundary.area)
        )
        if uniform := _uniform_load(self._state.applied, self._comm):  # then it is its own dual
            return self._bar("the integral", self._errors, scale, 1 / abs(uniform))
        dual = self._dual(Load(source=Piecewise.constant(grid.cells, 1)))
        return self._bar("the integral", dual, scale)

    def of_value(self, point: Array) -> Bar:
        setting = self._setting
        where = locate(setting.grid, point[None], "probe")
        values = PointValues(setting.lagrange, where)
        force = np.ones(1)
        # On a vertex too, the elements miss the peak of this load's solution.
        unresolved = sum_by_index(where.cell, where.share, setting.grid.cells.count)
        dual = self._dual(Load(nodal=values.spread(force), unresolved=unresolved))
        (value,) = values.of(self._state.derivatives[0][:, 0])
        return self._bar(f"u at {place(point)}", dual, scale_of(value, self._largest_u))

    def of_sigma(self, point: Array) -> Bar:
        """One bar for all components: the load is a φ that reads a mixture of them."""
        setting = self._setting
        cells = setting.grid.cells
        m = setting.scheme.m
        where = locate(setting.grid, point[None], "probe")
        moments = np.zeros((len(self._state.answer.sigma[0].coefficients), cells.count))
        moments[:, where.cell] = basis(setting.scheme.k, where.reference) * where.share
        reading = Piecewise.from_moments(cells, moments)
        mixture = np.cos(1 + 2.4 * np.arange(m + 1)) / np.sqrt(weights(m))
        phi = [reading * share for share in mixture / np.abs(mixture).max()]
        dual = self._dual(Load(phi=phi, mu_squared=reading.squares() * setting.flexibility.mean**2))
        value = np.abs(self._solution.evaluate(point, "sigma")).max()
        typical = self._solution._weighted_norm / setting.grid.boundary.area**0.5
        # A cell's mean error says little of a point that is far nearer to a pole than it is wide.
        distances = np.hypot(*(self._poles - point).T)
        distance = distances[distances > setting.grid.boundary.tolerance].min(initial=np.inf)
        nearness = 2 * largest(self._comm, cells.size[where.cell]) / distance
        shares = _POINTWISE * max(nearness, 1) * self._factors * self._errors.products(dual)
        name = f"the moments at {place(point)}"
        floor = self._floor(dual, 1)
        floor = floor._replace(rounding=_POINTWISE * floor.rounding)
        return self._summed(name, shares, floor, scale_of(value, 10 * typical))

    def stiffness_at(self, point: Array) -> float:
        """By how much an error of σ is larger in the moments, at most."""
        setting = self._setting
        material = setting.scheme.material
        assert material is not None
        where = locate(setting.grid, point[None], "probe")
        rigidity = setting.scheme.rigidity * largest(
            self._comm, 1 / setting.flexibility.mean[where.cell]
        )
        return float(rigidity * np.abs(material.law).sum(axis=1).max())

    def of_columns(self) -> list[Bar]:
        """A reaction's load is a unit settlement of its column."""
        setting = self._setting
        points = setting.columns.points
        reactions = self._state.answer.column_reactions * setting.scheme.rigidity
        most = np.abs(reactions).max(initial=0)
        return [
            self._summed(f"the reaction at {place(point)}", shares, floor, scale_of(reaction, most))
            for point, reaction, (shares, floor) in zip(
                points, reactions, self._column_shares(), strict=True
            )
        ]

    def _column_shares(self) -> Iterator[tuple[Array, _Floor]]:
        setting = self._setting
        points = setting.columns.points
        rigidity = setting.scheme.rigidity

        def shares_of(settling: Array) -> tuple[Array, _Floor]:
            dual = self._dual(Load(settling=settling))
            shares = rigidity * self._factors * self._errors.products(dual)
            return shares, self._floor(dual, rigidity)

        if len(points) <= _MOST_SINGLE_COLUMNS:
            yield from map(shares_of, np.eye(len(points)))
            return
        # Random signs add the columns' errors in squares, and each column's fades with distance.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_RANDOM_SOLVES, len(points)))
        all_shares, floors = zip(*map(shares_of, signs), strict=True)
        shares = np.max(all_shares, axis=0)
        spans = KDTree(points).query(points, [4])[0][:, 0]
        spans = spans.clip(min=(setting.grid.boundary.area / len(points)) ** 0.5)
        centroids = setting.grid.cells.centroids()
        for point, span in zip(points, spans, strict=True):
            distances = np.hypot(*(centroids - point[:, None]))
            yield shares / (1 + (distances / span) ** 4), _Floor(*np.max(floors, axis=0))

    def _dual(self, load: Load) -> LocalErrors:
        return LocalErrors.of(self._discretisation.solve(load), dual_to=self._errors)

    def _bar(self, name: str, dual: LocalErrors, scale: float, factor: float = 1) -> Bar:
        shares = factor * self._factors * self._errors.products(dual)
        return self._summed(name, shares, self._floor(dual, factor), scale)

    def _floor(self, dual: LocalErrors, factor: float) -> _Floor:
        of_data = self._missed_loads.work(self._errors.u, dual.u)
        return _Floor(factor * self._errors.rounding(dual, self._setting), factor * of_data)

    def _summed(self, name: str, shares: Array, floor: _Floor, scale: float) -> Bar:
        of_data = floor.of_data + self._error_of_data * scale
        rounding = floor.rounding + 1e-15 * scale + of_data
        return Bar(name, shares, rounding, total(self._comm, shares) + rounding, scale, of_data)


def solves_for_columns(count: int) -> int:
    return count if count <= _MOST_SINGLE_COLUMNS else _RANDOM_SOLVES


def scale_of(value: float, most: float) -> float:
    """The value's size, or the largest of its kind where it is nearly zero."""
    return float(abs(value) if abs(value) >= _NEARLY_ZERO * most else most)


def _uniform_load(load: Load, comm: Comm) -> float:
    """The load's value if it is one number all over the domain and nothing else, otherwise zero."""
    others = (load.flux, load.nodal, load.phi, load.edge_force, load.edge_moment, load.boundary)
    if load.source is None or load.source.degree or any(item is not None for item in others):
        return 0.0
    values = load.source.coefficients[0] * 2**0.5
    most = largest(comm, values)
    return most if most == -largest(comm, -values) else 0.0
