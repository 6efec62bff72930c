"""The two assembled matrices, the Laplacian and the Schur complement, ready for their solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import ufl

from .._checks import Array
from .._linalg.assembly import Restriction, assemble, projector, sparse_matrix
from .._linalg.definite import Definite, LinearLevel, has_default_preconditioner
from .._linalg.dense import choose_pins
from .._linalg.session import Session
from .._parallel import total
from .forms import FormBinder, Forms, forms
from .spaces import Lagrange


@dataclass(frozen=True)
class Matrices:
    """Assembles on one mesh, for a factorisation or for multigrid."""

    session: Session
    binder: FormBinder
    lagrange: Lagrange
    multigrid: bool

    def definite(
        self,
        role: str,
        form: Callable[[Forms], ufl.Form],
        restriction: Restriction,
        kernel: Array,
        smooth_fields: Array,
    ) -> Definite:
        """The matrix of a form, made definite by its boundary conditions and by pins.

        Args:
            role: The prefix of its solver's options.
            form: Picks the form from those of some degree.
            restriction: The boundary conditions.
            kernel: The fields that pins must fix, with the axes (field, node, component).
            smooth_fields: Likewise, the fields that multigrid must represent on every level.
        """
        session, lagrange, binder = self.session, self.lagrange, self.binder
        kernel, size = restriction.apply(kernel), kernel.shape[2]

        def matrix_on(
            lagrange: Lagrange, restriction: Restriction, pins: Array, upper: bool
        ) -> Any:
            chosen = form(forms(binder.m, lagrange.degree - 1))
            space = lagrange.space(size if chosen.arguments()[0].ufl_shape else None)
            return assemble(session, binder.bind(chosen, [space, space]), restriction, pins, upper)

        pins, default = choose_pins(session.comm, kernel), has_default_preconditioner(session, role)
        if not self.multigrid:
            return Definite(matrix_on(lagrange, restriction, pins, default), pins)
        if lagrange.degree == 1:
            return Definite(matrix_on(lagrange, restriction, pins, False), pins, smooth_fields)

        linear, vertices, rows = lagrange.coarsening()
        linear_restriction = restriction.at(vertices)
        linear_pins = choose_pins(session.comm, kernel[:, vertices])
        if total(session.comm, len(linear_pins)) == total(session.comm, len(pins)):
            # Both levels then have the same pins, which saves iterations.
            pins = size * vertices[linear_pins // size] + linear_pins % size
        rows = scipy.sparse.kron(rows, scipy.sparse.eye_array(size), "csr")
        rows.eliminate_zeros()
        interpolation = sparse_matrix(session, rows, size * linear.count, size)
        if total(session.comm, len(restriction.nodes)):
            onto_free = projector(session, linear_restriction, linear.count, size)
            unrestricted, interpolation = (
                interpolation,
                session.keep(interpolation.matMult(onto_free)),
            )
            unrestricted.destroy()
        level = LinearLevel(
            matrix_on(linear, linear_restriction, linear_pins, False), interpolation
        )
        matrix = matrix_on(lagrange, restriction, pins, default)
        return Definite(matrix, pins, np.array(smooth_fields[:, vertices]), level)
