"""The finding of a frequency offset that the tracker does not follow."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy import fft

from phasefix.base.errors import PhasefixError, PhasefixWarning
from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.recording import Recording
from phasefix.datapath.format import MAX_WORD_BITS
from phasefix.designs.design import Design
from phasefix.tracking.feed import feed
from phasefix.tracking.findings.finding import Finding
from phasefix.tracking.findings.subject import Subject

PADDING = 8
ALIAS = 0.95  # of the highest peak; evenly spaced pilots give several that are as high
LEAST_TURNS = 0.4  # in the window that is measured; phase noise alone can give less
TRIAL_SYMBOLS = 8192  # after the preamble
HEADROOM = 1.2
MENDED = 1 / 3  # of the error's power


def frequencies(rx: Samples, symbols: Samples) -> Reals:
    """Gives the turns per symbol at which each column of `symbols` is found in one receiver's samples."""
    size = fft.next_fast_len(PADDING * len(rx))
    heights, turns = np.abs(fft.fft(rx * symbols.T.conj(), size)), fft.fftfreq(size)
    is_peak = (heights >= np.roll(heights, 1, axis=1)) & (heights >= np.roll(heights, -1, axis=1))
    is_peak &= heights >= ALIAS * heights.max(axis=1, keepdims=True)
    return turns[np.where(is_peak, np.abs(turns), np.inf).argmin(axis=1)]


def offset(subject: Subject) -> Finding | None:
    """Measures the offset at the start, and blames it if the tracker does far better there without it."""
    window = subject.steady_window(0)
    rx, symbols = subject.read("rx", 0, window.stop), subject.reference(0, window.stop)
    turns = np.array([_strongest_frequency(x, symbols) for x in rx.T])
    if abs(largest := float(turns[np.abs(turns).argmax()])) < LEAST_TURNS / len(window):
        return None
    frame = subject.link.frame_symbols if subject.is_mimo else 1
    head = subject.capture.first(math.ceil((subject.preamble + TRIAL_SYMBOLS) / frame) * frame)
    mended = MENDED * _error_energy(subject, subject.design, head)
    if not _error_energy(subject, subject.design, _turned_back(head, turns)) < mended:
        return None
    khz = float(f"{largest * subject.link.symbol_rate / 1e3:.3g}")
    text = (
        f"The carrier is off by {largest:.2g} turn a symbol, which is {khz:,g} kHz at the link's symbol rate."
    )
    word = None if subject.exact else subject.design.formats.get("dtheta")
    if word and 0 < (limit := word.max_raw * word.lsb) < abs(largest):
        text += f" That is past the {limit:.2g} that `dtheta` holds."
        more_bits = math.ceil(math.log2(HEADROOM * abs(largest) / limit))
        wider = replace(word, word_bits=min(word.word_bits + more_bits, MAX_WORD_BITS))
        if _error_energy(subject, subject.design.with_formats({"dtheta": wider}), head) < mended:
            return Finding("offset", f"{text} Give --set formats.dtheta={wider.dtype}.")
    factors = ", ".join(f"{-math.tau * x / subject.capture.samples_per_symbol:.5f}" for x in turns)
    which = "" if len(turns) == 1 else " for its columns in turn"
    return Finding(
        "offset",
        f"{text} The tracker does not pull that in. Multiply sample n of `rx` by exp(j w n), with w = "
        f"{factors}{which}.",
    )


def _strongest_frequency(rx: Samples, symbols: Samples) -> float:
    turns = frequencies(rx, symbols)
    turned = symbols * np.exp(1j * math.tau * np.outer(np.arange(len(rx)), turns))
    return float(turns[np.abs(rx.conj() @ turned).argmax()])


def _turned_back(capture: Recording, turns: Reals) -> Recording:
    rx, per_sample = capture.arrays["rx"], turns / capture.samples_per_symbol

    def read(rows: slice) -> Samples:
        return rx[rows] * np.exp(-1j * math.tau * np.outer(np.arange(rows.start, rows.stop), per_sample))

    return replace(capture, arrays={**capture.arrays, "rx": replace(rx, read=read)})


def _error_energy(subject: Subject, design: Design, head: Recording) -> float:
    """Tracks the start of the capture again. It gives NaN if that part cannot be tracked alone."""
    with warnings.catch_warnings(action="ignore", category=PhasefixWarning):  # the run has given them
        try:
            stream, runner = feed(design, head, subject.snr_db, subject.exact)
        except PhasefixError:
            return math.nan
        soft = np.concatenate([fields["soft"] for fields in stream.track(runner)])
    truth = subject.reference(0, len(head))
    errors = np.abs((soft.reshape(truth.shape) - truth) * (truth != 0))[subject.preamble :]
    # Without a limit, the few frames that have a bad MIMO channel would outweigh the rest.
    return float(np.sum(np.minimum(errors, subject.link.constellation.least_distance) ** 2))
