"""Times of short tasks that run in turn, so that the machine's drift falls on all alike."""

import time
from collections.abc import Callable, Sequence
from statistics import median


def medians(tasks: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The first round compiles and fills caches, and does not count."""
    rounds = [[seconds(task) for task in tasks] for _ in range(repeats + 1)]
    return [median(times) for times in zip(*rounds[1:], strict=True)]


def seconds(task: Callable[[], object]) -> float:
    started = time.perf_counter()
    task()
    return time.perf_counter() - started
