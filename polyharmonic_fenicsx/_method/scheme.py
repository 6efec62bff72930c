"""What all meshes of one run share: the orders, the material, the supports and the terms."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._base.checks import Array, place
from .._base.errors import PolyharmonicError
from .._base.parallel import largest, total
from .._data.function import Data, Field, as_data
from .._fem.piecewise import Piecewise
from .._mesh.grid import Grid
from .._mesh.location import locate
from .._model.equation import Equation, unless_zero
from .._model.material import Material, Power, constant_rigidity, isotropic_law
from .coefficients import Range, checked_range, measure_of, range_of, samples_of
from .conditions import alpha_conditions, chain_conditions
from .rigid import count_rigid_motions
from .supports import resolve_supports

_NO_RANGE = Range(0.0, 0.0, np.zeros(2))


class Scheme:
    """An equation's operator, checked on the first mesh. All is divided by a typical rigidity.

    Attributes:
        rigidity: That typical rigidity, which is one for a `Problem`.
        law: The bending law that the solver uses, for m = 2.
        columns: Rows of x, y and flexibility, without those that stand on a held edge.
        mass: The mass per area over its mean, as factors and a scale, where it varies.
        shift: The operator is A − shift · mass, where A is the equation's.
    """

    def __init__(self, equation: Equation, k: int, grid: Grid) -> None:
        self.m = equation.m
        self.k = k
        self.material = equation.material
        self.supports = resolve_supports(grid, equation)
        self.chain = chain_conditions(self.supports, self.m)
        self.alpha = alpha_conditions(self.supports, self.m)
        self.shift = 0.0
        self._set_material(grid)
        self._set_terms(equation, grid)
        self.is_active_column = self._active_columns(equation, grid)
        self.columns = equation.columns[self.is_active_column]
        self.free_motions = count_rigid_motions(self.supports, self.m, self.columns[:, :2])
        # Δu and mirror conditions differ from a plate's on a curve, by a term with its curvature.
        curves = self.supports.hinged & self.supports.boundary.is_curved
        self.curved_rim = curves & (self.material is None)

    @property
    def rigid_motions(self) -> int:
        """How many motions cost no energy at all."""
        if self.terms.reaction is not None:
            return 0
        if self.terms.diffusion is not None:
            return int(self.free_motions > 0 and not self.supports.held.any())
        return self.free_motions

    @property
    def has_terms(self) -> bool:
        terms = self.terms
        return bool(terms.diffusion or terms.prestress or self.reaction_range() != (0, 0))

    def reaction_range(self) -> tuple[float, float]:
        """Bounds of the reaction, with the shift."""
        by_mass = sorted(self.shift * bound for bound in self._mass_range[:2])
        return self._reaction.least - by_mass[1], self._reaction.most - by_mass[0]

    def layer_width(self) -> float:
        """The length at which the largest lower-order term is as strong as the leading one."""
        widths = [np.inf]
        if reaction := max(map(abs, self.reaction_range())):
            widths.append((self.rigidity / reaction) ** (1 / (2 * self.m)))
        if self._membrane_force and self.m > 1:
            widths.append((self.rigidity / self._membrane_force) ** (1 / (2 * self.m - 2)))
        return float(min(widths))

    def term_strength(self) -> float:
        """Roughly, by how much the lower-order terms outweigh the leading one on a smooth u."""
        length = self.supports.length_scale()
        reaction = max(map(abs, self.reaction_range()))
        return (
            (reaction * length**2 + self._membrane_force)
            * length ** (2 * self.m - 2)
            / self.rigidity
        )

    def outer_constants(self) -> int:
        """How many unknowns are no part of α's own system."""
        return sum(level.count + len(level.floating) for level in self.chain) + len(self.columns)

    def for_vibration(self, buckling_factor: float = np.inf) -> "Scheme":
        """Shifted to just below its spectrum, so that the lowest eigenvalues stand apart.

        A prestress that can grow by `buckling_factor` takes at most its inverse of any energy.
        """
        shifted = copy(self)
        floor = self._reaction.least * (1 - 1 / buckling_factor)
        shifted.shift = min(floor / bound for bound in self._mass_range[:2])
        if self.free_motions:
            shifted.shift -= self.rigidity * (np.pi / self.supports.boundary.extent) ** (2 * self.m)
        return shifted

    @property
    def is_mostly_stretched(self) -> bool:
        return self.may_buckle and self.compression < 0.2 * self._membrane_force

    def wave_numbers(self, grid: Grid, factor: float) -> Array:
        """In each cell, that of the shortest waves that this much prestress can buckle."""
        compression = np.zeros((1, grid.cells.count))
        if self.terms.prestress is not None:
            xx, yy, xy = (_values(grid, force) for force in self.terms.prestress)
            compression = compression + np.hypot((xx - yy) / 2, xy) - (xx + yy) / 2
        for power in self.flexibility():
            compression = compression * _values(grid, power.base) ** power.exponent
        scale = 1.0 if self.material is None else self.material.scale
        softest = np.linalg.eigvals(self.law).real.min() if self.is_orthotropic else 1
        return np.sqrt(factor * compression.max(axis=0).clip(min=0) / (scale * softest))

    @property
    def is_orthotropic(self) -> bool:
        return self.material is not None and self.material.poisson_ratio is None

    def with_prestress_times(self, factor: float) -> "Scheme":
        scaled = copy(self)
        if factor:
            scaled.terms = replace(self.terms, prestress_factor=factor)
            scaled._membrane_force *= factor
        else:
            scaled.terms = replace(self.terms, prestress=None)
            scaled.may_buckle = False
            scaled._membrane_force = self._most_diffusion
        return scaled

    def without_compression(self) -> "Scheme | None":
        """With an even tension that cancels the largest compression, if that is slight."""
        if self.compression > 0.1 * self._membrane_force:
            return None
        stretched = copy(self)
        stretched.terms = replace(self.terms, diffusion=as_data(self.compression, "a tension"))
        stretched.may_buckle = False
        return stretched

    def _set_material(self, grid: Grid) -> None:
        cells = grid.cells
        self.rigidity = 1.0
        self.law = isotropic_law(0)
        self.mean_mass: float | None = None
        self.mass: list[Power] = []
        self._mass_range = Range(1.0, 1.0, np.zeros(2))
        material: Material | None = self.material
        if material is None:
            return
        for data in (*(factor.base for factor in material.factors), material.thickness):
            if data is not None:
                checked_range(cells, data, may_be_zero=False)
        constant = constant_rigidity(material)
        self.rigidity = constant or 1 / _mean(grid, self.flexibility(), 1 / material.scale)
        # Poisson's ratio does no work on an even plate that is clamped all round.
        if not (constant and material.poisson_ratio is not None and self.supports.clamped.all()):
            self.law = material.law
        if (mass := material.mass_per_area) is not None:
            least, most, point = checked_range(cells, mass, may_be_zero=False)
            self.mean_mass = least
            if least < most:
                self.mass = [Power(mass, 1)]
                # The eigenvalues are in proportion to it, and no finer mesh corrects it.
                self.mean_mass = _mean(grid, self.mass, 1, spare=24)
                self._mass_range = Range(least / self.mean_mass, most / self.mean_mass, point)

    def flexibility(self) -> list[Power]:
        """The factors of 1/D."""
        factors = () if self.material is None else self.material.factors
        return [Power(factor.base, -factor.exponent) for factor in factors]

    def _set_terms(self, equation: Equation, grid: Grid) -> None:
        cells = grid.cells
        terms = equation.terms
        diffusion = _NO_RANGE
        self._reaction = _NO_RANGE
        if terms.diffusion is not None:
            diffusion = checked_range(cells, terms.diffusion, may_be_zero=True)
        if terms.reaction is not None and self.material is not None:
            self._reaction = checked_range(cells, terms.reaction, may_be_zero=True)
        elif terms.reaction is not None:
            self._reaction = range_of(cells, terms.reaction)
        self._most_diffusion = diffusion.most
        self._membrane_force = diffusion.most
        self.compression = 0.0
        self.may_buckle = False
        prestress = terms.prestress
        if prestress is not None and all(unless_zero(force) is None for force in prestress):
            prestress = None
        if prestress is not None:
            xx, yy, xy = (_values(grid, force) for force in prestress)
            radius = np.hypot((xx - yy) / 2, xy)
            self._membrane_force = largest(grid.comm, np.abs(xx + yy) / 2 + radius)
            sampled = largest(grid.comm, radius - (xx + yy) / 2)
            # Ranges also see a patch that lies between the samples.
            along_x, along_y, shear = (range_of(cells, force) for force in prestress)
            by_shear = max(shear.most, -shear.least) - (along_x.most + along_y.most) / 2
            self.compression = max(sampled, -along_x.least, -along_y.least, by_shear)
            self._membrane_force = max(self._membrane_force, self.compression)
            self.may_buckle = self.compression > 1e-12 * self._membrane_force
        self.terms = replace(
            terms,
            diffusion=terms.diffusion if diffusion.most else None,
            prestress=prestress,
            reaction=terms.reaction if any(self._reaction[:2]) else None,
        )

    def _active_columns(self, equation: Equation, grid: Grid) -> Array:
        """A column on a held edge bears nothing, since the edge cannot give way."""
        points = equation.columns[:, :2]
        if not len(points):
            return np.zeros(0, dtype=bool)
        pairs = KDTree(points).query_pairs(1e3 * grid.boundary.tolerance, output_type="ndarray")
        if len(pairs):
            raise PolyharmonicError(f"two columns stand at {place(points[pairs.min()])}: keep one")
        return ~locate(grid, points, "column").on_rows(grid, self.supports.held)


def _values(grid: Grid, data: Field) -> Array:
    if isinstance(data, Data) and data.constant is not None:
        return np.array(data.constant)
    return samples_of(grid.cells, data)


def _mean(grid: Grid, factors: list[Power], scale: float, spare: int = 10) -> float:
    areas = Piecewise.constant(grid.cells, 1).integrals()
    mean = measure_of(grid.cells, factors, scale, 0, spare).mean
    return total(grid.comm, mean * areas) / grid.boundary.area
