"""The bilinear forms in UFL, generated from m and k. Each is compiled once, for all meshes."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ufl
from cffi import VerificationError
from dolfinx import fem, jit

from .._errors import PolyharmonicError, log
from .._mesh.distribution import COORDINATES
from .._parallel import Comm, on_root, together
from .._tensors import bending, compliance, inner, sym_curl
from .spaces import discontinuous_element, lagrange_element

_compiled_forms: dict[ufl.Form, Any] = {}


@dataclass(frozen=True)
class Forms:
    """The forms for one m and k, on no particular mesh. The blocks of (5.3) are actions."""

    mass: ufl.Form  # (C σ, τ)
    coupling: ufl.Form  # (τ, sym Curl α)
    transposed_coupling: ufl.Form  # (σ, sym Curl β)
    schur: ufl.Form  # (C⁻¹ sym Curl α, sym Curl β), exact since sym Curl Y_h ⊂ X_h
    laplace: ufl.Form
    vector_laplace: ufl.Form  # for a plate's slopes, where supports couple their components


@cache
def forms(m: int, k: int) -> Forms:
    """The paper's mixed system (5.3), and the Poisson problems (7.2).

    C is a plate's bending law. It is the identity unless m = 2 and Poisson's ratio is not zero.
    """
    mesh = ufl.Mesh(COORDINATES)
    dx, poisson = ufl.dx(mesh), ufl.Constant(mesh)
    x_h = ufl.FunctionSpace(mesh, discontinuous_element(k, m + 1))
    y_h = ufl.FunctionSpace(mesh, lagrange_element(k + 1, m))
    sigma, tau = ufl.Coefficient(x_h), ufl.TestFunction(x_h)
    alpha, beta = ufl.Coefficient(y_h), ufl.TestFunction(y_h)

    def laplace(components: int | None) -> ufl.Form:
        space = ufl.FunctionSpace(mesh, lagrange_element(k + 1, components))
        return ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * dx

    return Forms(
        mass=inner(bending(sigma, poisson), tau) * dx,
        coupling=inner(tau, sym_curl(alpha)) * dx,
        transposed_coupling=inner(sigma, sym_curl(beta)) * dx,
        schur=inner(compliance(sym_curl(ufl.TrialFunction(y_h)), poisson), sym_curl(beta)) * dx,
        laplace=laplace(None),
        vector_laplace=laplace(2),
    )


def _c_flags() -> list[str]:
    """The flags are part of FFCx's cache key, so unlike -march=native these suit mixed clusters."""
    try:
        features = set(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        features = set()
    return ["-O3", "-g0", *(f"-m{name}" for name in ("avx2", "fma") if name in features)]


class FormBinder:
    """Puts the forms onto a mesh, and compiles those that are new."""

    def __init__(self, mesh: Any, m: int, k: int, poisson: float) -> None:
        self.m, self._k, self.forms = m, k, forms(m, k)
        self._mesh, self._poisson = mesh, fem.Constant(mesh, poisson)
        self._announced = False

    def bind(self, form: ufl.Form, spaces: Sequence[Any], coefficient: Any = None) -> Any:
        """The DOLFINx form with these test and trial spaces."""
        comm: Comm = self._mesh.comm
        on_root(comm, lambda: self._compiled(form))
        with together(comm):  # the others now find it in the cache
            compiled = self._compiled(form)
        coefficients = dict.fromkeys(form.coefficients(), coefficient)
        constants = dict.fromkeys(form.constants(), self._poisson)
        return fem.create_form(compiled, list(spaces), self._mesh, {}, coefficients, constants)

    def _compiled(self, form: ufl.Form) -> Any:
        if form not in _compiled_forms:
            folder = jit.get_options()["cache_dir"] / "polyharmonic" / form.signature()[:24]
            if not self._announced and not any(folder.glob("*.cached")):
                log.warning(
                    "compiling the forms for m = %d, k = %d, only this once", self.m, self._k
                )
                self._announced = True
            try:
                options = {
                    "cache_dir": folder,
                    "timeout": 120,
                    "cffi_extra_compile_args": _c_flags(),
                }
                _compiled_forms[form] = fem.compile_form(MPI.COMM_SELF, form, None, options)
            except (KeyboardInterrupt, TimeoutError):
                # Left alone, a half-made entry would make every later run wait for it.
                shutil.rmtree(folder, ignore_errors=True)
                raise
            except VerificationError as error:
                raise PolyharmonicError(
                    f"the forms did not compile ({error}): install gcc and Python's headers"
                ) from error
        return _compiled_forms[form]
