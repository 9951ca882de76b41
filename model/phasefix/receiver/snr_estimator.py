"""Measuring the gain and the noise of a capture, from a stretch that has been tracked.

The measurements leave out phase noise, which the tracker's tuning counts separately.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasefix.captures.capture import Samples
from phasefix.captures.recording import Block
from phasefix.families.mimo.link import MimoLink
from phasefix.families.xpic.capture import known_symbols
from phasefix.families.xpic.link import XpicLink
from phasefix.modulation.qam import Qam
from phasefix.receiver.capture_checks import energy
from phasefix.receiver.stream import Fields

WINDOW_FACTORS = np.array([1, 2, 4])
FEWEST_SYMBOLS = 100  # which give the noise to 0.6 dB
CLEAR_SIGMAS = 2.5  # from a point to its cell's edge, for decisions to stand in for `sent`


class Measurement(NamedTuple):
    noise: float | None  # the power, in the capture's scale; None if it cannot be told
    gain: float | None = None  # of the wanted signal; None if its power is the best guide


@dataclass(frozen=True)
class Gauge:
    """How one kind of capture is measured. Each function is given the link, and a block from the start."""

    data_symbols: Callable[[Any, Block, str], Samples]  # of that array: they lie on a constellation
    measure: Callable[[Any, Block, Fields], Measurement]  # given the tracker's arrays
    whole_frames: bool = True
    gain_tolerance: float = math.inf  # a gain further from what the power shows is not believed


def _are_clear(qam: Qam, errors: Samples) -> bool:
    """`errors` are the slicer's inputs less its decisions."""
    half_cell = 1 / (qam.levels * qam.grid_scale)
    return bool(np.mean(errors.real**2) < (half_cell / CLEAR_SIGMAS) ** 2)


def _xpic_data(link: XpicLink, block: Block, name: str) -> Samples:
    return block[name][np.isnan(known_symbols(link, block, 0)[:, 0])]


def _measure_xpic(link: XpicLink, block: Block, tracked: Fields) -> Measurement:
    """From magnitudes alone, so that a phase error or a slip does not count."""
    settled = slice(min(link.settle_symbols, len(block["rx"]) // 4), None)
    soft, decided, known = tracked["soft"], tracked["symbols"], known_symbols(link, block, 0)[:, 0]
    if "sent" in block:
        truth = block["sent"][:, 0]
    else:
        truth = decided if _are_clear(link.qam, (soft - decided)[settled]) else known
    usable = np.abs(truth[settled]) > 0  # which NaN is not
    if usable.sum() < FEWEST_SYMBOLS:
        return Measurement(None)
    power, ideal = (np.abs(samples[settled][usable]) ** 2 for samples in (soft, truth))
    # With a gain in power of G and noise N, `power` has mean G ideal + N and variance 2 G ideal N + N^2.
    noise, crowding = 0.0, np.mean(1 / ideal)
    for _ in range(30):
        gain = max(power.mean() - noise, 0) / ideal.mean()
        spread = np.mean((power - gain * ideal - noise) ** 2 / ideal)
        noise = (math.sqrt(gain**2 + crowding * spread) - gain) / crowding
    return Measurement(float(noise), math.sqrt(gain) or None)


def _mimo_data(link: MimoLink, block: Block, name: str) -> Samples:
    count = len(block[name])
    is_known = np.resize(link.is_known(0, min(link.frame_symbols, count)), count)
    return block[name][~is_known & np.isnan(block["known"]).all(axis=1) if "known" in block else ~is_known]


def _measure_mimo(link: MimoLink, block: Block, tracked: Fields) -> Measurement:
    """A channel is fitted to windows of three lengths, and what they leave is extrapolated to no length."""
    windows, fits = (2 * link.columns + 2) * WINDOW_FACTORS, []
    symbols: Samples = tracked["symbols"] if "sent" not in block else block["sent"]
    regressors = np.hstack([symbols, block["own"]]) if "own" in block else symbols
    for start in range(0, len(symbols), link.frame_symbols):
        length = min(link.frame_symbols, len(symbols) - start)
        rows = np.arange(start, start + length - length % windows[-1])
        if len(rows) and ("sent" in block or _are_clear(link.qam, tracked["soft"][rows] - symbols[rows])):
            fits.append([_unexplained(block["rx"][rows], regressors[rows], window) for window in windows])
    noise = None
    if fits and (sums := np.sum(fits, axis=0))[0, 1] >= FEWEST_SYMBOLS:
        powers = sums[:, 0] / sums[:, 1]
        # A random walk of the phase adds in proportion to length + 1, and a steady turn to length^2 + length.
        growth = np.column_stack([np.ones(3), windows + 1, windows * (windows + 1)])
        alone = float(np.linalg.solve(growth, powers)[0])
        noise = alone if alone >= powers[0] / 4 else None
    return Measurement(noise, wanted_gain(tracked, noise, link.transmitters))


def wanted_gain(tracked: Fields, noise: float | None, transmitters: int) -> float | None:
    """In full duplex, from the power that is left without the self-interference."""
    if "residual" not in tracked:
        return None
    power = energy(tracked["residual"]) / tracked["residual"].size - (noise or 0)
    return math.sqrt(power / transmitters) if power > 0 else None


def _unexplained(rx: Samples, regressors: Samples, window: int) -> NDArray[np.float64]:
    """The energy that least squares leaves in all the windows, and its degrees of freedom."""
    received, given = (x.reshape(-1, window, x.shape[1]) for x in (rx, regressors))
    projection = given @ np.linalg.pinv(given, rtol=1e-2)
    freedom = (len(rx) - np.trace(projection, axis1=1, axis2=2).real.sum()) * rx.shape[1]
    return np.array([np.sum(np.abs(received - projection @ received) ** 2), freedom])


XPIC = Gauge(_xpic_data, _measure_xpic, whole_frames=False, gain_tolerance=1.25)
MIMO = Gauge(_mimo_data, _measure_mimo)
