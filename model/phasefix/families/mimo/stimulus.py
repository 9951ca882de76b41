"""Random MIMO frames, made a stretch at a time so that memory does not grow with their length."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.gaussian import Singles
from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Integers, Reals, Samples, aligned_empty
from phasefix.base.sine import phasor_of_turns
from phasefix.captures.capture import Capture
from phasefix.families.mimo.fading import Fading
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.ports import estimate_channel, input_names, write_load_beats, write_symbols
from phasefix.modulation.bit_errors import count_bit_errors
from phasefix.modulation.qam import level_index
from phasefix.receiver.random_streams import RandomStreams, Words

STRETCH_SYMBOLS = 250  # or the whole training, if that is longer


@dataclass(frozen=True)
class MimoStimulus:
    """Holds the same stretch of several frames, at unit symbol power.

    Arrays start with `[frame, symbol]`. In memory their axes are reversed, for loops over the frames.
    """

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
        parts = self.symbols, self.tx_phasors, self.fading, self.rx_phasors
        return _propagate(*(np.ascontiguousarray(part.T) for part in parts)).T

    def rx(self, snr_db: float, symbols: int | None = None) -> Samples:
        return self.noiseless[:, :symbols] + 10 ** (-snr_db / 20) * self.noise[:, :symbols]

    def inputs(self, snr_db: float) -> Reals:
        """Gives the core's inputs at this SNR. The next call overwrites the result."""
        link, values = self.link, self._ports
        self.write_rx(snr_db, values)
        if self.start == 0:
            estimate = estimate_channel(link, self.rx(snr_db, link.training), self.sent, self.own)
            write_load_beats(link, snr_db, estimate, values)
        return values

    def write_rx(self, snr_db: float, ports: Reals) -> None:
        """Writes the samples, on the grid, over the first of `ports[input, symbol, frame]`."""
        noise, scale = np.ascontiguousarray(self.noise.T), self.link.constellation.grid_scale
        _write_rx(self.noiseless.T, 10 ** (-snr_db / 20), noise, scale, ports)

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int = 0) -> Integers:
        assert not late, "the paper's filter does not look ahead"
        return count_bit_errors(decisions, lsb, self.levels, 0, ~self.is_known, self.link.qam)

    def capture(self, snr_db: float) -> Capture:
        """Gives a capture of the whole frames, one after another."""
        rx, known, sent, own = (np.concatenate(x) for x in (self.rx(snr_db), self.known, self.sent, self.own))
        return Capture(rx, None, known, sent, own if self.link.full_duplex else None)

    @cached_property
    def levels(self) -> NDArray[np.uint8]:
        qam = self.link.qam
        return _level_indices(np.ascontiguousarray(self.sent.T), qam.grid_scale, qam.levels)

    @cached_property
    def _ports(self) -> Reals:
        values = aligned_empty((len(input_names(self.link)), *self.symbols.T.shape[1:]), np.float64)
        write_symbols(self.link, self.sent, self.is_known[None, :, None], self.own, values)
        return values


