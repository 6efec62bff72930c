"""Near a resonance or a buckling load, the error of that eigenvalue is amplified in u."""

from dataclasses import dataclass

from .._base.checks import Array
from .._base.errors import PolyharmonicError, SolverError
from .._base.parallel import total
from .._fem.piecewise import Piecewise, squares
from .discretisation import State
from .estimators import estimate, least_effectivity
from .spectrum import Mode

_SINGULAR = 1e-6  # nearer than this, in relative terms, is at the eigenvalue


@dataclass(frozen=True)
class Proximity:
    """An eigenvalue that the operator is near to."""

    sigma: list[Piecewise]  # of its mode
    indicators: Array  # squared, likewise
    distance: float
    uncertainty: float  # of the distance, by the mode's estimator

    @classmethod
    def of(cls, mode: Mode, distance: float) -> "Proximity":
        """The error of an eigenvalue is the square of that of its σ."""
        setting = mode.state.setting
        indicators = estimate(mode.state).total
        energy = total(setting.grid.comm, indicators / setting.flexibility.mean)
        energy *= setting.scheme.rigidity / least_effectivity(setting.scheme.k) ** 2
        return cls(mode.state.answer.sigma, indicators, distance, energy / abs(mode.mass))

    def further_indicators(self, state: State) -> Array:
        """The solution's part along the mode is wrong by the share uncertainty / distance."""
        comm = state.setting.grid.comm
        sigma = state.answer.sigma
        part = total(comm, squares(sigma))
        if self.distance > self.uncertainty:
            own = total(comm, squares(self.sigma))
            scale = (part / own) ** 0.5
            both = total(
                comm, squares([a + b * scale for a, b in zip(sigma, self.sigma, strict=True)])
            )
            part *= (both / (2 * part) - 1) ** 2 if part else 0
        share = min(self.uncertainty / self.distance, 1) if self.distance > 0 else 1
        wanted = part * (least_effectivity(state.setting.scheme.k) * share) ** 2
        return self.indicators * (wanted / (total(comm, self.indicators) or 1))


def checked_resonance(mode: Mode, may_refine: bool) -> Proximity:
    """For the mode of the operator's eigenvalue nearest to zero. A resonance is an error."""
    near = Proximity.of(mode, abs(mode.eigenvalue))
    size = -mode.state.setting.scheme.reaction_range()[0]
    if near.distance + near.uncertainty < _SINGULAR * size or near.distance < 1e-11 * size:
        raise SolverError(
            "the reaction is at a resonance: the operator has an eigenvalue of zero, "
            "so there is no unique solution"
        )
    if not may_refine and near.distance < min(near.uncertainty, size / 4):
        raise SolverError(
            "the reaction is at a resonance, as far as this mesh can tell: the operator has an "
            f"eigenvalue of {mode.eigenvalue:.3g} ± {near.uncertainty:.2g}. Change it, or refine"
        )
    return near


def checked_stability(mode: Mode, may_refine: bool) -> Proximity:
    """For the lowest buckling mode of the prestress. A factor below one is an error."""
    near = Proximity.of(mode, mode.eigenvalue - 1)
    is_sure = -near.distance > near.uncertainty or near.uncertainty < _SINGULAR
    if near.distance < _SINGULAR and (is_sure or not may_refine):
        doubt = "" if is_sure else f", as far as this mesh can tell (± {near.uncertainty:.1g})"
        raise PolyharmonicError(
            f"the prestress is beyond buckling: the plate buckles at {mode.eigenvalue:.4g} times it"
            + doubt
        )
    return near
