"""The discrete system, solved field by field: up the chain, through (5.3), and down again."""

from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.errors import SolverError
from .._base.parallel import largest, total
from .._fem.matrices import Matrices
from .._fem.piecewise import squares
from .._linalg.choice import FEWEST_FOR_A_BLOCK, Choice
from .._linalg.session import Session
from . import flexibility
from .chain import PoissonChain
from .forces import Answer, Forces
from .mixed import MixedSystem
from .setting import Setting

# Of what the constants miss, beside their size.
_SETTLED = 1e-12
_ACCEPTABLE = 1e-9
_HOPELESS = 1e-6


class Sweeps:
    """Solves without lower-order terms.

    A sweep must be given some constants, and then misses one condition for each. They are, in this
    order: the chain's boundary constants, its floating fields, α's boundary constants under
    multigrid, and the columns' reactions.
    """

    def __init__(self, session: Session, setting: Setting, choice: Choice) -> None:
        scheme = setting.scheme
        self._setting = setting
        for_alpha = Matrices(session, setting.skeleton, choice.for_alpha, choice.background)
        self._mixed = MixedSystem(setting, for_alpha)
        for_poisson = Matrices(session, setting.skeleton, choice.for_poisson, choice.background)
        self._chain = PoissonChain(setting, for_poisson)
        self._counts = [
            *(level.count for level in scheme.chain),
            *(len(level.floating) for level in scheme.chain),
            scheme.alpha.count if choice.for_alpha else 0,
            setting.columns.count,
        ]
        self._uses_gram_matrix = (
            sum(self._counts) >= FEWEST_FOR_A_BLOCK
            and not (choice.for_alpha or choice.for_poisson)
            and setting.y.has_whole_kernel
            and flexibility.has_room(setting)
        )
        self._inverse_by_gram_matrix: Array | None = None

    def solve(self, forces: Forces) -> Answer:
        """The answer with those constants for which no condition is missed."""
        if not sum(self._counts):
            return self._sweep(forces, np.zeros(0))[0]
        if self._uses_gram_matrix:
            answer, missed = self._by_gram_matrix(forces)
            if missed <= _ACCEPTABLE:
                return answer
            self._uses_gram_matrix = False
        answer, missed = self._corrected(forces, self._mismatch(forces), self._inverse_by_sweeps)
        if missed > _HOPELESS:
            raise SolverError(
                "the conditions on the holes and supports are too ill-conditioned for double "
                "precision: the domain is too slender for this order"
            )
        return answer

    def _by_gram_matrix(self, forces: Forces) -> tuple[Answer, float]:
        if self._inverse_by_gram_matrix is None:
            parts = (self._setting, self._chain, self._mixed)
            responses, mismatch = flexibility.responses(*parts, forces.first[:, 0])
            self._inverse_by_gram_matrix = self._inverse(responses)
            if forces.are_on_first_level:
                return self._corrected(forces, mismatch, self._inverse_by_gram_matrix)
        return self._corrected(forces, self._mismatch(forces), self._inverse_by_gram_matrix)

    def _mismatch(self, forces: Forces) -> Array:
        """What a sweep misses with no constants."""
        return self._sweep(forces, np.zeros(sum(self._counts)))[1]

    def _corrected(self, forces: Forces, mismatch: Array, inverse: Array) -> tuple[Answer, float]:
        """Where φ dwarfs σ the constants' matrix loses digits. More sweeps win them back.

        Also gives the relative size of what is still missed.
        """
        comm = self._setting.grid.comm
        constants = inverse @ mismatch
        previous = np.inf
        while True:
            answer, mismatch = self._sweep(forces, constants)
            correction = inverse @ mismatch
            scale = np.linalg.norm(self._sizes * constants) + total(comm, answer.phi_squares) ** 0.5
            scale += largest(comm, np.abs(answer.derivatives[-1]))
            missed = np.linalg.norm([self._sizes * correction, mismatch / self._sizes])
            missed = comm.bcast(float(missed / scale) if scale else 0.0)
            if not _SETTLED < missed < previous / 4:
                return answer, missed
            constants = constants + correction
            previous = missed

    @cached_property
    def _inverse_by_sweeps(self) -> Array:
        """One sweep for each constant, whose fields are not kept."""
        nothing = Forces(np.zeros((self._setting.lagrange.count, 1)))
        responses = [self._sweep(nothing, unit)[1] for unit in np.diag(1 / self._sizes)]
        return self._inverse(np.transpose(responses) * self._sizes)

    def _inverse(self, responses: Array) -> Array:
        """The matrix that takes mismatches to the constants that cancel them."""
        scales = np.outer(self._sizes, self._sizes)
        return -np.linalg.pinv(responses / scales, rcond=1e-13) / scales

    @cached_property
    def _sizes(self) -> Array:
        """How large a φ each constant makes, roughly: each Poisson solve multiplies by a length."""
        scheme = self._setting.scheme
        by_level = scheme.supports.length_scale() ** np.arange(scheme.m - 1.0, -1, -1)
        # A soft spring's own flexibility can dwarf the plate's.
        on_columns = np.hypot(by_level[0], np.sqrt(self._setting.columns.flexibility))
        on_floating = 1 / by_level
        if len(on_columns):  # the columns carry those fields
            on_floating *= by_level[0] / on_columns.min()
        return np.append(np.repeat([*by_level, *on_floating, 1], self._counts[:-1]), on_columns)

    def _sweep(self, forces: Forces, constants: Array) -> tuple[Answer, Array]:
        """Build φ, solve the mixed system, recover u. Also gives one mismatch per constant."""
        setting = self._setting
        columns = setting.columns
        m = setting.scheme.m
        *on_levels, on_alpha, reactions = np.split(constants, np.cumsum(self._counts[:-1]))
        first = forces.first
        if columns.count:
            first = first - columns.values.spread(reactions)[:, None]
        up = self._chain.build_phi(first, forces.second, on_levels[:m])
        phi = up.top
        if forces.phi is not None:
            phi = [a + b for a, b in zip(phi, forces.phi, strict=True)]
        mixed = self._mixed.solve(phi, forces.work, on_alpha)
        sigma = setting.curvature(mixed.moments)
        down = self._chain.recover(sigma, forces.lifts, on_levels[m:])
        answer = Answer(
            up.fields, mixed.moments, sigma, mixed.alpha, down.fields, reactions, squares(phi)
        )
        gaps = np.zeros(0)
        if columns.count:
            gaps = columns.values.of(answer.u) - columns.flexibility * reactions - forces.settling
        # Recovery's reactions fix the chain's constants, and the chain's net loads fix the shifts.
        return answer, np.concatenate([*down.mismatches, *up.mismatches, mixed.mismatch, gaps])
