"""The lowest λ > 0 with x = λ · inverse(mass(x)), for symmetric operators known by their action."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg

from .._base.checks import Array
from .._base.errors import PolyharmonicError, SolverError
from .._base.parallel import Comm, reduced
from .options import PREFIX
from .session import Operator, Session, Shell

if TYPE_CHECKING:
    from slepc4py import SLEPc

_TOLERANCE = 1e-9


def lowest_eigenpairs(
    session: Session,
    inverse: Operator,
    mass: Operator,
    count: int,
    is_definite: bool,
    unwanted: Array,
) -> tuple[Array, Array]:
    """`inverse` is semi-definite. `is_definite` says whether `mass` is so too.

    The rows of `unwanted`, if it has any, are eigenvectors to leave out.

    Returns:
        The eigenvalues in ascending order, and their vectors as rows.
    """
    search = _Search(session, inverse, mass, unwanted.shape[1], count, is_definite)
    values, vectors = search.largest(count, unwanted)
    # One Krylov space may hold just one vector of a double eigenvalue. Search again until
    # nothing new beats what we have.
    while count > 1:
        more_values, more_vectors = search.largest(1, np.concatenate([unwanted, vectors]))
        if more_values.max() <= np.sort(values)[-count] * (1 + _TOLERANCE):
            break
        values = np.concatenate([values, more_values])
        vectors = np.concatenate([vectors, more_vectors])
    if not is_definite:
        values, vectors = search.eigenpairs_within(vectors)
    elif values.min() < -_TOLERANCE * np.abs(values).max():
        raise SolverError("the search for eigenvalues started above the lowest one")
    order = np.argsort(-values, kind="stable")[:count]
    if len(order) < count or not values[order[-1]] > 1e-13 * np.abs(values).max():
        raise too_coarse(count)
    return 1 / (values[order] * search.product_size), vectors[order]


def lowest_within(comm: Comm, inverse: Operator, mass: Operator, space: Array, count: int) -> Array:
    """The lowest eigenvectors, which are known to be combinations of these rows."""
    forces = np.array([mass(x) for x in space])
    images = np.array([inverse(x) for x in forces])
    work = reduced(comm, forces @ images.T)
    _, amounts = scipy.linalg.eigh((work + work.T) / 2, reduced(comm, forces @ space.T))
    return comm.bcast(amounts[:, -count:]).T @ space


class TooFewModesError(PolyharmonicError):
    """The mesh has fewer modes than were asked for."""


def too_coarse(count: int) -> TooFewModesError:
    modes = f"{count} modes" if count > 1 else "a mode"
    return TooFewModesError(f"the mesh is too coarse for {modes}: refine it, or raise k")


def _orthonormal_basis(gram: Array) -> Array:
    """Combinations, as columns, of the vectors that have this Gram matrix and may be dependent."""
    lengths = np.sqrt(np.diag(gram).clip(min=1e-24 * gram.max()))
    sizes, directions = np.linalg.eigh(gram / np.outer(lengths, lengths))
    is_kept = sizes > 1e-10
    return directions[:, is_kept] / np.sqrt(sizes[is_kept]) / lengths[:, None]


class _Search:
    """SLEPc has absolute thresholds, so it gets operators of about unit size."""

    def __init__(
        self,
        session: Session,
        inverse: Operator,
        mass: Operator,
        size: int,
        count: int,
        is_definite: bool,
    ) -> None:
        self._comm = session.comm
        self._size = size
        self._is_definite = is_definite
        self._generator = np.random.default_rng(session.comm.rank)
        trial = inverse(mass(self._generator.uniform(-0.5, 1, size)))
        if (length := session.norm(trial)) == 0:
            raise too_coarse(count)
        forces = mass(trial / length)
        mass_size = session.norm(forces)
        self.product_size = session.norm(inverse(forces))
        self._mass: Operator = lambda x: mass(x) / mass_size
        self._inverse: Operator = lambda x: inverse(x) * (mass_size / self.product_size)

    def largest(self, wanted: int, known: Array) -> tuple[Array, Array]:
        """More of the largest 1/λ, and vectors that span their space beside the known ones."""
        from slepc4py import SLEPc

        with Session(self._comm, {}) as step:
            eps = step.keep(SLEPc.EPS().create(self._comm))
            eps.setOptionsPrefix(PREFIX)
            (self._as_hermitian if self._is_definite else self._as_product)(step, eps)
            eps.setDimensions(wanted, max(2 * wanted, wanted + 15))
            eps.setTolerances(_TOLERANCE, 500)
            eps.setFromOptions()
            start = self._inverse(self._mass(self._generator.uniform(-0.5, 1, self._size)))
            eps.setInitialSpace(step.enter_context(step.vector(start)))
            eps.setDeflationSpace([step.enter_context(step.vector(x)) for x in known])
            eps.solve()
            found = eps.getConverged()
            if found < wanted:
                raise SolverError(f"the eigenvalue solver found {found} of {wanted} modes")
            if not self._is_definite:
                values = [eps.getEigenvalue(index).real for index in range(found)]
                space = [step.keep(x).array_r.copy() for x in eps.getInvariantSubspace()]
                return np.array(values), np.array(space)
            vectors = np.zeros((wanted, self._size))
            values = []
            for index, row in enumerate(vectors):
                with step.vector(row) as vector:
                    values.append(1 / eps.getEigenpair(index, vector).real)
            return np.array(values), vectors

    def eigenpairs_within(self, space: Array) -> tuple[Array, Array]:
        """Rayleigh-Ritz in an invariant space, with the product that `inverse` gives."""
        forces = np.array([self._mass(x) for x in space])
        images = np.array([self._inverse(x) for x in forces])
        energy = reduced(self._comm, forces @ images.T)
        work = reduced(self._comm, np.array([self._mass(x) for x in images]) @ images.T)
        # A prestress on a few cells has a few modes. The space's other vectors repeat those.
        basis = _orthonormal_basis((energy + energy.T) / 2)
        values, amounts = np.linalg.eigh(basis.T @ (work + work.T) @ basis / 2)
        values, amounts = self._comm.bcast((values, basis @ amounts))
        return values, amounts.T @ images

    def _as_hermitian(self, step: Session, eps: "SLEPc.EPS") -> None:
        size = self._size
        # Shift-and-invert about 0 never applies the first operator, only its "preconditioner".
        eps.setOperators(step.shell(size, size, np.zeros_like), step.shell(size, size, self._mass))
        eps.setProblemType(eps.ProblemType.GHEP)
        eps.setTarget(0)
        eps.setWhichEigenpairs(eps.Which.TARGET_MAGNITUDE)
        transformation = eps.getST()
        transformation.setType("sinvert")
        transformation.setMatMode(transformation.MatMode.SHELL)
        ksp = transformation.getKSP()
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(Shell(self._inverse))

    def _as_product(self, step: Session, eps: "SLEPc.EPS") -> None:
        size = self._size
        eps.setOperators(step.shell(size, size, lambda x: self._inverse(self._mass(x))))
        eps.setProblemType(eps.ProblemType.NHEP)
        eps.setWhichEigenpairs(eps.Which.LARGEST_REAL)
