"""Measuring the gain and the noise of a capture, from a stretch that has been tracked.

The measurements leave out phase noise, which the tracker's tuning counts separately.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phasefix.base.signal_math import Samples, energy
from phasefix.captures.recording import Arrays
from phasefix.modulation.qam import Qam
from phasefix.receiver.stream import Fields

FEWEST_SYMBOLS = 100  # which give the noise to 0.6 dB
CLEAR_SIGMAS = 2.5  # from a point to its cell's edge, for decisions to stand in for `sent`


class Measurement(NamedTuple):
    noise: float | None  # the power, in the capture's scale; None if it cannot be told
    gain: float | None = None  # of the wanted signal; None if its power is the best guide


@dataclass(frozen=True)
class SnrEstimator:
    """How one kind of capture is measured. Each function is given the link, and a chunk from the start."""

    data_symbols: Callable[[Any, Arrays, str], Samples]  # of that array: they lie on a constellation
    measure: Callable[[Any, Arrays, Fields], Measurement]  # given the tracker's arrays
    whole_frames: bool = True
    gain_tolerance: float = math.inf  # a gain further from what the power shows is not believed


def decisions_are_clear(qam: Qam, errors: Samples) -> bool:
    """`errors` are the slicer's inputs less its decisions."""
    half_cell = 1 / (qam.levels * qam.grid_scale)
    return bool(np.mean(errors.real**2) < (half_cell / CLEAR_SIGMAS) ** 2)


def wanted_gain(tracked: Fields, noise: float | None, transmitters: int) -> float | None:
    """In full duplex, from the power that is left without the self-interference."""
    if "residual" not in tracked:
        return None
    power = energy(tracked["residual"]) / tracked["residual"].size - (noise or 0)
    return math.sqrt(power / transmitters) if power > 0 else None
