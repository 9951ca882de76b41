"""Figs. 1-4 of the XPIC paper, in floating point."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from phasefix.datapath.graph import Op
from phasefix.designs.design import Design
from phasefix.designs.loading import load_design
from phasefix.engines.lanes import Lanes
from phasefix.families.xpic import stimulus as xpic_stimulus
from phasefix.families.xpic.link import XpicLink
from phasefix.simulation.batch import Trial
from phasefix.studies.findings import (
    CASE_LAST,
    ONE_CASE,
    Claim,
    Curve,
    Effort,
    Figure,
    Findings,
    bounded_claim,
    with_roles,
)
from phasefix.tracking.run import run, simulate_capture

EBN0_DB = range(22, 31)
SNR_OVER_EBN0_DB = 10  # 1024-QAM
TRACKERS = {"four-state": "xpic-4state", "two-state": "xpic-2state", "PLL": "xpic-pll"}
WINDOW_SYMBOLS, OFFSET_HZ = 500, 50e3


def _design(label: str, **link: Any) -> Design:
    """Loads one of the paper's trackers. The paper's PLL keeps its gains from the start."""
    changes = {f"link.{key}": value for key, value in link.items()}
    return load_design(
        TRACKERS[label], changes | ({"tracker.acquisition_symbols": 0} if label == "PLL" else {})
    )


def _ber(effort: Effort, design: Design, settings: dict[str, float] | None = None) -> Curve:
    trials = [Trial(design, True, ebn0_db + SNR_OVER_EBN0_DB, settings) for ebn0_db in EBN0_DB]
    tallies = effort.executor.tallies(trials, effort.frames(16, 256), effort.seed)
    return Curve.of_errors([tally.frame_errors for tally in tallies], design.ber_link.bits_per_frame)


def _tuned(effort: Effort) -> Findings:
    curves = {label: _ber(effort, _design(label)) for label in TRACKERS}
    curves["known phase"] = Curve(
        np.array([XpicLink().constellation.awgn_ber(x + SNR_OVER_EBN0_DB) for x in EBN0_DB])
    )
    curves = with_roles(curves, ONE_CASE, "known phase")
    yield (figure := Figure(1, "Every tracker tuned to each point", "Eb/N0 (dB)", "BER", EBN0_DB, curves))
    ekf, pll = (figure.show(label, 24, 26, 28) for label in ("two-state", "PLL"))
    yield bounded_claim(
        1, "Kalman is slightly better than the PLL", f"BER at 24, 26, 28 dB: {ekf} against {pll}"
    )
    four_state = figure.show("four-state", 24, 26, 28)
    yield bounded_claim(1, "two states are comparable with four", f"four-state BER there: {four_state}")


def _mistuned(effort: Effort) -> Findings:
    curves = {}
    for label, xpd_db in product(("two-state", "PLL"), (15, 25)):
        settings = _design(label).settings(26 + SNR_OVER_EBN0_DB)
        curves[f"{label}, XPD {xpd_db} dB"] = _ber(effort, _design(label, xpd_db=xpd_db), settings)
    curves = with_roles(curves, CASE_LAST)
    yield (figure := Figure(2, "Tuned for 26 dB and XPD 15 dB", "Eb/N0 (dB)", "BER", EBN0_DB, curves))
    ekf_15, ekf_25, pll_15, pll_25 = (figure.show(label, 24, 28) for label in curves)
    yield bounded_claim(
        2, "a fixed PLL is very poor beside Kalman", f"XPD 15, BER at 24, 28 dB: {pll_15} against {ekf_15}"
    )
    yield bounded_claim(
        2, "Kalman does better at XPD 25 than at 15", f"BER at 24, 28 dB: {ekf_25} against {ekf_15}"
    )
    yield bounded_claim(
        2, "the PLL is very poor at XPD 25", f"BER at 24, 28 dB: {pll_25} against Kalman's {ekf_25}"
    )


def _bursts(effort: Effort) -> Findings:
    link, snr_db = XpicLink(xpd_db=25), 22 + SNR_OVER_EBN0_DB
    receivers = {"four-state": ("four-state", 22), "PLL": ("PLL", 22), "PLL tuned for 29 dB": ("PLL", 29)}
    designs = {label: _design(tracker, xpd_db=25) for label, (tracker, _) in receivers.items()}
    counts: dict[str, list[int]] = {label: [] for label in receivers}
    for frame in range(effort.frames(4, 64)):
        capture = simulate_capture(
            designs["PLL"], link.frame_symbols, snr_db=snr_db, seed=64 * effort.seed + frame
        )
        assert capture.sent is not None
        for label, (_, tuned_db) in receivers.items():
            decided = run(designs[label], capture, snr_db=tuned_db + SNR_OVER_EBN0_DB, arith="float").symbols
            assert decided is not None
            for start in range(link.settle_symbols, len(decided) - WINDOW_SYMBOLS, WINDOW_SYMBOLS // 2):
                window = slice(start, start + WINDOW_SYMBOLS)
                counts[label].append(
                    int(link.constellation.wrong_bits(capture.sent[window], decided[window]).sum())
                )
    x = range(121)
    curves = {label: Curve(np.mean(np.less_equal.outer(found, x), axis=0)) for label, found in counts.items()}
    yield Figure(
        3, "Error bursts at 22 dB, XPD 25 dB", "bit errors in 500 symbols", "CDF", x, curves, log_y=False
    )
    tails = "; ".join(
        f"{label} " + ", ".join(f"{errors:.0f}" for errors in np.percentile(found, [10, 50, 90, 99]))
        for label, found in counts.items()
    )
    tuned, mistuned = (
        np.percentile(counts[label], range(1, 100)) for label in ("PLL", "PLL tuned for 29 dB")
    )
    yield Claim(
        3,
        "a mistuned PLL has worse bursts",
        f"it has more errors than the tuned PLL at {np.sum(mistuned > tuned)} of the 99 percentiles. Errors "
        f"at the 10th, 50th, 90th and 99th: {tails}",
    )


def _convergence(effort: Effort) -> Findings:
    x = range(10, 3001, 10)
    curves: dict[str, Curve] = {}
    for label in ("four-state", "PLL"):
        design = _design(label, frequency_offset_hz=OFFSET_HZ)
        main, cross = _frequency_errors(effort, design, x, cross_offset_hz=0)  # the paper's link
        _, offset_cross = _frequency_errors(effort, design, x, cross_offset_hz=OFFSET_HZ)
        paths = {"main": main, "cross": cross, "cross with an offset too": offset_cross}
        curves |= {f"{label}, {path}": Curve(error) for path, error in paths.items()}
    title = f"Frequency error at 28 dB, from an offset of {OFFSET_HZ / 1e3:g} kHz"
    yield Figure(4, title, "symbol", "mean squared error, (rad/symbol)^2", x, with_roles(curves, CASE_LAST))
    settled = {
        label: x[np.flatnonzero(np.r_[True, c.y[:-1] > 2 * c.y[-50:].mean()])[-1]]
        for label, c in curves.items()
    }
    times = "; ".join(f"{label} {symbols}" for label, symbols in settled.items())
    claim = "Kalman's estimate of the cross path's frequency converges faster"
    yield Claim(4, claim, f"symbols to stay within twice the final error: {times}")


def _frequency_errors(effort: Effort, design: Design, at: Sequence[int], cross_offset_hz: float) -> Any:
    """Gives the mean square error in frequency as `[carrier, point]`, at evenly spaced symbols."""
    link, graph, frames, snr_db = design.link, design.graph, effort.frames(128, 1024), 28 + SNR_OVER_EBN0_DB
    assert isinstance(link, XpicLink)
    rates = [graph.next_state[graph.named(Op.STATE)[name]] for name in ("dtheta", "dphi")]
    offset_turns = np.array([[link.frequency_offset_hz], [cross_offset_hz]]) / link.symbol_rate
    lanes = Lanes(graph, design.settings(snr_db), rates, frames, exact=True, inputs=xpic_stimulus.INPUTS)
    errors = []
    for stretch in xpic_stimulus.stretches(link, effort.seed, range(frames), at[-1], stretch_symbols=at[0]):
        # The link offsets only the main carrier. Turning the reference back does as much for the cross one.
        inputs, symbols = stretch.inputs(snr_db), stretch.start + np.arange(stretch.symbols)[:, None]
        cross = (inputs[2] + 1j * inputs[3]) * np.exp(-1j * math.tau * offset_turns[1] * symbols)
        inputs[2], inputs[3] = cross.real, cross.imag
        truth = stretch.next_carriers[1::2] + offset_turns
        errors.append(np.mean((math.tau * (lanes.run(inputs)[:, -1] - truth)) ** 2, axis=1))
    return np.transpose(errors)


PARTS = _tuned, _mistuned, _bursts, _convergence
