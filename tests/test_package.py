"""Importing the package, each time in a fresh process."""

import subprocess
import sys

import pytest

import polyharmonic_fenicsx as ph


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_every_public_name_loads_silently_and_dolfinx_finds_mpi():
    run = python(
        "import logging, signal, numpy\n"
        "state = lambda: str((logging.root.handlers, signal.getsignal(2), numpy.geterr()))\n"
        "before = state()\n"
        "import polyharmonic_fenicsx, dolfinx\n"
        "from polyharmonic_fenicsx import *\n"
        "assert state() == before"
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    assert [name for name in dir(ph) if not name.startswith("_")] == sorted(ph.__all__)


def test_help_and_a_plain_solve_leave_the_heavy_libraries_alone():
    run = python(
        "import sys\n"
        "from polyharmonic_fenicsx._cli import main\n"
        "main(['solve', '--help'])\n"
        "assert 'dolfinx' not in sys.modules\n"
        "assert main('solve square -m 1 -k 0 --f sin(x)'.split()) == 0\n"
        "assert not {'sympy', 'pyvista', 'matplotlib', 'meshio', 'gmsh'} & set(sys.modules)"
    )
    assert run.returncode == 0, run.stderr
    assert "--point-load" in run.stdout


@pytest.mark.parametrize(
    ("fake", "cause"),
    [
        ("sys.modules['dolfinx'] = None", "DOLFINx is not installed"),
        ("import dolfinx; dolfinx.__version__ = '0.9.0'", "Found DOLFINx 0.9.0"),
        ("import dolfinx; dolfinx.default_scalar_type = complex", "built for complex128"),
    ],
)
def test_a_wrong_dolfinx_says_what_to_install(fake, cause):
    run = python(
        f"import sys; from mpi4py import MPI; {fake}; from polyharmonic_fenicsx import solve"
    )
    assert cause in run.stderr
    assert "pip install '.[wheels]'" in run.stderr
