"""Formulas, and the other forms that data can take."""

import re

import numpy as np
import pytest
import sympy
import ufl
from cases import close
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._data.function import as_data
from polyharmonic_fenicsx._data.symbolic import Derivatives

POINTS = np.array([[0.3, 0.9], [0.7, 0.2]])
x, y = POINTS
FORMULAS = {
    "-x^2 + 2**-y": -(x**2) + 2.0**-y,
    "2^3^2 * x": 512 * x,
    " 1/2*x\n+ 1e-1": x / 2 + 0.1,
    "sin(pi*x)*e^y": np.sin(np.pi * x) * np.exp(y),
    "ln(x) + arctan2(y, x)": np.log(x) + np.arctan2(y, x),
    "−π·x² × y": -np.pi * x**2 * y,
    "abs(x - y) + max(x, y)^3 - min(x, 0.5)": abs(x - y)
    + np.maximum(x, y) ** 3
    - np.minimum(x, 0.5),
    "x * (0.2 < x < 0.5 or y > 1)": x * [1, 0],
    "atan2(-y, x) % (2*pi)": 2 * np.pi - np.arctan2(y, x),
    "hypot(x, y)^1.5 * floor(3*x + 1) * sign(y - x)": np.hypot(x, y) ** 1.5 * [1, -3],
    "log10(x) + log2(y) + sqrt(tanh(x))": np.log10(x) + np.log2(y) + np.sqrt(np.tanh(x)),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_values_and_derivatives_of_formulas(text):
    numeric, derivatives = as_data(text, "f"), Derivatives(text, "g")
    assert numeric(POINTS) == close(FORMULAS[text], 1e-14)
    assert derivatives.tensor(0)[0](POINTS) == close(FORMULAS[text], 1e-14)
    for derivative, step in zip(derivatives.tensor(1), 1e-6 * np.eye(2)[..., None], strict=True):
        quotient = (numeric(POINTS + step) - numeric(POINTS - step)) / 2e-6
        assert derivative(POINTS) == pytest.approx(quotient, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x + z", "unknown name 'z'"),
        ("foo(x)", "unknown function 'foo'"),
        ("sin", "needs an argument"),
        ("sin(x, y)", "takes 1 argument"),
        ("2x", "not a formula"),
        ("", "not a formula"),
        ("0,5", "decimals with a point"),
        ("x # y", "'#' is not allowed"),
        ("__import__('os')", "is not allowed"),
        ("x.real", "is not allowed"),
        ("1j", "is not allowed"),
        ("x and y", "two comparisons"),
        ("1/0", "not finite"),
        ("nan", "not finite"),
        ("9^9^9^9", "not finite"),
        ("sqrt(-1)", "not finite"),
        ("x+" * 5000 + "x", "at most 10000 characters"),
        ("-" * 5000 + "x", "nested too deeply"),
        ("(" * 300 + "x" + ")" * 300, "nested too deeply"),
    ],
    ids=lambda value: value[:16],
)
def test_bad_formulas(text, cause):
    with pytest.raises(ph.PolyharmonicError, match=re.escape(cause)):
        ph.Problem(2, f=text)


TOKENS = ["x", "y", "2", "0", "1e308", "pi", "sin(", "max(", "(", ")", ",", *"+-*/^%<=.", " and "]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join))
def test_any_text_gives_finite_values_or_our_error(text):
    for evaluate in (lambda: as_data(text, "f"), lambda: Derivatives(text, "g").tensor(1)[0]):
        try:
            assert np.isfinite(evaluate()(POINTS)).all()
        except ph.PolyharmonicError as error:
            assert "\n" not in str(error)


@pytest.mark.parallel
def test_all_forms_of_f_agree():
    domain = ph.rectangle()
    position = ufl.SpatialCoordinate(domain.mesh)
    function = fem.Function(fem.functionspace(domain.mesh, ("Lagrange", 3)))
    function.interpolate(lambda x: x[0] * x[1] ** 2)
    forms = [
        sympy.Symbol("x") * sympy.Symbol("y", positive=True) ** 2,
        lambda x: x[0] * x[1] ** 2,
        position[0] * position[1] ** 2,
        function,
    ]
    expected = ph.solve(ph.Problem(2, "x*y^2"), domain, k=1)
    for f in forms:
        solution = ph.solve(ph.Problem(2, f), domain, k=1)
        assert solution.evaluate([(0.3, 0.6)]) == close(expected.evaluate([(0.3, 0.6)]), 1e-11)
    with pytest.raises(ph.PolyharmonicError, match="another mesh"):
        ph.solve(ph.Problem(2, function), ph.rectangle(), k=1)
    with pytest.raises(ph.PolyharmonicError, match="tied to one mesh"):
        ph.adapt(ph.Problem(2, function), domain)


def test_special_functions_from_sympy():
    data = as_data(sympy.erf(sympy.Symbol("x")), "f")
    assert data(POINTS) == close([0.328626759459127, 0.796908212422832], 1e-13)
