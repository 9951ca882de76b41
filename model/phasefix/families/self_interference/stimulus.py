"""Random runs of a link with nonlinear self-interference. Both nodes send white Gaussian samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Samples
from phasefix.captures.capture import Capture
from phasefix.families.self_interference.link import SelfInterferenceLink, transition
from phasefix.receiver.convolution import delayed
from phasefix.receiver.random_streams import RandomStreams

HOLD_SAMPLES = 56  # a changing channel is constant for this long: the paper's frame shift


@dataclass(frozen=True)
class Runs:
    """Holds several simulated runs. Signals are `[run, sample]`."""

    link: SelfInterferenceLink
    own: Samples
    interference: Samples
    wanted: Samples
    noise: Samples  # of unit variance
    taps: Samples  # of the self-interference channel: [run, hold, tap]
    coefficients: Samples  # a1 and a2: [run, hold, coefficient]

    def rx(self, snr_db: float) -> Samples:
        return self.interference + self.wanted + math.sqrt(self.link.noise_power(snr_db)) * self.noise


def runs(link: SelfInterferenceLink, seed: int, frames: Sequence[int], samples: int | None = None) -> Runs:
    """Simulates runs of the link.

    A run depends only on the seed and its number. Its channels start with exactly their mean power.
    """
    sources, samples = RandomStreams(seed, frames), samples or link.frame_symbols
    holds = -(-samples // HOLD_SAMPLES)
    channels = sources.complex_normals(2, link.taps)
    channels /= np.linalg.norm(channels, axis=-1, keepdims=True)
    start = np.tile(np.array(link.coefficients, complex), (len(frames), 1))
    taps = math.sqrt(link.channel_power) * _wander(
        channels[:, 0],
        sources.complex_normals(holds, link.taps) / math.sqrt(link.taps),
        link.channel_coherence,
    )
    coefficients = _wander(
        start, sources.complex_normals(holds, 2) * start[:, None], link.coefficient_coherence
    )
    own, far, noise = (sources.complex_normals(holds * HOLD_SAMPLES) for _ in range(3))

    interference, wanted = np.empty_like(own), np.empty_like(own)
    for run, x in enumerate(own):  # one at a time, as the delay lines are large
        lines = delayed(np.column_stack([x, x.conj(), x * np.abs(x) ** 2]), link.taps)
        paths = np.insert(coefficients[run], 0, 1, axis=1)[..., None] * taps[run][:, None]
        interference[run] = (lines.reshape(holds, HOLD_SAMPLES, -1) @ paths.reshape(holds, -1, 1)).ravel()
        wanted[run] = np.convolve(far[run], channels[run, 1] * math.sqrt(link.wanted_power))[: len(x)]
    own, interference, wanted, noise = (x[:, :samples] for x in (own, interference, wanted, noise))
    return Runs(link, own, interference, wanted, noise, taps, coefficients)


def _wander(start: Samples, draws: Samples, coherence_samples: float) -> Samples:
    """Simulates a first-order Markov process with the power of `draws[run, hold, ...]`."""
    kept, path = transition(coherence_samples, HOLD_SAMPLES), np.empty_like(draws)
    path[:, 0] = start
    for hold in range(1, draws.shape[1]):
        path[:, hold] = kept * path[:, hold - 1] + math.sqrt(1 - kept**2) * draws[:, hold]
    return path


def capture(link: SelfInterferenceLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates one run, as a capture."""
    made = runs(link, seed, [0], symbols)
    return Capture(made.rx(snr_db)[0], own=made.own[0], wanted=made.wanted[0])
