"""Solvers for symmetric positive definite matrices: a factorisation, or multigrid."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from .._base.checks import Array
from .dense import orthonormal_rows
from .mumps import definite_options, factorise, indefinite_options
from .options import PREFIX, Options, lean_products
from .session import Operator, Session

_NAME = "a Poisson problem"
_CG = {"ksp_type": "cg", "ksp_rtol": 1e-10, "ksp_max_it": 2000}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_threshold": 0.05,  # without it, the iterations grow with the mesh
}
_TWO_LEVEL = {
    "pc_type": "mg",
    "mg_levels_pc_type": "jacobi",  # under Chebyshev; unlike SOR, it is the same on any ranks
    "mg_levels_ksp_max_it": 1,  # a second step saves fewer iterations than it costs
    "mg_coarse_ksp_type": "preonly",
}
_ON_BACKGROUND = {
    "pc_type": "mg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# With the rows' absolute sums as its diagonal, Jacobi's method converges for any scale below 2.
# That spares Chebyshev's eigenvalue estimate and vectors, but PETSc needs whole rows for it.
_SCALAR_SMOOTHER = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_richardson_scale": 1.6,
    "mg_levels_pc_jacobi_type": "rowl1",
}
_BLOCK_SMOOTHER = {"mg_levels_ksp_type": "chebyshev", "mg_levels_pc_jacobi_type": "diagonal"}


@dataclass(frozen=True)
class LinearLevel:
    """A matrix on the piecewise linear functions, and the ways to the full degree and back."""

    matrix: PETSc.Mat
    prolong: Operator
    coarsen: Operator


@dataclass(frozen=True)
class Definite:
    """A definite matrix, and what multigrid must know of it if that is to solve it."""

    matrix: PETSc.Mat
    # Fields of little energy at the vertices, with the axes (field, vertex, component).
    smooth_fields: Array | None = None
    linear_level: LinearLevel | None = None
    has_multipliers: bool = False  # then it is definite only where their conditions hold
    background: PETSc.Mat | None = None  # to the vertices, from a grid that takes GAMG's place
    jacobi_bound: float | None = None  # of the eigenvalues, once the diagonal is scaled to one


def has_default_preconditioner(session: Session, role: str) -> bool:
    """Ours need only a matrix's upper triangle. One that the user chooses may need it all."""
    keys = ("pc_type", "pc_factor_mat_solver_type", "mg_levels_pc_type", "mg_levels_pc_jacobi_type")
    return not any(session.has_option(role, key) for key in keys)


def configure(session: Session, ksp: PETSc.KSP, system: Definite) -> None:
    """Make `ksp` solve the system: by MUMPS, or by CG with multigrid."""
    role = ksp.getOptionsPrefix().removeprefix(PREFIX)
    matrix = system.matrix
    level = system.linear_level
    matrix.setOption(PETSc.Mat.Option.SPD, not system.has_multipliers)
    ksp.setOperators(matrix)
    if system.smooth_fields is None:
        defaults = (
            indefinite_options(matrix) if system.has_multipliers else definite_options(matrix)
        )
        if session.option(role, "pc_type") in ("ilu", "icc"):  # MUMPS has no incomplete factors
            del defaults["pc_factor_mat_solver_type"]
        session.set_defaults(role, defaults)
        ksp.setFromOptions()
        factorise(session, ksp)
        return
    if session.option(role, "ksp_type") in (None, "cg"):
        # This norm is close to the error of σ in L², but few other methods have it.
        session.set_defaults(role, {"ksp_norm_type": "natural"})
    if level is None:
        session.set_defaults(role, _CG)
        _precondition_linear(session, role, ksp.getPC(), matrix, system)
    else:
        session.set_defaults(role, _CG | _TWO_LEVEL)
        if has_default_preconditioner(session, role):
            session.set_defaults(role, _smoother(system))
        level.matrix.setOption(PETSc.Mat.Option.SPD, True)
        pc = ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(2)
        fine = matrix.getLocalSize()[0]
        coarse = level.matrix.getLocalSize()[0]
        pc.setMGInterpolation(1, session.shell(fine, coarse, level.prolong))
        pc.setMGRestriction(1, session.shell(coarse, fine, level.coarsen))
        linear = pc.getMGCoarseSolve()
        linear.setOperators(level.matrix)
        _precondition_linear(session, role + "mg_coarse_", linear.getPC(), level.matrix, system)
    ksp.setFromOptions()
    session.announce("setting up multigrid", matrix)
    with lean_products():  # for GAMG on several ranks, this saves a seventh of all memory
        ksp.setUp()


