"""Random XPIC frames, made a stretch at a time so that memory does not grow with their length."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Integers, Reals
from phasefix.base.sine import sine_of_turns
from phasefix.captures.capture import Capture
from phasefix.families.xpic.link import XpicLink, noise_variance
from phasefix.modulation.bit_errors import count_bit_errors
from phasefix.receiver.random_streams import RandomStreams

INPUTS = ("rx_re", "rx_im", "cross_re", "cross_im", "known_re", "known_im", "pilot")
STRETCH_SYMBOLS = 500
MAX_LOOK_AHEAD = 1024


class XpicStimulus:
    """Holds the same stretch of several frames. Arrays end in `[symbol, lane]`; samples are on the grid.

    One of these is refilled along the frames, as fresh arrays would cost more than the tracker does.
    """

    def __init__(self, link: XpicLink, symbols: int, carriers: Reals) -> None:
        lanes = carriers.shape[1]
        self.next_carriers = carriers  # theta, its drift rate, phi and its, after the stretch
        self.history = np.zeros((2, MAX_LOOK_AHEAD + symbols, lanes), np.uint8)  # ends with `sent`
        self.link, self.start, self.symbols = link, 0, symbols
        self.noiseless = np.empty((4, symbols, lanes))  # rx and cross, ahead of any converter
        self.ports = np.empty((len(INPUTS), symbols, lanes))
        self.noise = np.empty((2, symbols, lanes))  # re and im, of unit variance
        self.sent = np.empty((2, symbols, lanes), np.uint8)  # level index of re and im
        self.turns = np.empty((2, symbols, lanes))  # true theta and phi

    def inputs(self, snr_db: float) -> Reals:
        """Gives every one of INPUTS. The next call overwrites the result."""
        link, inputs = self.link, self.ports
        np.multiply(
            self.noise, math.sqrt(noise_variance(snr_db)) * link.constellation.grid_scale, out=inputs[:2]
        )
        inputs[:2] += self.noiseless[:2]
        inputs[2:4] = self.noiseless[2:]
        if link.adc_bits:
            top = 2 ** (link.adc_bits - 1)
            lsb = link.adc_full_scale * link.constellation.grid_scale / top
            inputs[:4] = np.clip(np.rint(inputs[:4] / lsb), -top, top - 1) * lsb
        return inputs

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int = 0) -> Integers:
        link, span = self.link, (self.start - late, self.start - late + self.symbols)
        index = np.arange(*span)
        counted = ~link.is_known(*span) & (index >= link.settle_symbols) & (index < link.frame_symbols)
        sent = np.ascontiguousarray(self.history[:, MAX_LOOK_AHEAD - late :][:, : self.symbols])
        return count_bit_errors(decisions, lsb, sent, counted, link.qam.bits_per_axis)


def stretches(
    link: XpicLink, seed: int, frames: Sequence[int], symbols: int, stretch_symbols: int | None = None
) -> Iterator[XpicStimulus]:
    """Simulates `symbols` of each of `frames`, one to a lane.

    A frame depends only on the seed and its number.
    """
    sources = RandomStreams(seed, frames)
    step_turns = np.sqrt(link.step_variances) / math.tau
    retained = math.exp(-math.tau * link.frequency_leak_hz / link.symbol_rate)
    offset_turns = link.frequency_offset_hz / link.symbol_rate
    carriers, step = np.zeros((4, len(frames))), stretch_symbols or STRETCH_SYMBOLS
    if link.start_phase_deg:
        shares = [
            np.random.Generator(np.random.SFC64([seed, frame, 2])).uniform(-1, 1, 2) for frame in frames
        ]
        carriers[::2] = np.transpose(shares) * link.start_phase_deg / 360
    earlier = np.zeros((2, MAX_LOOK_AHEAD, len(frames)), np.uint8)
    for start in range(0, symbols, step):
        length = min(step, symbols - start)
        if start == 0 or length < step:
            stretch, normals = XpicStimulus(link, length, carriers), np.empty((len(frames), length, 6))
        sources.fill_normals(normals)
        words = np.ascontiguousarray(sources.words(length).T)
        stretch.start, known = start, link.is_known(start, start + length)
        walk = step_turns, link.correlation, retained, offset_turns
        _walk_carriers(normals, carriers, *walk, stretch.turns, stretch.noise)
        _modulate(
            words, known, stretch.turns, link.qam.levels, link.cross_gain, stretch.noiseless, stretch.sent
        )
        stretch.ports[4:6], stretch.ports[6] = known[:, None] * (1 - 1 / link.qam.levels), known[:, None]
        stretch.history = np.concatenate([earlier, stretch.sent], axis=1)
        earlier = stretch.history[:, length:]
        yield stretch


def capture(link: XpicLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates one frame, continued or cut to `symbols`, as a user's capture of it would be."""
    parts = [
        (stretch.inputs(snr_db)[..., 0].copy(), stretch.sent[..., 0].copy())
        for stretch in stretches(link, seed, [0], symbols)
    ]
    inputs, levels = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
    rx, cross = (inputs[0:4:2] + 1j * inputs[1:4:2]) / link.constellation.grid_scale
    sent = link.qam.amplitudes[levels[0]] + 1j * link.qam.amplitudes[levels[1]]
    known = np.where(link.is_known(0, symbols), sent, np.nan)
    return Capture(rx, cross if link.cross_gain else None, known, sent)


