"""What the demos share: their options, and the comparison of uniform and adaptive refinement."""

import argparse
import csv
import warnings
from pathlib import Path
from typing import Any

from mpi4py import MPI

from matplotlib.figure import Figure

import polyharmonic_fenicsx as ph

PAPER = {"theta": 0.1, "kappa": 0.5, "rho": 0.75}


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("--max-dofs", type=int, default=30_000, help="the size at which runs stop")
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write to")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "stopped at max_dofs")  # the demos mean to
    return arguments


def say(*items: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(*items, flush=True)


def draw(solution: ph.Solution, field: str, path: Path) -> None:
    """Save a picture. Without OpenGL, the demo still gives its numbers."""
    try:
        solution.plot(field, path)
        say("wrote", path)
    except ph.PolyharmonicError as error:
        say(f"no picture {path}: {error}")


def experiment(
    section: str, domain: ph.Domain, problems: dict[str, ph.Problem], degrees: list[int]
) -> None:
    """Run one of the paper's experiments: each problem and degree, uniformly and adaptively."""
    settings = options()
    stem = settings.out / f"paper_{section.replace('.', '_')}"
    figure = Figure(figsize=(4.4 * len(degrees), 4 * len(problems)), layout="constrained")
    grid = figure.subplots(len(problems), len(degrees), sharey="col", squeeze=False)
    figure.suptitle(f"Section {section}: m = {next(iter(problems.values())).m}")
    rates: list[dict[str, Any]] = []
    for k, column in zip(degrees, grid.T, strict=True):
        for axes, (phi, problem) in zip(column, problems.items(), strict=True):
            axes.set_title(f"k = {k}, {phi} φ")
            stop = {"k": k, "tol": 1e-12, "max_dofs": settings.max_dofs}
            uniform = ph.adapt(problem, domain, uniform=True, **stop).history
            for run in ph.adaptive_levels(problem, domain, **stop, **PAPER):
                if run.solution.cells <= 2200:  # about the meshes that the paper shows
                    shown = run.solution
            if phi == "paper":
                draw(shown, "mesh", Path(f"{stem}_mesh_k{k}.png"))
            for name, history in (("uniform", uniform), ("adaptive", run.history)):
                history.plot(ax=axes, label=name)
                rates.append({"phi": phi, "k": k, "refinement": name, **_figures(history, name)})
                say(section, *(f"{key}={value}" for key, value in rates[-1].items()))

    if MPI.COMM_WORLD.rank == 0:
        figure.savefig(f"{stem}_history.png", dpi=100)
        with open(f"{stem}_rates.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list(rates[0]))
            writer.writeheader()
            writer.writerows(rates)
    say(f"wrote {stem}_history.png and {stem}_rates.csv")


def _figures(history: ph.History, refinement: str) -> dict[str, Any]:
    last, span = history[-1], 2 if refinement == "uniform" else None
    figures = {
        "ndof": last.ndof,
        "data_steps": sum(level.marking == "data" for level in history),
        "rate": round(history.rate(last=span), 2),
    }
    if last.error is not None:
        figures["error"] = f"{last.error:.2e}"
        figures["error_rate"] = round(history.rate("error", last=span), 2)
        figures["estimator_over_error"] = round(last.estimator / last.error, 1)
    return figures
