"""The signature of `radio-1x1` in fixed point: the deepest two-ray fade that it can work through."""

import numpy as np

from phasefix.designs.loading import load_design
from phasefix.simulation.batch import Trial
from phasefix.studies.findings import Curve, Effort, Figure, Findings

TAPS = 7, 15, 31
SNR_DB, WORST_BER = 45.0, 1e-3
DEEPEST_DB, STEPS = 48.0, 5  # each step halves the range, which leaves 1.5 dB


def _deepest_db(effort: Effort, taps: int, offset_mhz: float) -> float:
    """Gives the deepest notch that was found to hold the BER, from a cold start."""
    low_db, high_db = 0.0, DEEPEST_DB
    for _ in range(STEPS + 2 * effort.full):
        link = {"notch_db": (low_db + high_db) / 2, "notch_offset_hz": offset_mhz * 1e6}
        link |= {} if effort.full else {"frame_symbols": 8000, "settle_symbols": 6000}
        design = load_design(
            "radio-1x1", {f"link.{key}": x for key, x in link.items()} | {"tracker.taps": taps}
        )
        (tally,) = effort.executor.tallies([Trial(design, False, SNR_DB)], effort.frames(1, 8), effort.seed)
        holds = np.median(tally.frame_errors) <= WORST_BER * design.ber_link.bits_per_frame
        low_db, high_db = (link["notch_db"], high_db) if holds else (low_db, link["notch_db"])
    return low_db


def _signature(effort: Effort) -> Findings:
    offsets_mhz = np.linspace(0, 20, 11 if effort.full else 3).tolist()
    curves = {f"{n} taps": Curve(np.array([_deepest_db(effort, n, x) for x in offsets_mhz])) for n in TAPS}
    title = f"Deepest notch for BER {WORST_BER:g} on 1024-QAM, at an Es/N0 of {SNR_DB:g} dB"
    yield Figure(
        1, title, "notch from the carrier (MHz)", "notch depth (dB)", offsets_mhz, curves, log_y=False
    )


PARTS = (_signature,)