@compiled
def _walk_carriers(
    normals: Reals,
    carriers: Reals,
    step_turns: Reals,
    correlation: float,
    retained: float,
    offset_turns: float,
    turns: Reals,
    noise: Reals,
) -> None:
    lanes, length, _ = normals.shape
    phase_step, rate_step, own = step_turns[0], step_turns[1], math.sqrt(1 - correlation**2)
    for t in range(length):
        for n in range(lanes):
            turns[0, t, n], turns[1, t, n] = carriers[0, n], carriers[2, n]
            noise[0, t, n], noise[1, t, n] = normals[n, t, 0], normals[n, t, 1]
            main_phase, main_rate = normals[n, t, 2], normals[n, t, 3]
            cross_phase = correlation * main_phase + own * normals[n, t, 4]
            cross_rate = correlation * main_rate + own * normals[n, t, 5]
            carriers[0, n] += carriers[1, n] + offset_turns + phase_step * main_phase
            carriers[1, n] = retained * carriers[1, n] + rate_step * main_rate
            carriers[2, n] += carriers[3, n] + phase_step * cross_phase
            carriers[3, n] = retained * carriers[3, n] + rate_step * cross_rate


@compiled
def _modulate(
    words: NDArray[np.uint64],
    known: Flags,
    turns: Reals,
    levels: int,
    cross_gain: float,
    inputs: Reals,
    sent: NDArray[np.uint8],
) -> None:
    length, lanes = words.shape
    top, spacing = levels - 1, 2 / levels
    for t in range(length):
        for part in range(2):  # one byte of the random word for each level
            for n in range(lanes):
                word = np.int64(words[t, n]) >> (8 * part)
                sent[part, t, n] = top if known[t] else word & top
                inputs[2 + part, t, n] = cross_gain * ((((word >> 16) & top) + 0.5) * spacing - 1)
        for n in range(lanes):
            main_re, main_im = (sent[0, t, n] + 0.5) * spacing - 1, (sent[1, t, n] + 0.5) * spacing - 1
            cosine, sine = sine_of_turns(turns[0, t, n] + 0.25), sine_of_turns(turns[0, t, n])
            inputs[0, t, n] = main_re * cosine - main_im * sine
            inputs[1, t, n] = main_re * sine + main_im * cosine
        for n in range(lanes):
            cosine, sine = sine_of_turns(turns[1, t, n] + 0.25), sine_of_turns(turns[1, t, n])
            inputs[0, t, n] += inputs[2, t, n] * cosine - inputs[3, t, n] * sine
            inputs[1, t, n] += inputs[2, t, n] * sine + inputs[3, t, n] * cosine
