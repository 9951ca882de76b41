"""Measuring the gain and the noise of a capture, from a stretch that has been tracked.

The measurements leave out phase noise, which the tracker's tuning counts separately.
"""

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple

import numpy as np

from phasefix.base.signal_math import Samples, energy
from phasefix.captures.recording import Arrays
from phasefix.modulation.constellation import Constellation
from phasefix.receiver.link import LinkT
from phasefix.receiver.stream import Fields

FEWEST_SYMBOLS = 100  # which give the noise to 0.6 dB
CLEAR_SIGMAS = 2.5  # from a point to its cell's edge, for decisions to stand in for `sent`


class Measurement(NamedTuple):
    noise: float | None  # the power, in the capture's scale; None if it cannot be told
    gain: float | None = None  # of the wanted signal; None if its power is the best guide


class SnrEstimator(ABC, Generic[LinkT]):
    """Measures the captures of one family, for `--scale auto` and `--snr-db auto`."""

    whole_frames = True  # the first chunk must end where a frame does
    needs_snr = True  # false if the trackers measure the noise themselves
    gain_tolerance = math.inf  # a gain further than this factor from what the power shows is not believed

    @abstractmethod
    def data_symbols(self, link: LinkT, chunk: Arrays, name: str) -> Samples:
        """Picks from the first chunk's array `name` the symbols that should lie on the constellation."""

    @abstractmethod
    def measure(self, link: LinkT, chunk: Arrays, tracked: Fields) -> Measurement:
        """Measures the first chunk, given what the tracker made of it."""


def decisions_are_clear(constellation: Constellation, errors: Samples) -> bool:
    """Says whether decisions can stand in for `sent`. `errors` are the slicer's inputs less its decisions."""
    return bool(np.mean(errors.real**2) < (constellation.least_distance / 2 / CLEAR_SIGMAS) ** 2)


def wanted_gain(tracked: Fields, noise: float | None, transmitters: int) -> float | None:
    """Gives the wanted signal's gain in full duplex, from the power left without the self-interference."""
    if "residual" not in tracked:
        return None
    power = energy(tracked["residual"]) / tracked["residual"].size - (noise or 0)
    return math.sqrt(power / transmitters) if power > 0 else None
