"""The arguments that every long job takes: a seed, workers, and somebody to tell of its progress."""

import os
from collections.abc import Callable

from phasefix.base.errors import PhasefixError

# Called with a label, the work done and the work expected, which is None if it cannot be known.
Progress = Callable[[str, float, float | None], None]


def no_progress(label: str, done: float, total: float | None) -> None:
    """Ignores a report of progress, for callers that show none."""


def check_seed(seed: int) -> int:
    if seed < 0:
        raise PhasefixError(f"the seed is {seed}. Use a whole number from 0 up.")
    return seed


def worker_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise PhasefixError(f"cannot run with {workers} workers. Use at least one.")
    return workers
