"""Factorisations by MUMPS: their settings, and another try where it asks for more room."""

from petsc4py import PETSc

from .._base.errors import SolverError, log
from .failures import NEEDS_WORKSPACE, mumps_failure, mumps_status
from .options import PREFIX
from .session import Session

_DIRECT: dict[str, object] = {
    "ksp_type": "preonly",
    "ksp_rtol": 1e-10,  # for a Krylov method that the user may choose
    "pc_type": "cholesky",  # LDLᵀ with pivoting, unless the matrix is marked as definite
    "pc_factor_mat_solver_type": "mumps",
}
_DEFINITE = {
    "mat_mumps_icntl_7": 0,  # AMD: nested dissection saves less time than it takes
    "mat_mumps_icntl_8": 0,  # no scaling: in the plane, the entries do not depend on cell size
}
_LARGE = {
    "mat_mumps_icntl_7": 2,  # AMF
    "mat_mumps_icntl_14": 80,  # spare room in percent
}
# Block low-rank fronts that drop nothing above rounding. Their updates run as GEMM, where the usual
# ones call GEMMT, which is several times slower in OpenBLAS.
_WIDE_FRONTS = {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": 1e-15}
_RETRIES = 6


def definite_options(matrix: PETSc.Mat) -> dict[str, object]:
    """The options for a symmetric positive definite matrix."""
    if matrix.size[0] <= 100_000:
        # On several ranks, MUMPS underrates the memory that a small problem needs.
        return _DIRECT | _DEFINITE | ({"mat_mumps_icntl_14": 400} if matrix.comm.size > 1 else {})
    size = matrix.getBlockSize()  # ordering whole nodes is quicker than ordering single unknowns
    options = _DIRECT | _DEFINITE | _LARGE | {"mat_mumps_icntl_15": -size if size > 1 else 0}
    return options | _WIDE_FRONTS if size * matrix.size[0] > 300_000 else options


def indefinite_options(matrix: PETSc.Mat) -> dict[str, object]:
    """The options for a symmetric matrix that needs pivoting, whose delays take room."""
    pivoting = {"mat_mumps_icntl_14": 100, "mat_mumps_cntl_1": 1e-4}
    size = matrix.getBlockSize()
    if size == 1:  # the mesh has much boundary, and so narrow fronts
        return _DIRECT | pivoting | {"mat_mumps_icntl_7": 0}
    # Whole nodes are ordered, so that a zero on the diagonal finds its partner in the same front.
    return _DIRECT | _LARGE | _WIDE_FRONTS | pivoting | {"mat_mumps_icntl_15": -size}


def factorise(session: Session, ksp: PETSc.KSP) -> None:
    """Set up a KSP that has its matrix and its options, and raise if MUMPS fails.

    A new try starts from the options again. So give MUMPS its settings by `Session.set_defaults`,
    and not through the factor matrix.
    """
    role = ksp.getOptionsPrefix().removeprefix(PREFIX)
    pc = ksp.getPC()
    operators = ksp.getOperators()
    session.announce("factorising", operators[1])
    ksp.setUp()
    for _ in range(_RETRIES):
        if mumps_status(ksp) not in NEEDS_WORKSPACE:
            break
        room = max(3 * pc.getFactorMatrix().getMumpsIcntl(14), 100)
        log.info("factorising again, with %d%% of spare room for MUMPS", room)
        session.override(role, "mat_mumps_icntl_14", room)
        pc.reset()
        pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
        ksp.setOperators(*operators)
        ksp.setUp()
    if (code := mumps_status(ksp)) < 0:
        raise SolverError(f"the factorisation failed with {mumps_failure(code)}")
