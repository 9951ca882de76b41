"""Compares the radio receivers with OptiCommPy's equaliser and carrier recovery, on the same samples.

It needs `pip install OptiCommPy`. That library is tuned on the very samples on which it is scored, and its
phase-locked loop is given every symbol until the counting starts.
"""

import logging
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from types import SimpleNamespace
from typing import cast

import numpy as np
from optic.dsp.carrierRecovery import ddpll
from optic.dsp.equalization import mimoAdaptEqualizer

from phasefix import Capture, load_design, run, simulate_capture
from phasefix.base.signal_math import Samples
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.yardstick import yardstick_bers

SNR_DB, TAPS, SYMBOLS = 37.0, 15, 50_000
MASKS = {"the default mask": [[1e4, -67], [1e5, -96]], "40 dB quieter": [[1e4, -107], [1e5, -136]]}
TRAINING_STEPS, DECIDED_STEPS, LOOP_GAINS = (0.05, 0.15, 0.5), (3e-4, 1e-3, 4e-3, 1.5e-2), (0.005, 0.05, 0.2)


def equalised(link: RadioLink, capture: Capture, steps: tuple[float, ...]) -> Samples:
    """Trains on the preamble and then decides or, given only one step, trains on every symbol."""
    lengths = [SYMBOLS] if len(steps) == 1 else [link.preamble_symbols, SYMBOLS - link.preamble_symbols]
    keys = {"nTaps": TAPS, "SpS": 2, "M": len(link.constellation.points), "domain": "time", "prgsBar": False}
    param = SimpleNamespace(alg=["nlms", "dd-lms"][: len(steps)], mu=list(steps), L=lengths, **keys)
    rx, sent = (np.reshape(x, (-1, link.streams)) for x in (capture.rx, np.asarray(capture.sent)))
    return np.asarray(mimoAdaptEqualizer(rx, param, sent), complex)


def recovered(link: RadioLink, capture: Capture, soft: Samples, gain: float) -> Samples:
    told = np.flatnonzero(link.is_known(0, SYMBOLS) | (np.arange(SYMBOLS) < link.first_counted))
    sent, rate_gain = np.reshape(np.asarray(capture.sent), soft.shape), gain**2 / 30
    phases = ddpll(soft, 1.0, 1.0, 1 / rate_gain, gain / rate_gain, link.constellation.points, sent, told)
    return np.asarray(soft * np.exp(1j * phases))


def bit_errors(link: RadioLink, capture: Capture, soft: Samples) -> tuple[int, int]:
    """Gives the wrong bits and all the bits, without the last symbols, whose filters run off the capture."""
    index = np.arange(SYMBOLS)
    counted = ~link.is_known(0, SYMBOLS) & (index >= link.first_counted) & (index < SYMBOLS - 100)
    sent = np.reshape(np.asarray(capture.sent), soft.shape)[counted]
    errors = link.constellation.wrong_bits(sent, np.nan_to_num(soft[counted]))
    return int(errors.sum()), errors.size * link.constellation.bits_per_symbol


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def compare(preset: str, mask: str) -> None:
    design = load_design(preset, {"link.phase_noise": MASKS[mask]})
    link, capture = cast(RadioLink, design.link), simulate_capture(design, SYMBOLS, snr_db=SNR_DB)
    errors_of = partial(bit_errors, link, capture)

    def tuned(choices: list[tuple[float, ...]]) -> tuple[int, tuple[float, ...], float]:
        softs = {steps: equalised(link, capture, steps) for steps in choices}
        return min(
            (errors_of(recovered(link, capture, softs[x], g))[0], x, g) for x, g in product(softs, LOOP_GAINS)
        )

    ours, bits = errors_of(np.asarray(run(design, capture).soft))
    theirs, steps, gain = tuned([(TRAINING_STEPS[1], step) for step in DECIDED_STEPS])
    told = tuned([(step,) for step in (0.015, *TRAINING_STEPS)])[0]
    run(design, capture)  # by now its kernel is compiled, as theirs are
    their_s = seconds(lambda: recovered(link, capture, equalised(link, capture, steps), gain))
    ratio = their_s / seconds(lambda: run(design, capture))
    ideal = yardstick_bers(link, TAPS, SNR_DB, 0, [0])[0] * bits
    print(
        f"{preset}, {mask}, errors in {bits:,} bits: yardstick {ideal:.0f}, phasefix {ours:,}, OptiCommPy "
        f"{theirs:,}, or {told:,} if told every symbol. phasefix is {ratio:.1f} times as fast."
    )


if __name__ == "__main__":
    logging.disable(logging.INFO)
    for preset, mask in product(("radio-1x1", "radio-xpic"), MASKS):
        compare(preset, mask)
