"""Random MIMO frames, made a stretch at a time so that memory does not grow with their length."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Integers, Reals, Samples
from phasefix.base.sine import sine_of_turns
from phasefix.captures.capture import Capture
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.ports import axes, estimate_channel, port_values, write_load_beats
from phasefix.modulation.bit_errors import count_bit_errors
from phasefix.receiver.random_streams import RandomStreams

STRETCH_SYMBOLS = 250  # no shorter than the longest training
DOPPLER_RAYS = 16


@dataclass(frozen=True)
class MimoStimulus:
    """Holds the same stretch of several frames, at unit symbol power. Arrays start with `[frame, symbol]`."""

    link: MimoLink
    start: int
    symbols: Samples  # of every column
    fading: Samples  # H; it has one symbol only if there is no Doppler
    rx_phasors: Samples
    tx_phasors: Samples
    noise: Samples  # of unit variance

    @property
    def channel(self) -> Samples:
        """Gives the channel with the oscillators' phases applied."""
        return self.rx_phasors[..., None] * self.fading * self.tx_phasors[..., None, :]

    @property
    def sent(self) -> Samples:
        return self.symbols[..., : self.link.transmitters]

    @property
    def own(self) -> Samples:
        return self.symbols[..., self.link.transmitters :]

    @cached_property
    def is_known(self) -> Flags:
        return self.link.is_known(self.start, self.start + self.symbols.shape[1])

    @cached_property
    def known(self) -> Samples:
        return np.where(self.is_known[:, None], self.sent, np.nan)

    @cached_property
    def noiseless(self) -> Samples:
        return self.rx_phasors * np.einsum("...kl,...l->...k", self.fading, self.tx_phasors * self.symbols)

    def rx(self, snr_db: float, symbols: int | None = None) -> Samples:
        return self.noiseless[:, :symbols] + 10 ** (-snr_db / 20) * self.noise[:, :symbols]

    def inputs(self, snr_db: float) -> Reals:
        """Gives the core's inputs at this SNR. The next call overwrites the result."""
        link, values, (noiseless, noise) = self.link, self._ports, self._rx_ports
        rx = np.multiply(noise, 10 ** (-snr_db / 20), out=values[: len(noise)])
        rx += noiseless
        rx *= link.constellation.grid_scale
        if self.start == 0:
            estimate = estimate_channel(link, self.rx(snr_db, link.training), self.known, self.own)
            write_load_beats(link, snr_db, estimate, values)
        return values

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int = 0) -> Integers:
        assert not late, "no MIMO tracker looks ahead"
        return count_bit_errors(decisions, lsb, self._levels, ~self.is_known, self.link.qam.bits_per_axis)

    def capture(self, snr_db: float) -> Capture:
        """Gives a capture of the whole frames, one after another."""
        rx, known, sent, own = (np.concatenate(x) for x in (self.rx(snr_db), self.known, self.sent, self.own))
        return Capture(rx, None, known, sent, own if self.link.full_duplex else None)

    @cached_property
    def _levels(self) -> NDArray[np.uint8]:
        return np.ascontiguousarray(self.link.qam.level_index(axes(self.sent)), np.uint8)

    @cached_property
    def _ports(self) -> Reals:
        return port_values(self.link, 0, self.noiseless, self.known, self.own, from_start=False)

    @cached_property
    def _rx_ports(self) -> list[Reals]:
        return [np.ascontiguousarray(axes(part)) for part in (self.noiseless, self.noise)]


