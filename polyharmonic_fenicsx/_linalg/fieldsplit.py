"""The saddle-point system, solved by PETSc's fieldsplit with its exact Schur complement."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from .._base.checks import Array
from .definite import Definite, configure, magnitude
from .session import Operator, Session, Shell

# With the exact Schur complement, one application of the full factorisation solves the system.
_FIELDSPLIT = {
    "ksp_type": "preonly",
    "ksp_rtol": 1e-10,  # for a Krylov method that the user may choose
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "full",
    "fieldsplit_sigma_ksp_type": "preonly",
    "fieldsplit_sigma_pc_type": "python",
}


@dataclass(frozen=True)
class SaddlePoint:
    """The matrix [[M, B], [Bᵀ, −D]]. Only its Schur complement Bᵀ M⁻¹ B + D is assembled."""

    sigma_size: int
    mass: Operator
    inverse_mass: Operator
    coupling: Operator
    transposed_coupling: Operator
    pinning: Operator
    schur: Definite


class FieldSplit:
    """Solves one saddle-point system for many right sides."""

    def __init__(self, session: Session, system: SaddlePoint) -> None:
        n = system.sigma_size
        p = system.schur.matrix.getLocalSize()[0]
        # PETSc gets the negated system, whose Schur complement is the positive one.
        blocks = [
            [session.shell(n, n, system.mass, -1), session.shell(n, p, system.coupling, -1)],
            [
                session.shell(p, n, system.transposed_coupling, -1),
                session.shell(p, p, system.pinning),
            ],
        ]
        matrix = session.keep(PETSc.Mat().createNest(blocks, comm=session.comm))
        session.set_defaults("", _FIELDSPLIT)
        ksp = session.ksp("", matrix)
        ksp.setFromOptions()
        pc = ksp.getPC()
        fields = map(session.keep, matrix.getNestISs()[0])
        pc.setFieldSplitIS(*zip(("sigma", "alpha"), fields, strict=True))
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, system.schur.matrix)
        ksp.setUp()
        sigma_ksp, alpha_ksp = pc.getFieldSplitSubKSP()
        sigma_ksp.getPC().setPythonContext(Shell(system.inverse_mass, -1))
        configure(session, alpha_ksp, system.schur)
        self._session = session
        self._ksp = ksp
        self._alpha_ksp = alpha_ksp
        self.size: float = magnitude(system.schur.matrix)

    def solve_schur_columns(self, right_sides: Array) -> Array:
        return self._session.solve_columns(self._alpha_ksp, right_sides)

    def solve(self, first: Array, second: Array) -> tuple[Array, Array]:
        """σ and α for the right sides of the two equations."""
        right_side = np.concatenate([first, second])
        solution = self._session.run(self._ksp, right_side, "the mixed system", self.size)
        solution *= -1
        return solution[: len(first)], solution[len(first) :].copy()
