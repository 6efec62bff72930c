"""The life of PETSc objects and options: set up together, and destroyed together."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from types import TracebackType
from typing import Self, TypeVar

import numpy as np
from petsc4py import PETSc
from threadpoolctl import ThreadpoolController

from .._base.checks import Array
from .._base.errors import SolverError, log
from .._base.interrupts import stop_if_interrupted
from .._base.lifetime import never_destroy
from .._base.parallel import Comm, largest, total
from . import failures
from .options import PREFIX, Options, UserOptions, install, outside_options, route, was_read

T = TypeVar("T")
Owned = TypeVar("Owned", bound=PETSc.Object)
Operator = Callable[[Array], Array]

_QUIET_SECONDS = 4.0  # between two messages of progress
_LARGE_MATRIX = 400_000  # rows, from which setting up a solver takes seconds
_active: list["Session"] = []  # the innermost is last


class Session:
    """Owns the PETSc objects and options of one mesh.

    Several may be alive at once. Work with one inside `active()`, and `close()` it on all ranks.
    `with Session(...)` does both.
    """

    def __init__(
        self, comm: Comm, options: UserOptions | Options, defaults: Options | None = None
    ) -> None:
        """An empty dict of options stands for those of the active session, if there is one.

        `defaults` are written as the user's options are. They beat those of `set_defaults`.
        """
        self.comm = comm
        if isinstance(options, UserOptions):
            self.options = options
        elif _active and not options:
            self.options = _active[-1].options
        else:
            self.options = UserOptions(options)
        self._given = outside_options() | self.options.values
        self._first_defaults = route(defaults or {})
        self._defaults: dict[str, object] = {}
        self._overrides: dict[str, object] = {}
        self._owned = ExitStack()
        self._has_failed = False
        self._last_message = time.monotonic()

    def __enter__(self) -> Self:
        self._block = ExitStack()
        self._block.callback(self.close)
        self._block.enter_context(self.active())
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._block.__exit__(kind, error, traceback)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Put the options in force, and turn PETSc's errors into ours. This may be nested."""
        with ExitStack() as stack:
            if self not in _active:
                self._last_message = time.monotonic()
                if self.comm.size > 1:  # the ranks already fill the cores
                    stack.enter_context(_thread_pools().limit(limits=1))
            stack.callback(_switch_to, list(_active))
            try:
                _switch_to([*_active, self])
                yield
            except BaseException as error:
                self._has_failed = True
                if (failure := failures.translated(error)) is error:
                    raise
                raise failure from failure.__cause__

    def close(self) -> None:
        """Destroy what the session keeps. A second call does nothing."""
        self._owned.close()

    def keep(self, petsc_object: Owned) -> Owned:
        """Destroy the object when the session ends."""
        self._owned.callback(self._destroy, petsc_object)
        return petsc_object

    def _destroy(self, petsc_object: PETSc.Object) -> None:
        try:
            petsc_object.destroy()
        except (PETSc.Error, SystemError):
            # An exception in a callback leaves a solver's vectors locked and its messages open.
            if not self._has_failed:
                raise
            never_destroy(petsc_object)

    def enter_context(self, context: AbstractContextManager[T]) -> T:
        """Stay in the context until the session ends."""
        return self._owned.enter_context(context)

    def set_defaults(self, role: str, options: Options) -> None:
        """Set those of the options that the user has not set."""
        self._defaults |= {role + key: value for key, value in options.items()}
        _switch_to(_active)

    def override(self, role: str, key: str, value: object) -> None:
        """Set an option, whatever the user has set."""
        self._overrides[role + key] = value
        _switch_to(_active)

    def has_option(self, role: str, key: str) -> bool:
        """Whether the user has set it."""
        return role + key in self._given

    def option(self, role: str, key: str) -> object:
        """What the user has set it to, or None."""
        return self._given.get(role + key)

    def in_force(self) -> dict[str, object]:
        """What this session adds to PETSc's database while it is active."""
        defaults = self._defaults | self._first_defaults
        unset = {name: value for name, value in defaults.items() if name not in self._given}
        return unset | self.options.values | self._overrides

    def announce(self, step: str, matrix: PETSc.Mat | None = None) -> None:
        """Log the step that begins, after a long silence or if its matrix promises one."""
        now = time.monotonic()
        rows = 0 if matrix is None else matrix.size[0]
        if now - self._last_message >= _QUIET_SECONDS or rows >= _LARGE_MATRIX:
            self._last_message = now
            if self.comm.rank == 0:
                log.info("%s%s...", step, f" for {rows} unknowns" if rows else "")

    def ksp(self, role: str, matrix: PETSc.Mat) -> PETSc.KSP:
        ksp = self.keep(PETSc.KSP().create(self.comm))
        ksp.setOptionsPrefix(PREFIX + role)
        ksp.setOperators(matrix)
        return ksp

    def shell(self, rows: int, columns: int, operator: Operator, sign: int = 1) -> PETSc.Mat:
        """A matrix that is known by its action, with the given local sizes."""
        sizes = ((rows, None), (columns, None))
        matrix = self.keep(PETSc.Mat().createPython(sizes, Shell(operator, sign), self.comm))
        return matrix.setUp()

    @contextmanager
    def vector(self, values: Array) -> Iterator[PETSc.Vec]:
        """A PETSc vector that shares the memory of `values`."""
        vector = PETSc.Vec().createWithArray(values, (len(values), None), comm=self.comm)
        try:
            yield vector
        finally:
            vector.setAttr("__array__", None)  # or a KSP would keep its last vectors' memory
            vector.destroy()

    def norm(self, values: Array) -> float:
        """The Euclidean norm, also where its square would underflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            if 1e-200 < (squared := total(self.comm, values @ values)) < 1e200:
                return squared**0.5
            size = max(largest(self.comm, np.abs(values)), 0)
            return size and size * total(self.comm, (values / size) ** 2) ** 0.5

    def run(self, ksp: PETSc.KSP, right_side: Array, name: str, size: float) -> Array:
        """Solve, and raise unless it worked. Call it while active. This uses up `right_side`.

        `size` bounds the norm of the operator.
        """
        stop_if_interrupted(self.comm)
        self.announce(f"solving {name}")
        scale = self.norm(right_side)
        if not np.isfinite(scale):
            raise SolverError(f"the data of {name} overflow: choose other units")
        solution = np.zeros(len(right_side))
        if scale == 0:
            return solution
        # At unit size, PETSc's absolute tolerances do not depend on the user's units.
        right_side /= scale
        tolerances = [solver.rtol for solver in failures.deciding_solvers(ksp)]
        failures.require_tight_tolerances(ksp, self._given)
        with self.vector(right_side) as b, self.vector(solution) as x:
            _solve_leaving_residual(ksp, b, x, name)
            # "preonly" reports success whatever the preconditioner did.
            magnitude = 1 + size * x.norm()
            residual = b.norm() / magnitude
            if not residual <= max(1e-8, 100 * max(tolerances, default=0)):
                raise SolverError(f"{name} did not converge: the residual is {residual:.1e}")
            if self._given and not tolerances:
                self._refine(ksp, b, x, name, 1e-14 * magnitude)
        log.debug("%s took %d iterations", name, failures.with_inner_solvers(ksp)[-1].its)
        solution *= scale
        return solution

    def is_plain_factorisation(self, ksp: PETSc.KSP) -> bool:
        """Whether it is a direct solver that no option can have made inexact."""
        return ksp.getType() == "preonly" and not self._given

    def run_columns(self, ksp: PETSc.KSP, right_sides: Array, name: str, size: float) -> Array:
        """`run` for all columns in one pass through the factors of a plain factorisation."""
        stop_if_interrupted(self.comm)
        self.announce(f"solving {name}")
        scale = self.norm(right_sides.ravel())
        if not np.isfinite(scale):
            raise SolverError(f"the data of {name} overflow: choose other units")
        if scale == 0:
            return np.zeros(right_sides.shape)
        right_sides = right_sides / scale
        solutions = self.solve_columns(ksp, right_sides)
        for right_side, solution in zip(right_sides.T, solutions.T, strict=True):
            with self.vector(-right_side) as b, self.vector(solution.copy()) as x:
                ksp.getOperators()[0].multAdd(x, b, b)
                if not (residual := b.norm() / (1 + size * x.norm())) <= 1e-8:
                    raise SolverError(f"{name} did not converge: the residual is {residual:.1e}")
        solutions *= scale
        return solutions

    def solve_columns(self, ksp: PETSc.KSP, right_sides: Array) -> Array:
        """Solve for all columns at once. The caller must check the result."""
        rows, count = right_sides.shape
        solutions = np.empty((rows, count), order="F")
        with ExitStack() as stack:
            matrices = []
            for values in (np.asfortranarray(right_sides), solutions):
                sizes = ((rows, None), (None, count))
                matrices.append(PETSc.Mat().createDense(sizes, array=values, comm=self.comm))
                stack.callback(matrices[-1].destroy)
            ksp.matSolve(*matrices)
        return solutions

    def _refine(
        self, ksp: PETSc.KSP, residual: PETSc.Vec, x: PETSc.Vec, name: str, goal: float
    ) -> None:
        """Options can make a factorisation inexact. Iterative refinement makes up for that."""
        previous = np.inf
        while goal < (current := residual.norm()) < previous / 2:
            previous = current
            with self.vector(np.zeros(x.getLocalSize())) as step:
                _solve_leaving_residual(ksp, residual, step, name)
                x.axpy(1, step)


def _solve_leaving_residual(ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec, name: str) -> None:
    """Solve A x = b, and put b − A x in the place of b."""
    ksp.solve(b, x)
    failures.require_convergence(ksp, name)
    b.scale(-1)
    ksp.getOperators()[0].multAdd(x, b, b)
    b.scale(-1)


def _switch_to(sessions: list[Session]) -> None:
    """Make these the active ones. Only the innermost's request has its options in force."""
    before = _active[-1].options if _active else None
    after = sessions[-1].options if sessions else None
    if before is not None and before is not after:
        for name in filter(was_read, before.values):
            before.mark_used(name)
        install({})
    _active[:] = sessions
    in_force: dict[str, object] = {}
    for session in sessions:
        if session.options is after:
            in_force |= session.in_force()
    install(in_force)


class Shell:
    """A function of arrays or its negative, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, operator: Operator, sign: int = 1) -> None:
        self._operator = operator
        self._sign = sign

    def mult(self, _: PETSc.Mat | PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.multiply(self._operator(x.array_r), self._sign, out=y.array_w)

    def multAdd(self, _: PETSc.Mat, x: PETSc.Vec, start: PETSc.Vec, y: PETSc.Vec) -> None:
        """Without this, PETSc would allocate a vector for each call."""
        combine = np.add if self._sign > 0 else np.subtract
        combine(start.array_r, self._operator(x.array_r), out=y.array_w)

    apply = mult


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
