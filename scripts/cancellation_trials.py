"""How far `run si-cascade` ends above batch least squares, on captures that come with no settings."""

import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from phasefix import PhasefixWarning, load_design, run
from phasefix.simulation.executor import one_blas_thread
from phasefix_cli.terminal import say_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.self_interference import excess_db, lab_capture  # type: ignore[import-not-found]

CAPTURES = 40  # of each kind
DISTORTIONS = {"-10, -20": (0.3, 0.1), "-26, -30": (0.05, 0.03), "-40, -46": (0.01, 0.005)}
PROFILES = {"decaying": 4, "flat": 1000}
PAPER = {"tracker.shift": 40, "tracker.taper": 0, "tracker.spill": 0.0, "tracker.learn_drift": False}


def trial(seed: int, distortion: str, oversampling: int, profile: str) -> list[float]:
    """Gives the excess over least squares with no settings, and with the paper's filter."""
    capture, delay = lab_capture(
        seed, oversampling, None, DISTORTIONS[distortion], PROFILES[profile], seed % 2
    )
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=PhasefixWarning):
        results = [run(load_design("si-cascade", keys), capture) for keys in ({}, PAPER)]
        return [excess_db(result.residual, capture, delay) for result in results]


def main() -> None:
    rows, seeds = [], itertools.count(100_000)
    with ProcessPoolExecutor() as pool:
        for kind in itertools.product(DISTORTIONS, (2, 4), PROFILES):
            jobs = [pool.submit(trial, next(seeds), *kind) for _ in range(CAPTURES)]
            ours, papers = np.array([job.result() for job in jobs]).T
            figures = np.median(ours), ours.max(), np.median(papers)
            rows.append([*kind, int(np.sum(ours <= 1)), *(f"{db:.2f}" for db in figures)])
    header = "Image, cubic dB", "Oversampling", "Taps", "Within 1 dB", "Median dB", "Worst", "Paper's, median"
    say_table(header, rows, text_columns=3)


if __name__ == "__main__":
    main()