def _smoother(system: Definite) -> Options:
    if system.jacobi_bound is None:
        return _SCALAR_SMOOTHER if system.matrix.getBlockSize() == 1 else _BLOCK_SMOOTHER
    scale = 1.75 / system.jacobi_bound  # any factor below 2 converges, but slowly near 2
    return {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_richardson_scale": scale}


def _precondition_linear(
    session: Session, role: str, pc: PETSc.PC, matrix: PETSc.Mat, system: Definite
) -> None:
    """Multigrid for a matrix on the piecewise linear functions."""
    if system.background is None:
        assert system.smooth_fields is not None
        session.set_defaults(role, _GAMG)
        _set_near_kernel(session, matrix, system.smooth_fields)
        return
    with lean_products():
        coarse = session.keep(matrix.ptap(system.background))
    # At the boundary, the vertices may not tell two of the background's functions apart.
    diagonal = session.keep(coarse.getDiagonal())
    diagonal.array_w[:] = 1e-10 * diagonal.array_r + 1e-14
    coarse.setDiagonal(diagonal, addv=True)
    coarse.setOption(PETSc.Mat.Option.SPD, True)
    session.set_defaults(role, _ON_BACKGROUND)
    session.set_defaults(role + "mg_coarse_", definite_options(coarse))
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, system.background)
    pc.getMGCoarseSolve().setOperators(coarse)


def _set_near_kernel(session: Session, matrix: PETSc.Mat, fields: Array) -> None:
    rows = orthonormal_rows(session.comm, fields.reshape(len(fields), fields[0].size))
    vectors = [session.enter_context(session.vector(row)) for row in rows]
    near_kernel = PETSc.NullSpace().create(vectors=vectors, comm=session.comm)
    matrix.setNearNullSpace(session.keep(near_kernel))


def magnitude(matrix: PETSc.Mat) -> float:
    """About the norm of a definite matrix. The true one would take as long as ten products."""
    diagonal = matrix.getDiagonal()
    most = float(diagonal.norm(PETSc.NormType.INFINITY))
    diagonal.destroy()
    return 3 * most  # a row's other entries add about twice its diagonal one


class DefiniteSolver:
    """Solves with one matrix for many right sides."""

    def __init__(self, session: Session, role: str, system: Definite) -> None:
        self._session = session
        self._ksp = session.ksp(role, system.matrix)
        self._size = magnitude(system.matrix)
        self._block_size = system.matrix.getBlockSize()
        configure(session, self._ksp, system)

    def solve(self, loads: Array) -> Array:
        """Solve for loads with the axes (node, component). A scalar matrix serves each one."""
        if self._block_size > 1:
            return self._solve(loads.ravel()).reshape(loads.shape)
        if loads.shape[1] > 1 and self._session.is_plain_factorisation(self._ksp):
            return self._session.run_columns(self._ksp, loads, _NAME, self._size)
        return np.column_stack([self._solve(column) for column in loads.T])

    def solve_columns(self, right_sides: Array) -> Array:
        return self._session.solve_columns(self._ksp, right_sides)

    def _solve(self, load: Array) -> Array:
        return self._session.run(self._ksp, load.copy(), _NAME, self._size)
