"""The demos, the notebooks, and the examples in the README and the docs."""

import csv
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import nbformat
import numpy as np
import pytest
from cases import close
from demo_references import moffatt_ratios, ring_volume, swift_hohenberg
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

import polyharmonic_fenicsx as ph
from polyharmonic_fenicsx._cli import main
from polyharmonic_fenicsx._io.plot import view

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
# What each notebook must show.
NOTEBOOKS = {
    "1_first_steps": "array([0.00126532])",
    "2_adaptivity": "<p>converged after",
    "3_steel_slab": "frequency (Hz)",
    "4_many_solves": "settled after",
}
SMALL_PICTURE = [300, 200]  # pixels


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    """Every picture is drawn, but coarsely and without a search for the best layout."""
    monkeypatch.setattr(view, "_LARGEST", np.array(SMALL_PICTURE))
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)


@pytest.fixture
def demo(shared_path, monkeypatch):
    """Runs a demo at a small size, checks how many pictures it drew, and gives its variables."""
    monkeypatch.syspath_prepend(ROOT / "demos")

    def run(name, max_dofs, *further, pictures=1):
        arguments = ["--max-dofs", str(max_dofs), "--out", str(shared_path), *further]
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        variables = runpy.run_path(str(ROOT / "demos" / f"{name}.py"), run_name="__main__")
        MPI.COMM_WORLD.barrier()
        assert len(list(shared_path.glob("*.png"))) == pictures
        return variables

    return run


