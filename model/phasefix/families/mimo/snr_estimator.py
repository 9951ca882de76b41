"""Measuring the gain and the noise of a MIMO capture."""

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.recording import Arrays
from phasefix.families.mimo.link import MimoLink
from phasefix.receiver.snr_estimator import (
    FEWEST_SYMBOLS,
    Measurement,
    SnrEstimator,
    decisions_are_clear,
    wanted_gain,
)
from phasefix.receiver.stream import Fields

WINDOW_FACTORS = np.array([1, 2, 4])


def _unexplained(rx: Samples, regressors: Samples, window: int) -> Reals:
    """Gives the energy that least squares leaves in all the windows, and its degrees of freedom."""
    received, given = (x.reshape(-1, window, x.shape[1]) for x in (rx, regressors))
    projection = given @ np.linalg.pinv(given, rtol=1e-2)
    freedom = (len(rx) - np.trace(projection, axis1=1, axis2=2).real.sum()) * rx.shape[1]
    return np.array([np.sum(np.abs(received - projection @ received) ** 2), freedom])


class MimoSnrEstimator(SnrEstimator[MimoLink]):
    def data_symbols(self, link: MimoLink, chunk: Arrays, name: str) -> Samples:
        count = len(chunk[name])
        is_known = np.resize(link.is_known(0, min(link.frame_symbols, count)), count)
        return chunk[name][
            ~is_known & np.isnan(chunk["known"]).all(axis=1) if "known" in chunk else ~is_known
        ]

    def measure(self, link: MimoLink, chunk: Arrays, tracked: Fields) -> Measurement:
        """Fits a channel to windows of three lengths, and extrapolates what they leave to no length."""
        windows, fits = (2 * link.columns + 2) * WINDOW_FACTORS, []
        symbols: Samples = tracked["symbols"] if "sent" not in chunk else chunk["sent"]
        regressors = np.hstack([symbols, chunk["own"]]) if "own" in chunk else symbols
        for start in range(0, len(symbols), link.frame_symbols):
            length = min(link.frame_symbols, len(symbols) - start)
            rows = np.arange(start, start + length - length % windows[-1])
            if len(rows) and (
                "sent" in chunk
                or decisions_are_clear(link.constellation, tracked["soft"][rows] - symbols[rows])
            ):
                fits.append([_unexplained(chunk["rx"][rows], regressors[rows], window) for window in windows])
        noise = None
        if fits and (sums := np.sum(fits, axis=0))[0, 1] >= FEWEST_SYMBOLS:
            powers = sums[:, 0] / sums[:, 1]
            # A phase's random walk adds in proportion to length + 1, and a steady turn to length^2 + length.
            growth = np.column_stack([np.ones(3), windows + 1, windows * (windows + 1)])
            alone = float(np.linalg.solve(growth, powers)[0])
            noise = alone if alone >= powers[0] / 4 else None
        return Measurement(noise, wanted_gain(tracked, noise, link.transmitters))
