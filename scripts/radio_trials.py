"""Measures the radio receivers in fixed point: their gap to the yardstick, their lock and their recovery."""

import argparse
import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from scipy.optimize import brentq

from phasefix import Design, ber_curve, load_design
from phasefix.families.radio import trials
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.yardstick import FilterLength, yardstick_sinr_db

PRESETS = "radio-1x1", "radio-xpic", "radio-2x2", "radio-4x4"
LINKS: list[dict[str, float]] = [
    {},
    {"xpd_db": 10, "roll_off": 0.15, "timing_error": -0.5},
    {"xpd_db": 30, "roll_off": 0.15, "timing_error": 0.5},
    {"xpd_db": 10, "roll_off": 0.35, "timing_error": 0.5},
    {"xpd_db": 30, "roll_off": 0.35, "timing_error": -0.5},
]
ASTRAY = {"frequency_offset_hz": 1e5, "gain_error_db": 3}
EVENT_SYMBOL, RECOVERY_SYMBOLS, WATCHED_SYMBOLS = 8192, 5000, 2048
COLD_SYMBOLS = 100_000


def design_on(preset: str, keys: Mapping[str, object]) -> Design:
    return load_design(preset, {f"link.{key}": value for key, value in keys.items()})


def yardstick_snr_db(design: Design, frames: int) -> float:
    """Finds the Es/N0 at which the yardstick reaches the link's target, on the first frames of seed 0."""
    link, taps = cast(RadioLink, design.link), cast(FilterLength, design.options).taps

    def excess(snr_db: float) -> float:
        sinrs_db = yardstick_sinr_db(link, taps, snr_db, 0, range(frames)).ravel()
        return math.log(np.mean([link.constellation.awgn_ber(x) for x in sinrs_db]) / link.target_ber)

    return float(brentq(excess, link.operating_snr_db - 2, link.operating_snr_db + 4, xtol=0.002))


def gaps(preset: str, runs: int) -> None:
    for keys in LINKS:
        design = design_on(preset, keys)
        ideal_db, link = yardstick_snr_db(design, runs), design.ber_link
        low, high = ber_curve(
            design, snr_db=[ideal_db + 0.4, ideal_db + 1], symbols=runs * link.frame_symbols
        )
        gap_db = 0.4 + 0.6 * math.log(low.ber / link.target_ber) / math.log(low.ber / high.ber)
        print(
            f"{preset} {keys}: yardstick {ideal_db:.2f} dB, gap {gap_db:.2f} dB, BER 1 dB up {high.ber:.1e}"
        )


def count(preset: str, keys: Mapping[str, object], runs: int, deadline: int, since: int = 0) -> None:
    """Counts the runs that work from `deadline` on, at 1 dB above the yardstick's need."""
    design = design_on(preset, keys)
    core = cast(trials.Core, design.tuned(yardstick_snr_db(design_on(preset, {}), 32) + 1))
    symbols = -(-(deadline + WATCHED_SYMBOLS) // trials.WINDOW_SYMBOLS) * trials.WINDOW_SYMBOLS
    batches = (range(runs)[first : first + 128] for first in range(0, runs, 128))
    first = np.concatenate([trials.working_from(core, 0, frames, symbols) for frames in batches])
    print(
        f"{preset} {dict(keys)}: {np.sum(first <= deadline)} of {runs}, median {np.median(first) - since:.0f}"
    )


def locks(preset: str, runs: int) -> None:
    count(preset, ASTRAY, runs, 4096)
    if preset in PRESETS[:2]:
        count(preset, ASTRAY | {"frequency_offset_hz": 6e5}, runs, 4096)
    if preset == "radio-xpic":
        count(preset, ASTRAY | {"frequency_offset_hz": 6e5, "xpd_db": 30}, runs, 4096)


def recoveries(preset: str, runs: int) -> None:
    for event, end in (
        ({"interruption_symbols": 2000}, EVENT_SYMBOL + 2000),
        ({"phase_step_deg": 180}, EVENT_SYMBOL),
    ):
        count(preset, ASTRAY | {"event_symbol": EVENT_SYMBOL} | event, runs, end + RECOVERY_SYMBOLS, end)


def cold_starts(preset: str, runs: int) -> None:
    """Starts on QPSK with no preamble, and steps up to the preset's own order."""
    schedule = [[0, "qpsk"], [COLD_SYMBOLS, design_on(preset, {}).ber_link.modulation]]
    for offset_hz in (0, 5e4, 1e5):
        keys = ASTRAY | {"frequency_offset_hz": offset_hz, "preamble_symbols": 0, "schedule": schedule}
        count(preset, keys, runs, COLD_SYMBOLS)


def drifts(preset: str, runs: int) -> None:
    """Follows a gain ramp and moving notches for 60 ms, and then the same frames standing still."""
    moving = {"gain_ramp_db_per_s": 100, "notch_speed_hz_per_s": 1e8}
    for keys, margin_db in ((moving, 1), ({}, 1), (moving, 3)):
        design = design_on(preset, {"frequency_leak_hz": 100, **keys})
        core = cast(trials.Core, design.tuned(yardstick_snr_db(design_on(preset, {}), 32) + margin_db))
        seen = [
            x for x in trials.windows(core, 0, range(runs), 1_500_000) if x.stop > design.link.first_counted
        ]
        locked, ber = np.array([x.is_locked for x in seen]), np.mean([x.ber for x in seen])
        print(f"{preset} {keys}, {margin_db} dB up: {np.sum(locked[:-1] > locked[1:])} losses, BER {ber:.1e}")


def wanderings(preset: str, runs: int) -> None:
    """Watches the taps over 1e8 symbols."""
    design = design_on(preset, {"frequency_leak_hz": 100})
    core = cast(trials.Core, design.tuned(None))
    taps = np.array(list(trials.taps_over_time(core, 0, range(runs), 10**8, 1_024_000)))
    for step in (0, 9, 49, len(taps) - 1):
        turn_deg = np.degrees(np.abs(np.angle(np.sum(taps[step] * taps[0].conj(), axis=(1, 2)))).max())
        size, norm = np.abs(taps[step]).max(), np.linalg.norm(taps[step]) / np.linalg.norm(taps[0])
        print(
            f"{preset} at {step + 1}M: largest tap {size:.3f}, norm {norm:.3f}, turned {turn_deg:.1f} degrees"
        )


if __name__ == "__main__":
    kinds = {
        x.__name__: (x, runs)
        for x, runs in (
            (gaps, 64),
            (locks, 500),
            (recoveries, 500),
            (cold_starts, 128),
            (drifts, 8),
            (wanderings, 1),
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("presets", nargs="*", default=PRESETS)
    parser.add_argument("--runs", type=int, help="frames for each figure")
    arguments = parser.parse_args()
    for name in arguments.presets:
        measure, usual_runs = kinds[arguments.kind]
        measure(name, arguments.runs or usual_runs)
