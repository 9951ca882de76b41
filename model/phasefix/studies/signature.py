"""The signature of `radio-1x1` in fixed point: the deepest two-ray fade that it can work through."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import cast

import numpy as np

from phasefix.designs.design import Design
from phasefix.designs.loading import load_design
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.yardstick import FilterLength, yardstick_bers
from phasefix.simulation.batch import Trial
from phasefix.studies.findings import Curve, Effort, Figure, Findings

TAPS = 7, 15, 31
SNR_DB, WORST_BER = 45.0, 1e-3
DEEPEST_DB, HALVINGS = 48.0, 5  # which leave 1.5 dB; a full run takes two more


def _receiver_ber(effort: Effort, design: Design) -> float:
    """Gives the BER of the median frame, each of which starts from its preamble in the fade."""
    (tally,) = effort.executor.tallies([Trial(design, False, SNR_DB)], effort.frames(1, 8), effort.seed)
    return float(np.median(tally.frame_errors)) / design.ber_link.bits_per_frame


def _yardstick_ber(design: Design) -> float:
    link, taps = cast(RadioLink, design.link), cast(FilterLength, design.options).taps
    return float(yardstick_bers(link, taps, SNR_DB, 0, [0])[0])


def _deepest_db(effort: Effort, ber_of: Callable[[Design], float], taps: int, offset_mhz: float) -> float:
    """Gives the deepest notch that was found to hold the BER."""
    keys = {"tracker.taps": taps, "link.notch_offset_hz": offset_mhz * 1e6}
    keys |= {} if effort.full else {"link.frame_symbols": 8000, "link.settle_symbols": 6000}
    low_db, high_db = 0.0, DEEPEST_DB
    for _ in range(HALVINGS + 2 * effort.full):
        depth_db = (low_db + high_db) / 2
        holds = ber_of(load_design("radio-1x1", keys | {"link.notch_db": depth_db})) <= WORST_BER
        low_db, high_db = (depth_db, high_db) if holds else (low_db, depth_db)
    return low_db


def _signature(effort: Effort) -> Findings:
    offsets_mhz = np.linspace(0, 16, 5 if effort.full else 2).tolist()
    receivers: dict[str, Callable[[Design], float]] = {
        "taps": partial(_receiver_ber, effort),
        "taps, yardstick": _yardstick_ber,
    }
    curves = {
        f"{taps} {label}": Curve(
            np.array([_deepest_db(effort, receivers[label], taps, x) for x in offsets_mhz]),
            case=f"{taps} taps",
            receiver="yardstick" if "yardstick" in label else "radio-1x1",
            is_bound="yardstick" in label,
        )
        for label, taps in product(receivers, TAPS)
    }
    title = f"Deepest notch for BER {WORST_BER:g} on 1024-QAM, at an Es/N0 of {SNR_DB:g} dB"
    yield Figure(
        1, title, "notch from the carrier (MHz)", "notch depth (dB)", offsets_mhz, curves, log_y=False
    )


PARTS = (_signature,)
