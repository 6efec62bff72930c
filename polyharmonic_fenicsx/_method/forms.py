"""The method's bilinear forms in UFL, generated from m and k. The solver assembles just these.

A coefficient that varies is the density of dx, which the solver supplies: 1/D in the forms of the
mixed system, and its own coefficient in a lower-order term.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from .._base.tensors import inner, sym_curl, sym_grad
from .._fem.spaces import Element, discontinuous_element, lagrange_element
from .._mesh.distribution import COORDINATES

_MESH = ufl.Mesh(COORDINATES)  # no particular one, so that a form is compiled once for all meshes
_DX = ufl.dx(_MESH)
COMPLIANCE = ufl.Constant(_MESH, (3, 3))  # C⁻¹ for m = 2, on the components xx, xy and yy
FORCES = ufl.Constant(_MESH, (2, 2))  # in the plane; the identity for a diffusion


class MixedForms(NamedTuple):
    """The blocks of the paper's (5.3). A plate's first unknown is its moment C σ."""

    mass: ufl.Form  # (C⁻¹ σ, τ)
    coupling: ufl.Form  # (C⁻¹ sym Curl α, τ)
    schur: ufl.Form  # (C⁻¹ sym Curl α, sym Curl β), exact since sym Curl Y_h ⊂ X_h


def elements(m: int, k: int) -> tuple[Element, Element]:
    """Those of X_h and Y_h."""
    return discontinuous_element(k, m + 1), lagrange_element(k + 1, m)


def mixed_forms(
    x_h: ufl.FunctionSpace, y_h: ufl.FunctionSpace, compliance: Expr | None = None
) -> MixedForms:
    """On any two spaces of the `elements`. Without a compliance, C is the identity."""
    sigma = ufl.TrialFunction(x_h)
    tau = ufl.TestFunction(x_h)
    alpha = ufl.TrialFunction(y_h)
    beta = ufl.TestFunction(y_h)
    dx = ufl.dx(x_h.ufl_domain())
    return MixedForms(
        mass=_energy(sigma, tau, compliance) * dx,
        coupling=_energy(sym_curl(alpha), tau, compliance) * dx,
        schur=_energy(sym_curl(alpha), sym_curl(beta), compliance) * dx,
    )


@cache
def mixed(m: int, k: int) -> MixedForms:
    x_h, y_h = (ufl.FunctionSpace(_MESH, element) for element in elements(m, k))
    return mixed_forms(x_h, y_h, COMPLIANCE if m == 2 else None)


@cache
def laplace(degree: int, components: int | None = None) -> ufl.Form:
    """The Poisson problems (7.2). Supports can couple the two components of a plate's slope."""
    w, v = _arguments(degree, components, components)
    return ufl.inner(ufl.grad(w), ufl.grad(v)) * _DX


@cache
def reaction(degree: int) -> ufl.Form:
    u, v = _arguments(degree, None, None)
    return u * v * _DX


@cache
def membrane(degree: int) -> ufl.Form:
    """A diffusion, or a prestress."""
    u, v = _arguments(degree, None, None)
    return ufl.inner(FORCES * ufl.grad(u), ufl.grad(v)) * _DX


@cache
def link(degree: int, j: int) -> ufl.Form:
    """The load of w_j on the chain's next level."""
    w, v = _arguments(degree, j, j + 1)
    return inner(sym_grad(w), v) * _DX


@cache
def complementary_energy(degree: int, m: int) -> ufl.Form:
    """That of sym D w_m − sym Curl α, on the components of w_m and then those of α."""
    trial, test = _arguments(degree, 2 * m, 2 * m)
    return _energy(_moment(trial, m), _moment(test, m), COMPLIANCE if m == 2 else None) * _DX


@cache
def chain_coupling(m: int, k: int) -> ufl.Form:
    """(C⁻¹ sym D w_m, τ): what the mixed system's `coupling` is for α."""
    x_h, y_h = (ufl.FunctionSpace(_MESH, element) for element in elements(m, k))
    phi = sym_grad(ufl.TrialFunction(y_h))
    return _energy(phi, ufl.TestFunction(x_h), COMPLIANCE if m == 2 else None) * _DX


def _moment(both: Sequence[Expr], m: int) -> list[Expr]:
    phi = sym_grad([both[i] for i in range(m)])
    curl = sym_curl([both[m + i] for i in range(m)])
    return [a - b for a, b in zip(phi, curl, strict=True)]


def _energy(a: Sequence[Expr], b: Sequence[Expr], compliance: Expr | None) -> Expr:
    if compliance is not None:
        a = compliance * ufl.as_vector([a[i] for i in range(3)])
    return inner(a, b)


def _arguments(degree: int, trial: int | None, test: int | None) -> tuple[Expr, Expr]:
    """Lagrange functions with so many components."""
    return (
        ufl.TrialFunction(ufl.FunctionSpace(_MESH, lagrange_element(degree, trial))),
        ufl.TestFunction(ufl.FunctionSpace(_MESH, lagrange_element(degree, test))),
    )
