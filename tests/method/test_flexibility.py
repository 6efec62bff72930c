"""Three ways to the constants and the columns' reactions must give one discrete solution."""

import numpy as np
import pytest
from cases import box, mapped_square

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._drivers.job import Job
from polyharmonic_fenicsx._linalg.choice import Choice
from polyharmonic_fenicsx._method import flexibility
from polyharmonic_fenicsx._method.sweeps import Sweeps

COLUMNS = [(0.3, 0.2), (2.7, 0.3, 50), (1.5, 1.8), (0, 1.1), (3, 2, 1e-3), (1.45, 0.4, 1e9)]


def perforated():
    return ph.polygon(box(0, 0, 3, 2), [box(0.5, 0.8, 1, 1.3), ph.Circle((2, 1), 0.3)], size=1)


def plate(**keywords):
    return ph.Plate(**{"rigidity": 2, "load": "1 + x*y", "columns": COLUMNS} | keywords)


def users_mesh():
    return mapped_square(lambda x: x * [[3], [2]], n=3)


CASES = {
    "on columns alone": (plate(), perforated, 2),
    "all kinds of edge": (
        plate(
            rigidity="1 + x",
            clamped="hole1",
            simply_supported=["hole2", "y == 0"],
            guided="x == 0",
            settlements={"hole1": 0.01},
        ),
        perforated,
        3,
    ),
    "columns within cells": (plate(guided="x == 0"), users_mesh, 3),
    "lowest degree": (plate(clamped="y == 0"), users_mesh, 0),
    "holes for m = 3": (ph.Problem(3, "1 + x"), perforated, 2),
}


def solved_by(choice, monkeypatch, problem, domain, k):
    monkeypatch.setattr(Job, "choices", lambda *_: [choice])
    solution = ph.solve(problem, domain, k=k)
    values = solution.evaluate([(0.2, 0.5), (2.5, 1.6)], "sigma").ravel()
    return [solution.integral], values, getattr(solution, "column_reactions", [0])


def assert_same(found, expected, digits=8):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=10.0**-digits * np.abs(b).max())


@pytest.mark.parallel
@pytest.mark.parametrize("name", CASES)
def test_the_gram_matrix_against_the_coupled_system(name, monkeypatch):
    problem, domain, k = CASES[name]
    domain = domain()
    coupled = solved_by(Choice(coupled=True), monkeypatch, problem, domain, k)

    sweeps = []
    sweep = Sweeps._sweep
    monkeypatch.setattr(Sweeps, "_sweep", lambda *given: sweeps.append(1) or sweep(*given))
    monkeypatch.setattr(flexibility, "_CHUNK_BYTES", 0)
    assert_same(solved_by(Choice(), monkeypatch, problem, domain, k), coupled)
    assert len(sweeps) <= (3 if name == "all kinds of edge" else 2)  # settlements take one


@pytest.mark.parametrize("factor", [0, 1 + 1e-5, 3])
def test_an_inexact_gram_matrix_costs_no_digits(factor, monkeypatch):
    case = (plate(clamped="y == 0"), users_mesh(), 2)
    expected = solved_by(Choice(coupled=True), monkeypatch, *case)
    exact = flexibility.responses
    monkeypatch.setattr(flexibility, "responses", lambda *a: (factor * exact(*a)[0], exact(*a)[1]))
    assert_same(solved_by(Choice(), monkeypatch, *case), expected)


def test_columns_under_multigrid(monkeypatch):
    case = (plate(guided="x == 0"), users_mesh(), 2)
    expected = solved_by(Choice(coupled=True), monkeypatch, *case)
    assert_same(solved_by(Choice(True, True), monkeypatch, *case), expected, digits=6)
