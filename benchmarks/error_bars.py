"""Check the error bars of `digits=` against known values, and print the tables."""

import argparse
import time
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from digit_cases import FITTED, HELD_OUT, Case


def table(
    title: str, cases: Mapping[str, Callable[[], Case]], digits: Sequence[int], k: int | None
) -> None:
    """A ratio counts only where the known value is good enough to measure the error."""
    print(f"\n## {title}\n\n| Case | " + " | ".join(f"{n} digits" for n in digits) + " |")
    print("|---" * (len(digits) + 1) + "|")
    ratios: list[float] = []
    uncovered = 0
    short = 0
    for name, make in cases.items():
        case = make()
        entries = []
        for count in digits:
            started = time.process_time()
            converged, rows = case.errors_and_bars(count, k=k)
            error, bar, doubt = rows.T
            uncovered += np.count_nonzero(error > bar + doubt)
            short += not converged
            measured = (bar / np.maximum(error, 1e-300))[error > 3 * doubt]
            ratios += list(measured)
            entry = " ".join(f"{ratio:.2g}" for ratio in measured) or "–"
            entry += " MISS" * bool((error > bar + doubt).any()) + " (short)" * (not converged)
            entries.append(f"{entry}, {time.process_time() - started:.1f} s")
        print(f"| {name} | " + " | ".join(entries) + " |", flush=True)
    print(
        f"\n{len(cases)} cases, {len(ratios)} ratios of bar to error: least {min(ratios):.2g}, "
        f"median {np.median(ratios):.2g}. Errors above their bar: {uncovered}. Runs short of their "
        f"digits: {short}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--digits", nargs="+", type=int, default=[3, 6, 9])
    parser.add_argument("--only", default="", help="a word in the names of the cases to run")
    parser.add_argument("-k", type=int, help="a degree, in place of the one that each run chooses")
    parser.add_argument("--set", choices=["fitted", "held-out"])
    settings = parser.parse_args()
    warnings.simplefilter("ignore")
    for title, cases in (("fitted", FITTED), ("held-out", HELD_OUT)):
        chosen = {name: make for name, make in cases.items() if settings.only in name}
        if chosen and settings.set in (None, title):
            table(f"The {title} cases", chosen, settings.digits, settings.k)