def stretches(
    link: MimoLink, seed: int, frames: Sequence[int], symbols: int, stretch_symbols: int | None = None
) -> Iterator[MimoStimulus]:
    """Simulates the first `symbols` of each of `frames`. A frame depends only on the seed and its number."""
    noise, oscillators, channel, drifts = (RandomStreams(seed, frames, source) for source in range(4))
    receivers, points = link.receivers, link.constellation.points
    step = stretch_symbols or max(STRETCH_SYMBOLS, link.training)
    turns = np.ascontiguousarray(oscillators.uniforms(receivers + link.columns).T)
    rates = (2 * drifts.uniforms(len(turns)).T.copy() - 1) * (link.frequency_offset_hz / link.symbol_rate)
    fading, step_turns = Fading(link, channel), np.sqrt(link.step_variances) / math.tau
    for start in range(0, symbols, step):
        length = min(step, symbols - start)
        kicks = oscillators.normal_pairs(length, -(-len(turns) // 2))
        rate_kicks = drifts.normal_pairs(length if step_turns[1] else 0, kicks.shape[2])
        phasors = _walk_oscillators(turns, rates, kicks, rate_kicks, step_turns)
        rx_phasors, tx_phasors = np.split(phasors.T, [receivers], axis=-1)
        sent = _draw_symbols(np.moveaxis(noise.words(length, link.columns), 0, -1), points).T
        if start == 0:
            sent[:, : link.training] = link.training_code[:length]
        added = _complex_noise(noise.normal_pairs(length, receivers)).T
        yield MimoStimulus(link, start, sent, fading.at(start, length), rx_phasors, tx_phasors, added)


def whole_frames(link: MimoLink, seed: int, frames: Sequence[int]) -> MimoStimulus:
    return next(stretches(link, seed, frames, link.frame_symbols, link.frame_symbols))


def capture(link: MimoLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates a run of frames, cut to `symbols`."""
    length = min(symbols, link.frame_symbols)
    (frames,) = stretches(link, seed, range(-(-symbols // length)), length, length)
    return frames.capture(snr_db).first(symbols)


# The arrays that the loops below give are `[antenna, symbol, frame]`.


@compiled
def _walk_oscillators(
    turns: Reals, rates: Reals, kicks: Singles, rate_kicks: Singles, step_turns: Reals
) -> Samples:
    """Moves `turns[oscillator, frame]` and its `rates` on, and gives its phasor after each step."""
    (oscillators, frames), length = turns.shape, kicks.shape[1]
    phase_step, rate_step = step_turns[0], step_turns[1]
    phasors = np.empty((oscillators, length, frames), np.complex128)
    for k in range(oscillators):
        for t in range(length):
            for n in range(frames):
                turns[k, n] += phase_step * kicks[k % 2, t, k // 2, n] + rates[k, n]
            for n in range(frames if rate_step else 0):
                rates[k, n] += rate_step * rate_kicks[k % 2, t, k // 2, n]
            for n in range(frames):
                phasors[k, t, n] = phasor_of_turns(turns[k, n])
    return phasors


@compiled
def _draw_symbols(words: Words, points: Samples) -> Samples:
    length, columns, frames = words.shape
    symbols = np.empty((columns, length, frames), np.complex128)
    for column in range(columns):
        for t in range(length):
            for n in range(frames):
                symbols[column, t, n] = points[words[t, column, n] & np.uint64(len(points) - 1)]
    return symbols


@compiled
def _complex_noise(pairs: Singles) -> Samples:
    _, length, receivers, frames = pairs.shape
    noise, deviation = np.empty((receivers, length, frames), np.complex128), math.sqrt(0.5)
    for k in range(receivers):
        for t in range(length):
            for n in range(frames):
                noise[k, t, n] = complex(deviation * pairs[0, t, k, n], deviation * pairs[1, t, k, n])
    return noise


@compiled
def _propagate(symbols: Samples, tx_phasors: Samples, fading: Samples, rx_phasors: Samples) -> Samples:
    receivers, length, frames = rx_phasors.shape
    rx, sent = np.empty_like(rx_phasors), np.empty((len(symbols), 2, frames))
    total = np.empty((2, frames))  # with the parts apart, as the loops then need no shuffles
    for t in range(length):
        for column in range(len(symbols)):
            turned, data, re, im = tx_phasors[column, t], symbols[column, t], sent[column, 0], sent[column, 1]
            for n in range(frames):
                product = turned[n] * data[n]
                re[n], im[n] = product.real, product.imag
        for k in range(receivers):
            total[:], sum_re, sum_im = 0, total[0], total[1]
            for column in range(len(symbols)):
                path, re, im = (
                    fading[column, k, min(t, fading.shape[2] - 1)],
                    sent[column, 0],
                    sent[column, 1],
                )
                for n in range(frames):
                    product = path[n] * complex(re[n], im[n])
                    sum_re[n], sum_im[n] = sum_re[n] + product.real, sum_im[n] + product.imag
            turned, received = rx_phasors[k, t], rx[k, t]
            for n in range(frames):
                received[n] = complex(sum_re[n], sum_im[n]) * turned[n]
    return rx


@compiled
def _write_rx(noiseless: Samples, deviation: float, noise: Samples, scale: float, ports: Reals) -> None:
    for k in range(len(noise)):
        clean, added, re, im = (
            noiseless[k].ravel(),
            noise[k].ravel(),
            ports[2 * k].ravel(),
            ports[2 * k + 1].ravel(),
        )
        for n in range(len(clean)):
            re[n] = (clean[n].real + deviation * added[n].real) * scale
            im[n] = (clean[n].imag + deviation * added[n].imag) * scale


@compiled
def _level_indices(sent: Samples, scale: float, levels: int) -> NDArray[np.uint8]:
    """Gives the level of each symbol's real and imaginary part, as `[part, symbol, frame]`."""
    indices = np.empty((2 * len(sent), *sent.shape[1:]), np.uint8)
    for column in range(len(sent)):
        symbols, re, im = sent[column].ravel(), indices[2 * column].ravel(), indices[2 * column + 1].ravel()
        for n in range(len(symbols)):
            re[n] = level_index(symbols[n].real, scale, levels)
            im[n] = level_index(symbols[n].imag, scale, levels)
    return indices