# The least share of the optimal rate (k+1)/2 that the adaptive runs have at this size. On the L,
# the paper too finds that k = 0 and m = 3 take long to get there.
@pytest.mark.parametrize(
    ("section", "max_dofs", "share"),
    [
        pytest.param("7_1", 700, 0.9, marks=pytest.mark.parallel),
        ("7_2", 3000, 0.85),
        ("7_3", 3000, 0.9),
        ("7_4", 3000, 0.55),
    ],
)
def test_the_papers_experiments(demo, shared_path, section, max_dofs, share):
    degrees = {"7_1": 2, "7_2": 2, "7_3": 3, "7_4": 3}[section]
    demo(f"paper_{section}", 700 if MPI.COMM_WORLD.size > 1 else max_dofs, pictures=1 + degrees)
    with (shared_path / f"paper_{section}_rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == {"7_1": 4, "7_2": 4, "7_3": 12, "7_4": 6}[section]
    for row in rows:
        k = int(row["k"])
        rate = float(row.get("error_rate", row["rate"]))
        if row["refinement"] == "adaptive" or "error" in row:
            assert share <= rate / ((k + 1) / 2) < 1.2, row
        else:
            assert 0.25 < rate < 0.6, row


def test_perforated(demo):
    solution = demo("perforated", 4000, pictures=2)["run"].solution
    assert solution.evaluate([(2.1, 0.7), (0.5, 0.4)]) == pytest.approx([0.004, 0], abs=1e-12)
    # Under the point load, by HHJ in NGSolve: see benchmarks/demo_references.py.
    assert solution.evaluate([(1.45, 0.6)]) == close([-6.0435e-3], 0.02)


def test_modes(demo):
    variables = demo("modes", 1500, pictures=2)
    # From the repository fem4m/fem4m.
    assert variables["vibration"].eigenvalues[0] == close(1294.93397959, 1e-5)
    buckling = variables["buckling"].eigenvalues
    assert buckling == close([52.3446911684, 92.124393972, 92.124393972, 128.20958431], 1e-5)


def test_slab(demo):
    solution = demo("slab", 4000, pictures=5)["run"].solution
    assert solution.support_lengths == close(
        {"clamped": 2, "simply_supported": 5, "free": 5.8}, 1e-12
    )
    # By HHJ in NGSolve for unit load and rigidity: see benchmarks/plate_references.py.
    assert solution.integral == close(0.72364 * 5e3 / 153846.15, 1e-3)


# "By HHJ" is by the Hellan–Herrmann–Johnson element in NGSolve, on graded meshes.
def test_curved(demo):
    variables = demo("curved", 1000)
    assert variables["ring"].integral == close(ring_volume(0.4, poisson=0.3), 1e-7)
    assert variables["panel"].evaluate([(1.5, 0.75)]) == close([2.5963977e-2], 1e-4)  # by HHJ


def test_quarter_model(demo):
    models = demo("quarter_model", 5000)["models"]
    for name in ("full model", "quarter model"):
        values = models[name].evaluate([(0.5, 0.5), (0.5, 0)])
        assert values == close([2.550650135e-2, 1.774740617e-2], 1e-5)  # by HHJ


def test_floor(demo):
    variables = demo("floor", 1000, pictures=2)
    forces = dict(zip(variables["COLUMNS"], variables["forces"], strict=True))
    # In kN, by HHJ: see benchmarks/demo_references.py.
    expected = {(2, 1.5): 136.84, (6, 12): 90.82, (38, 8.5): 240.35, (38, 12): 66.24}
    assert {column: forces[column] for column in expected} == close(expected, 1e-4)
    assert sum(forces.values()) == close(8013.25, 1e-4)


def test_chladni(demo):
    modes = demo("chladni", 1000)["modes"]
    assert modes.rigid_modes == 3
    by_hhj = [181.39234, 384.008599, 589.042651, 1211.10202]
    assert modes.eigenvalues[:4] == close(by_hhj, 1e-6)


def test_own_mesh(demo):
    variables = demo("own_mesh", 2000)
    assert variables["volume"] == close(3.46376e-3, 1e-4)  # by HHJ, like the next
    assert variables["run"].solution.evaluate([(1, 1)]) == close([4.64442e-3], 1e-4)


def test_stokes_cavity(demo):
    with pytest.warns(ph.PolyharmonicWarning, match="jumps at") as caught:
        variables = demo("cavity_stokes", 20_000)
    assert Path(caught.pop(ph.PolyharmonicWarning).filename).name == "cavity_stokes.py"
    assert variables["flow"].evaluate([(0.5, 0.765)]) == close([-0.1000763], 1e-5)  # by HHJ
    assert (variables["size_ratio"], variables["strength_ratio"]) == close(moffatt_ratios(), 1e-2)


def test_cavity_with_inertia(demo):
    with pytest.warns(ph.PolyharmonicWarning, match="jumps at"):
        variables = demo("cavity_re100", 3200)
    extremes = [variables["vx"].min(), variables["vy"].min(), variables["vy"].max()]
    # O. Botella and R. Peyret, Computers & Fluids 27 (1998), 421–433.
    assert extremes == close([-0.2140424, -0.2538030, 0.1795728], 1e-3)


def test_swift_hohenberg(demo):
    variables = demo("swift_hohenberg", 3200, "--until", "4")
    points, fields = swift_hohenberg(variables["bumps"], side=20, r=0.5, times=[0.5, 1.5, 4])
    for solution, field in zip(variables["snapshots"].values(), fields, strict=True):
        assert solution.evaluate(points) == pytest.approx(field, abs=1e-2)


def test_each_demo_is_run_and_shown(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")
    names = runpy.run_path(str(ROOT / "demos" / "run_all.py"))["DEMOS"]
    shared = {"common", "experiment", "floor_plan", "run_all"}
    assert {path.stem for path in (ROOT / "demos").glob("*.py")} == {*names, *shared}
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\(\.\./demos/(\w+)\.py\)", gallery)) - shared == set(names)


def test_the_gallery_quotes_the_demos():
    """Its `py` blocks are lines of the demo that was linked last, which is tested above."""
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    quotes = re.findall(r"(.*?)^```py\n(.*?)^```", gallery, re.S | re.M)
    assert quotes
    for before, code in quotes:
        name = re.findall(r"\(\.\./(demos/\w+\.py)\)", before)[-1]
        source = (ROOT / name).read_text(encoding="utf-8")
        assert [line for line in code.splitlines() if line.strip() not in source] == []


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel serves all notebooks, since starting it takes as long as running one."""
    manager = AsyncKernelManager()
    folder = tmp_path_factory.mktemp("notebooks")
    run_sync(manager.start_kernel)(cwd=str(folder), env=os.environ | {"PATH": PATH})
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks(name, kernel):
    path = ROOT / "demos" / "notebooks" / f"{name}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    check_outputs(notebook, NOTEBOOKS[name])
    assert path.stat().st_size < 300_000
    assert not re.search(r"/(tmp|home|root)/|site-packages", without_pictures(notebook))

    shrink = f"import {view.__name__} as view\nview._LARGEST[:] = {SMALL_PICTURE}\n%reset -f"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(shrink))
    client = NotebookClient(notebook, km=kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    check_outputs(notebook, NOTEBOOKS[name])


def check_outputs(notebook, expected):
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    plots = [cell for cell in cells if re.search(r"\.plot(_section)?\(", cell.source)]
    assert plots
    for cell in plots:
        assert "image/png" in cell.outputs[-1].data
    assert expected in json.dumps([cell.outputs for cell in cells])


def without_pictures(notebook):
    return re.sub(r'"image/png": "[^"]*"', "", json.dumps(notebook))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def links(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r'(?:\]\(|<img src=")(?!https?:|#)([^)#"]+)', text)


def test_the_examples_are_found():
    """The tests for each page would all vanish if the searches found nothing."""
    readme = PAGES[0]
    assert blocks(readme, "python")
    assert blocks(readme, "console")
    assert {Path(target).suffix for target in links(readme)} >= {".md", ".png"}
    assert any("# prints: " in block for page in PAGES for block in blocks(page, "python"))
    assert {path.stem for path in (ROOT / "demos" / "notebooks").glob("*.ipynb")} == set(NOTEBOOKS)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    """A comment `# prints: text` promises that text."""
    monkeypatch.chdir(tmp_path)
    source = "\n".join(blocks(page, "python"))
    exec(compile(source, page.name, "exec"), {})
    printed = capsys.readouterr().out
    for promise in re.findall("# prints: (.*)", source):
        assert promise in printed


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_console_examples(page, tmp_path, monkeypatch, capfd):
    """Lines after a `$ command` are among those that it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    text = "".join(blocks(page, "console")).replace("\\\n", "")
    examples = [example.splitlines() for example in text.split("$ ")[1:]]
    assert examples
    for command, *lines in examples:
        assert status_of(command) == 0, command
        assert set(lines) <= set(capfd.readouterr().out.splitlines())


def status_of(command):
    """Run a command. If a shell would only split it into words, spare the start of a process."""
    unquoted = re.sub(r"""'[^']*'|"[^"$`\\]*\"""", "", command)
    if re.fullmatch(r"polyharmonic [\w\s.,:=+/^-]*", unquoted):
        return main(shlex.split(command)[1:])
    return subprocess.run(command, shell=True, check=False).returncode


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [target for target in links(page) if not (page.parent / target).exists()] == []
