"""Solvers for symmetric positive definite matrices: a factorisation, or multigrid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from .._checks import Array
from .dense import orthonormal_rows
from .session import PREFIX, Session

_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # AMF: nested dissection saves less time than it takes
    "mat_mumps_icntl_8": 0,  # no scaling: in the plane, the entries do not depend on cell size
}
# Block low-rank fronts that drop nothing above rounding. Their updates run as GEMM, where the
# usual ones call GEMMT, which is several times slower in OpenBLAS.
_LARGE = {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": 1e-15}
_CG = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",  # this is close to the error of σ in L²
    "ksp_rtol": 1e-10,
    "ksp_max_it": 2000,
}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_aggressive_coarsening": 0,
}
_TWO_LEVEL = {
    "pc_type": "mg",
    "mg_levels_pc_type": "jacobi",  # under Chebyshev; unlike SOR, it is the same on any ranks
    "mg_coarse_ksp_type": "preonly",
    **{f"mg_coarse_{key}": value for key, value in _GAMG.items()},
}


@dataclass(frozen=True)
class Coarsening:
    """The piecewise linear functions within a scalar Lagrange space."""

    vertices: Array  # the owned nodes that are vertices
    interpolation: scipy.sparse.csr_array | None  # owned nodes by all vertices; None for P1


@dataclass(frozen=True)
class Multigrid:
    """What multigrid must know of a matrix."""

    coarsening: Coarsening
    smooth_fields: Array  # fields of little energy, with the axes (field, node, component)


def wants_cholesky(session: Session, role: str, multigrid: bool) -> bool:
    """Whether MUMPS will factorise the matrix of this role, as no option says otherwise."""
    overrides = ("pc_type", "pc_factor_mat_solver_type")
    return not multigrid and not any(session.has_option(role, key) for key in overrides)


def configure(session: Session, ksp: Any, matrix: Any, multigrid: Multigrid | None) -> None:
    """Make `ksp` solve with `matrix`: by MUMPS, or by CG where `multigrid` is given."""
    role = ksp.getOptionsPrefix().removeprefix(PREFIX)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    ksp.setOperators(matrix)
    if multigrid is None:
        # Ordering whole nodes is quicker than ordering single unknowns, and fills in less.
        by_node = {"mat_mumps_icntl_15": -size} if (size := matrix.getBlockSize()) > 1 else {}
        session.set_defaults(role, _DIRECT | by_node | (_LARGE if matrix.size[0] > 100_000 else {}))
    elif multigrid.coarsening.interpolation is None:
        session.set_defaults(role, _CG | _GAMG)
        _set_near_kernel(session, matrix, multigrid.smooth_fields)
    else:
        session.set_defaults(role, _CG | _TWO_LEVEL)
        _add_linear_level(session, ksp.getPC(), matrix, multigrid)
    ksp.setFromOptions()
    ksp.setUp()


def _add_linear_level(session: Session, pc: Any, matrix: Any, multigrid: Multigrid) -> None:
    """Smooth at the full degree, and leave the piecewise linear part to GAMG."""
    vertices, size = multigrid.coarsening.vertices, matrix.getBlockSize()
    rows = scipy.sparse.kron(
        multigrid.coarsening.interpolation, scipy.sparse.eye_array(size), "csr"
    )
    interpolation = sparse_matrix(session, rows, len(vertices) * size, size)
    product = matrix.ptap(interpolation)
    coarse = session.keep(product.copy())
    product.destroy()  # it holds on to its intermediate products
    coarse.setOption(PETSc.Mat.Option.SPD, True)
    _set_near_kernel(session, coarse, multigrid.smooth_fields[:, vertices])
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, interpolation)
    pc.getMGCoarseSolve().setOperators(coarse)


def _set_near_kernel(session: Session, matrix: Any, fields: Array) -> None:
    rows = orthonormal_rows(session.comm, fields.reshape(len(fields), fields[0].size))
    vectors = [session.enter_context(session.vector(row)) for row in rows]
    near_kernel = PETSc.NullSpace().create(vectors=vectors, comm=session.comm)
    matrix.setNearNullSpace(session.keep(near_kernel))


def sparse_matrix(session: Session, rows: Any, local_columns: int, block_size: int) -> Any:
    """A PETSc matrix from this rank's rows, in CSR with global column numbers."""
    rows.eliminate_zeros()
    rows.sort_indices()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    sizes = ((rows.shape[0], None), (local_columns, None))
    return session.keep(PETSc.Mat().createAIJ(sizes, block_size, csr=csr, comm=session.comm))


class DefiniteSolver:
    """Solves with one matrix for many right sides."""

    def __init__(self, session: Session, role: str, matrix: Any, multigrid: Multigrid | None):
        self._session, self._ksp = session, session.ksp(role, matrix)
        self._size = matrix.norm(PETSc.NormType.INFINITY)
        self._block_size = matrix.getBlockSize()
        configure(session, self._ksp, matrix, multigrid)

    def solve(self, loads: Array) -> Array:
        """Solve for loads with the axes (node, component). A scalar matrix serves each one."""
        if self._block_size == 1:
            return np.column_stack([self._solve(column) for column in loads.T])
        return self._solve(loads.ravel()).reshape(loads.shape)

    def _solve(self, load: Array) -> Array:
        return self._session.run(self._ksp, load, "a Poisson problem", self._size)
