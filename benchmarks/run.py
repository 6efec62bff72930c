"""Run the benchmarks, and print their tables. Keep the machine quiet meanwhile."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

HERE, BIN = Path(__file__).parent, Path(sys.executable).parent
ROWS = ((0, 512), (1, 256), (3, 128))
VARIANTS = {
    "divergence": {},
    "divergence, C++": {"native": True},
    "Hessian": {"hessian": True},
    "Hessian, C++": {"hessian": True, "native": True},
}
# For each k, as --all-variants finds them.
FASTEST = {0: "Hessian, C++", 1: "divergence, C++", 3: "divergence, C++"}
NAMES = {
    "ours": "polyharmonic-fenicsx",
    "ngsolve": "NGSolve HHJ",
    "penalty": "DOLFINx C⁰ interior penalty",
    "morley": "scikit-fem Morley",
}
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ONE_THREAD["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"  # for NGSolve's compiler wrapper


def measure(method: str, ranks: int = 1, **arguments: Any) -> dict[str, Any]:
    launcher = [BIN / "mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, HERE / "measure.py", method, json.dumps(arguments)]
    output = subprocess.check_output(command, env=ONE_THREAD, text=True)
    return json.loads(output.splitlines()[-1])


def alternate(repeats: int, *cases: dict[str, Any]) -> list[dict[str, Any]]:
    """Run the cases in turn, and give each one's medians."""
    rounds = [[measure(**case) for case in cases] for _ in range(repeats)]
    return [
        {
            key: median(r[key] for r in runs) if isinstance(value, float) else value
            for key, value in runs[0].items()
        }
        for runs in zip(*rounds, strict=True)
    ]


