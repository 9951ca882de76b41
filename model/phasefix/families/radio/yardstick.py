"""The yardstick: the least-squares equaliser of a given length, with every phase known.

It is worked out from each frame's channel, with no simulation. It takes the channel in the middle of the
counted symbols, and has no I/Q imbalance or converter. What is left of other symbols counts as Gaussian.
"""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field
from scipy.linalg import toeplitz

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Reals, Samples
from phasefix.families.radio.channel import Channels
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.pulse import SPAN_SYMBOLS, pulse


class FilterLength(DesignTable):
    """Holds the key of `tracker` that the yardstick reads, and so that any tracker on this link has."""

    taps: int = Field(default=15, ge=3, le=63)
    """taps of each path's filter, one sample apart"""


def yardstick_bers(link: RadioLink, taps: int, snr_db: float, seed: int, frames: Sequence[int]) -> Reals:
    """Gives the BER of each frame."""
    sinrs_db = yardstick_sinr_db(link, taps, snr_db, seed, frames)
    return np.asarray(np.vectorize(link.awgn_ber)(sinrs_db).mean(axis=1))


def yardstick_sinr_db(link: RadioLink, taps: int, snr_db: float, seed: int, frames: Sequence[int]) -> Reals:
    """Gives the unbiased SINR of each stream's best equaliser, as `[frame, stream]`."""
    stride, matched = 2 // link.samples_per_symbol, pulse(link.roll_off).T.ravel()
    colour = np.r_[np.correlate(matched, matched, "full")[len(matched) - 1 :: stride], np.zeros(taps)]
    noise = 10 ** (-snr_db / 10) * np.kron(np.eye(link.streams), toeplitz(colour[:taps]))
    sinrs = []
    for responses in _responses(Channels(link, seed, frames)):
        # Each column is what one symbol of one stream puts on all the taps.
        reach = (responses.shape[2] + stride * taps) // 4 + 1
        places = (
            4 * SPAN_SYMBOLS
            + stride * (np.arange(taps)[:, None] - taps // 2)
            + 2 * np.arange(-reach, reach + 1)
        )
        padded = np.pad(responses, [(0, 0), (0, 0), (0, 1)])
        seen = padded[:, :, np.where((places >= 0) & (places < responses.shape[2]), places, -1)]
        columns, wanted = (
            x.swapaxes(1, 2).reshape(link.streams * taps, -1) for x in (seen, seen[..., reach])
        )
        covariance = columns @ columns.conj().T + noise
        # Outside the band there is neither signal nor noise, and only rounding would fill the gap.
        covariance += 1e-12 * np.eye(len(covariance))
        gains = np.sum(wanted.conj() * np.linalg.solve(covariance, wanted), axis=0).real
        sinrs.append(gains / (1 - gains))
    return np.asarray(10 * np.log10(sinrs))


def _responses(channels: Channels) -> Samples:
    """Gives one symbol's samples behind the matched filters, as `[frame, receiver, transmitter, sample]`.

    The oscillators are at their offsets, and have no phase noise.
    """
    link, count = channels.link, channels.link.streams
    rays = channels.rays(np.array([(link.first_counted + link.frame_symbols) / 2]))[:, :, 0]
    matched = pulse(link.roll_off).T.ravel()
    times = np.arange(len(matched)) / 2 - SPAN_SYMBOLS
    tx, rx = (
        channels.offset_turns[:count].T[:, None, :, None],
        channels.offset_turns[count:].T[:, :, None, None],
    )
    heard = sum(
        gain.T[:, :, None, None]
        * pulse(link.roll_off, delay).T.ravel()
        * np.exp(1j * math.tau * (tx * (times - delay) + rx * times))
        for gain, delay in zip(rays, channels.delays, strict=True)
    )
    size = 2 * len(matched)
    filtered = np.fft.ifft(np.fft.fft(heard, size) * np.fft.fft(matched, size))
    return np.asarray(filtered * channels.mixing.transpose(2, 0, 1)[..., None])
