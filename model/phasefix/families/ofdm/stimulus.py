"""Random OFDM bursts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.capture import Capture
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.receiver.convolution import delayed
from phasefix.receiver.random_streams import RandomStreams


@dataclass(frozen=True)
class Bursts:
    """Holds several simulated bursts. Samples are `[burst, sample, antenna]`, with their prefixes."""

    link: OfdmLink
    symbols: Samples  # of the far end: [burst, OFDM symbol, carrier, antenna]
    sent: Samples
    own: Samples
    noiseless: Samples
    noise: Samples  # of unit variance
    phase: Reals  # [burst, sample], in radians
    phase_noise: Reals  # of unit variance, for the ideal observation of that

    def rx(self, snr_db: float) -> Samples:
        return self.noiseless + 10 ** (-snr_db / 20) * self.noise

    def observed_phase(self, snr_db: float) -> Reals:
        return self.phase + 10 ** (-snr_db / 20) * self.phase_noise


def bursts(link: OfdmLink, seed: int, frames: Sequence[int]) -> Bursts:
    """Simulates bursts. Each depends only on the seed and its number."""
    sources, points, length = RandomStreams(seed, frames), link.constellation.points, link.frame_symbols
    words = sources.words(2, link.burst_symbols, link.carriers, ANTENNAS).view(np.int64)
    symbols = points[words & (len(points) - 1)]
    held = symbols[:, :, link.pilot_symbols - 1 :]
    held[..., link.is_pilot_carrier, :] = held[:, :, :1, link.is_pilot_carrier]
    sent, own = modulate(link, symbols[:, 0]), modulate(link, symbols[:, 1])
    channels = sources.complex_normals(2, ANTENNAS * link.taps, ANTENNAS) / math.sqrt(link.taps)
    draws = sources.complex_normals(length) * math.sqrt(2)
    phase = np.cumsum(draws.real * math.sqrt(link.step_variance), axis=1)
    wanted = np.exp(1j * phase)[..., None] * (delayed(sent, link.taps) @ channels[:, 0])
    interference = 10 ** (-link.sir_db / 20) * (delayed(own, link.taps) @ channels[:, 1])
    noise = sources.complex_normals(length, ANTENNAS)
    return Bursts(link, symbols[:, 0], sent, own, wanted + interference, noise, phase, draws.imag)


def modulate(link: OfdmLink, symbols: Samples) -> Samples:
    """Modulates `[burst, OFDM symbol, carrier, antenna]` into `[burst, sample, antenna]`, with prefixes."""
    bodies = np.fft.ifft(symbols, axis=2, norm="ortho")
    prefixes = bodies[:, :, link.carriers - link.prefix :]
    return np.concatenate([prefixes, bodies], axis=2).reshape(len(symbols), -1, symbols.shape[-1])


def without_prefix(link: OfdmLink, samples: NDArray[Any]) -> NDArray[Any]:
    """Drops the prefixes, and turns `[burst, sample, ...]` into `[burst, OFDM symbol, sample, ...]`."""
    return samples.reshape(len(samples), -1, link.symbol_samples, *samples.shape[2:])[:, :, link.prefix :]


def carriers(link: OfdmLink, samples: Samples) -> Samples:
    """Undoes `modulate`."""
    return np.fft.fft(without_prefix(link, samples), axis=2, norm="ortho")


def known_carriers(link: OfdmLink, pilots: Samples) -> Samples:
    """Gives what the pilot symbols' samples tell of each data symbol, as `[burst, carrier, antenna]`.

    A data carrier is NaN.
    """
    return np.where(link.is_pilot_carrier[:, None], carriers(link, pilots)[:, -1], np.nan)


def capture(link: OfdmLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates a run of bursts, cut to `symbols`."""
    made = bursts(link, seed, range(-(-symbols // link.frame_symbols)))
    known = made.sent.copy()
    known[:, link.first_counted :] = np.nan
    rx, known, sent, own = map(np.concatenate, (made.rx(snr_db), known, made.sent, made.own))
    return Capture(rx, None, known, sent, own).first(symbols)
