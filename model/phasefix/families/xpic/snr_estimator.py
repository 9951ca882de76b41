"""Measuring the gain and the noise of an XPIC capture."""

import math

import numpy as np

from phasefix.base.signal_math import Samples
from phasefix.captures.recording import Arrays
from phasefix.families.xpic.capture import known_symbols
from phasefix.families.xpic.link import XpicLink
from phasefix.receiver.snr_estimator import FEWEST_SYMBOLS, Measurement, SnrEstimator, decisions_are_clear
from phasefix.receiver.stream import Fields


class XpicSnrEstimator(SnrEstimator[XpicLink]):
    whole_frames, gain_tolerance = False, 1.25

    def data_symbols(self, link: XpicLink, chunk: Arrays, name: str) -> Samples:
        return chunk[name][np.isnan(known_symbols(link, chunk, 0)[:, 0])]

    def measure(self, link: XpicLink, chunk: Arrays, tracked: Fields) -> Measurement:
        """Measures from magnitudes alone, so that a phase error or a slip does not count."""
        settled = slice(min(link.settle_symbols, len(chunk["rx"]) // 4), None)
        soft, decided, known = tracked["soft"], tracked["symbols"], known_symbols(link, chunk, 0)[:, 0]
        if "sent" in chunk:
            truth = chunk["sent"][:, 0]
        else:
            truth = decided if decisions_are_clear(link.constellation, (soft - decided)[settled]) else known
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
