"""Domains and known solutions that several test modules share."""

import warnings
from contextlib import contextmanager

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import sympy
import ufl
from basix.ufl import element

import polyharmonic_fenicsx as ph

X, Y = sympy.symbols("x y", real=True)


def mesh_from(points, triangles, comm=MPI.COMM_WORLD):
    """A plain DOLFINx mesh, without ghost cells."""
    if comm.rank:
        points, triangles = np.zeros((0, 2)), np.zeros((0, 3))
    coordinates = ufl.Mesh(element("Lagrange", "triangle", 1, shape=(2,)))
    scotch = dolfinx.graph.partitioner_scotch()  # ParMETIS fails on a single cell
    partitioner = dolfinx.mesh.create_cell_partitioner(scotch, dolfinx.mesh.GhostMode.none, 2)
    return dolfinx.mesh.create_mesh(
        comm, np.array(triangles), coordinates, np.array(points, float), partitioner
    )


def mapped_square(transform, n=4):
    """The unit square's mesh, with its points (2, n) moved by `transform`."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, n, n)
    mesh.geometry.x[:, :2] = transform(mesh.geometry.x[:, :2].T).T
    return mesh


def circle(n, radius=1.0):
    angles = 2 * np.pi * np.arange(n) / n
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def annulus(n):
    """0.4 < r < 1 between regular n-gons."""
    points = np.concatenate([circle(n, radius) for radius in np.linspace(0.4, 1, n // 8 + 1)])
    here = np.arange(len(points)).reshape(-1, n)
    ahead = np.roll(here, -1, axis=1)
    halves = [(here[:-1], here[1:], ahead[1:]), (here[:-1], ahead[1:], ahead[:-1])]
    return mesh_from(points, np.concatenate([np.stack(h, -1).reshape(-1, 3) for h in halves]))


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def bubble(power):
    return (16 * X * (1 - X) * Y * (1 - Y)) ** power


def phi_for(u, m):
    """D^m u plus a sym Curl, so that α is not zero."""
    alpha = [sympy.sin(X + (j + 1) * Y / 2) for j in range(m)] + [sympy.S.Zero]
    return [
        sympy.diff(u, X, m - j, Y, j) + (j * alpha[j - 1].diff(X) - (m - j) * alpha[j].diff(Y)) / m
        for j in range(m + 1)
    ]


def uniform_rate(problem, k, sizes):
    """The fitted order in h of the error on squares, and the finest solution."""
    solutions = [ph.solve(problem, ph.rectangle(n=n), k=k) for n in sizes]
    errors = [solution.error for solution in solutions]
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0], solutions[-1]


@contextmanager
def stopping_at_max_dofs():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "stopped at max_dofs")
        yield


def run_to(max_dofs, problem, domain, **keywords):
    with stopping_at_max_dofs():
        return ph.adapt(problem, domain, tol=1e-13, max_dofs=max_dofs, **keywords)


def effectivities(history, least_dofs):
    return np.array([step.estimator / step.error for step in history if step.ndof >= least_dofs])


def close(value, rel):
    """pytest.approx without its absolute tolerance, which would swallow our small numbers."""
    return pytest.approx(value, rel=rel, abs=0)