def stretches(
    link: MimoLink, seed: int, frames: Sequence[int], symbols: int, stretch_symbols: int | None = None
) -> Iterator[MimoStimulus]:
    """Simulates the first `symbols` of each of `frames`. A frame depends only on the seed and its number."""
    sources = RandomStreams(seed, frames)
    receivers, points, step = link.receivers, link.constellation.points, stretch_symbols or STRETCH_SYMBOLS
    turns = np.array([rng.random(receivers + link.columns) for rng in sources.noise])
    fading = _Fading(link, sources.noise)
    for start in range(0, symbols, step):
        length = min(step, symbols - start)
        normals = np.empty((len(frames), length, 3 * receivers + link.columns))
        sources.fill_normals(normals)
        noise = (normals[..., : 2 * receivers] / math.sqrt(2)).view(np.complex128)
        phasors = _walk_oscillators(turns, normals[..., 2 * receivers :], math.sqrt(link.step_variance))
        sent = points[sources.words(length, link.columns).view(np.int64) & (len(points) - 1)]
        if start == 0:
            sent[:, : link.training] = link.training_code[:length]
        rx_phasors, tx_phasors = np.split(phasors, [receivers], axis=-1)
        yield MimoStimulus(link, start, sent, fading.at(start, length), rx_phasors, tx_phasors, noise)


def whole_frames(link: MimoLink, seed: int, frames: Sequence[int]) -> MimoStimulus:
    return next(stretches(link, seed, frames, link.frame_symbols, link.frame_symbols))


def capture(link: MimoLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates a run of frames, cut to `symbols`."""
    length = min(symbols, link.frame_symbols)
    (frames,) = stretches(link, seed, range(-(-symbols // length)), length, length)
    return frames.capture(snr_db).first(symbols)


@compiled
def _walk_oscillators(turns: Reals, normals: Reals, step_rad: float) -> Samples:
    """Moves `turns[frame, oscillator]` on, and gives its phasor after each step."""
    frames, length, oscillators = normals.shape
    phasors, walk = np.empty((frames, length * oscillators), np.complex128), np.empty(length * oscillators)
    for frame in range(frames):
        for t in range(length):
            for k in range(oscillators):
                turns[frame, k] += step_rad / math.tau * normals[frame, t, k]
                walk[t * oscillators + k] = turns[frame, k]
        for index in range(len(walk)):  # on its own, so that it vectorises
            phasors[frame, index] = complex(sine_of_turns(walk[index] + 0.25), sine_of_turns(walk[index]))
    return phasors.reshape(normals.shape)


class _Fading:
    """Simulates Rician fading.

    With Doppler, each scattered path is a sum of rays that arrive from random directions.
    """

    def __init__(self, link: MimoLink, sources: Sequence[np.random.Generator]) -> None:
        rays = DOPPLER_RAYS if link.doppler_hz else 1
        shape = link.receivers, link.columns, rays
        direct_share = float(expit(link.rician_k_db * math.log(10) / 10))
        gains = np.where(np.arange(link.columns) < link.transmitters, 1, 10 ** (-link.sir_db / 20))
        normals = np.array([rng.standard_normal((*shape, 2)) for rng in sources])
        self.rays = normals @ [1, 1j] * gains[:, None] * math.sqrt((1 - direct_share) / 2 / rays)
        directions = np.array([rng.uniform(0, math.tau, shape) for rng in sources])
        self.rad_per_symbol = math.tau * link.doppler_hz / link.symbol_rate * np.cos(directions)

        direct = np.tile(link.line_of_sight, (len(sources), 1, 1))
        if link.full_duplex:  # a plane wave from a random direction, on half-wavelength spacing
            sines = np.sin([rng.uniform(0, math.tau) for rng in sources])
            arrival = np.exp(1j * np.pi * np.outer(sines, np.arange(link.receivers)))
            direct = np.concatenate([direct, np.repeat(arrival[..., None], link.transmitters, -1)], -1)
        self.direct = direct * gains * math.sqrt(direct_share)

    def at(self, start: int, length: int) -> Samples:
        times = range(start, start + length) if self.rad_per_symbol.any() else [0]
        scattered = [(self.rays * np.exp(1j * self.rad_per_symbol * t)).sum(-1) for t in times]
        return self.direct[:, None] + np.stack(scattered, axis=1)