def header(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def uniform(settings: argparse.Namespace) -> None:
    """Each row takes the peer's fastest variant."""
    times = ("ours s", "NGSolve s", "its variant", "ratio")
    header(
        "Uniform meshes", "cores", "k", "n", *times, "our error", "its error", "our GB", "its GB"
    )
    for cores in settings.cores:
        for k, n in ROWS:
            names = list(VARIANTS) if settings.all_variants else [FASTEST[k]]
            peer = {"method": "ngsolve", "k": k, "n": n, "threads": cores}
            ours, *theirs = alternate(
                settings.repeats,
                {"method": "ours", "k": k, "n": n, "ranks": cores},
                *(peer | VARIANTS[name] for name in names),
            )
            best = min(theirs, key=lambda run: run["seconds"])
            lead = best["seconds"] / ours["seconds"]
            beside = ours["seconds"], best["seconds"], names[theirs.index(best)], lead
            sizes = cores * ours["gigabytes"], best["gigabytes"]
            row(cores, k, n, *beside, ours["error"], best["error"], *sizes)


def unstructured(settings: argparse.Namespace) -> None:
    """What is left of our speed where no two cells are alike."""
    header("Gmsh's mesh of the square, one core", "k", "unknowns", "s", "over the uniform mesh's")
    for k, n in ROWS:
        case = {"method": "ours", "k": k, "n": n, "with_error": False}
        even, by_gmsh = alternate(settings.repeats, case, case | {"by_gmsh": True})
        row(k, by_gmsh["ndof"], by_gmsh["seconds"], by_gmsh["seconds"] / even["seconds"])


def peers(settings: argparse.Namespace) -> None:
    header("All peers, one core", "method", "k", "cells a side", "s", "error", "order", "GB")
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    for (k, finest), axes in zip(ROWS, figure.subplots(1, 3), strict=True):
        methods = [method for method in NAMES if k == 0 or method != "morley"]
        sizes = [finest // 8, finest // 4, finest // 2]
        by_size = [
            alternate(1, *({"method": name, "k": k, "n": n} for name in methods)) for n in sizes
        ]
        for method, runs in zip(methods, zip(*by_size, strict=True), strict=True):
            axes.loglog(
                [r["seconds"] for r in runs], [r["error"] for r in runs], "o-", label=NAMES[method]
            )
            order = math.log2(runs[-2]["error"] / runs[-1]["error"])
            row(
                NAMES[method],
                k,
                sizes[-1],
                runs[-1]["seconds"],
                runs[-1]["error"],
                order,
                runs[-1]["gigabytes"],
            )
        axes.tick_params("x", which="minor", labelbottom=False)  # they would overlap
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=f"k = {k}", xlabel="seconds on one core", ylabel="$L^2$ error of $D^2u$")
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    settings.out.mkdir(exist_ok=True)
    figure.savefig(settings.out / "error_against_time.png", dpi=100)


def adaptive(settings: argparse.Namespace) -> None:
    header("Adaptive", "method", "θ", "bisections", "levels", "unknowns", "s")
    cases = [
        {"method": "ngsolve_adaptive", "theta": 0.7, "native": True},  # its best θ
        *({"method": "ours_adaptive", "theta": 0.5, "bisections": count} for count in (1, 2)),
    ]
    # These runs are short, so each feels the machine's noise in full.
    for case, result in zip(cases, alternate(3 * settings.repeats, *cases), strict=True):
        name = NAMES[case["method"].removesuffix("_adaptive")] + ", with C++" * ("native" in case)
        marking = case["theta"], case.get("bisections", "")
        sizes = result["levels"], result["ndof"]
        row(name, *marking, *sizes, result["seconds"])


def growth(settings: argparse.Namespace) -> None:
    header(
        "Growth, with solver auto",
        "m",
        "k",
        "unknowns",
        "s",
        "range",
        "GB",
        "µs each",
        "bytes each",
    )
    for m, k, sizes in ((2, 1, (354, 1118)), (3, 2, (193, 333))):
        small, large = (
            {"method": "ours", "m": m, "k": k, "n": n, "with_error": False} for n in sizes
        )
        # A short run feels the machine's noise in full, so two go before a long one and two after.
        order = (small, small, large, small, small) * settings.repeats
        runs = [measure(**case) for case in order]
        for ndof in sorted({run["ndof"] for run in runs}):
            times = [run["seconds"] for run in runs if run["ndof"] == ndof]
            size = median(run["gigabytes"] for run in runs if run["ndof"] == ndof)
            each = 1e6 * median(times) / ndof, round(1e9 * size / ndof)
            row(m, k, ndof, median(times), f"{min(times):.3g} to {max(times):.3g}", size, *each)


def iterations(_: argparse.Namespace) -> None:
    header("Multigrid iterations", "mesh", "m", "k", "unknowns", "α", "Poisson")
    for m, k, sizes in ((2, 0, (122, 1000)), (2, 1, (61, 500)), (3, 2, (33, 272))):
        for n in sizes:
            result = measure("ours", m=m, k=k, n=n, solver="amg", with_error=False)
            row(
                "uniform",
                m,
                k,
                result["ndof"],
                *(result["iterations"][key] for key in ("alpha", "poisson")),
            )
    for counts in measure("ours_graded", k=1, sizes=[3000, 30_000, 300_000])["counts"]:
        row("adaptive L", 2, 1, counts["ndof"], counts["alpha"], counts["poisson"])


def ranks(settings: argparse.Namespace) -> None:
    header("Ranks, m = 2 and k = 1", "ranks", "unknowns", "s", "GB of the largest rank")
    cases = [{"method": "ours", "k": 1, "n": 500, "with_error": False, "ranks": n} for n in (1, 2)]
    for case, result in zip(cases, alternate(settings.repeats, *cases), strict=True):
        row(case["ranks"], result["ndof"], result["seconds"], result["gigabytes"])


def start(_: argparse.Namespace) -> None:
    def seconds(line: str, cache: str) -> float:
        began = time.perf_counter()
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        subprocess.run(
            [BIN / "polyharmonic", *line.split()], env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - began

    header("Start-up", "command", "s")
    line = "solve square -m 3 -k 2 --f"
    with tempfile.TemporaryDirectory() as cache:
        row("`--help`", median(seconds("--help", cache) for _ in range(7)))
        row(f"`{line} 1`, compiling", seconds(f"{line} 1", cache))
        row(
            "the same with a new formula",
            median(seconds(f"{line} sin({i}*x)", cache) for i in range(1, 8)),
        )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (uniform, unstructured, peers, adaptive, growth, iterations, ranks, start)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    quick = ["uniform", "unstructured", "adaptive", "ranks", "start"]
    parser.add_argument("--only", nargs="+", choices=list(parts), default=quick)
    parser.add_argument("--cores", nargs="+", type=int, default=[1, 2], help="for uniform")
    parser.add_argument("--all-variants", action="store_true", help="of the peer, for uniform")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("results"))
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments)
