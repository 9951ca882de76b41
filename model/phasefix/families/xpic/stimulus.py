"""Random XPIC frames, made a stretch at a time so that memory does not grow with their length."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.gaussian import Singles
from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Integers, Reals, aligned_empty
from phasefix.base.sine import phasor_of_turns
from phasefix.captures.capture import Capture
from phasefix.families.xpic.link import XpicLink, noise_variance
from phasefix.modulation.adaptive import ORDER_PORT
from phasefix.modulation.bit_errors import MAX_LOOK_AHEAD
from phasefix.modulation.qam import GridQam
from phasefix.receiver.random_streams import RandomStreams, Words

INPUTS = ("rx_re", "rx_im", "cross_re", "cross_im", "known_re", "known_im", "pilot", ORDER_PORT, "flush")
STRETCH_SYMBOLS = 500


class XpicStimulus:
    """Holds the same stretch of several frames, which has one constellation.

    Arrays end in `[symbol, lane]`, and samples are on the grid of the link's modulation.
    One of these is refilled along the frames, as fresh arrays would cost more than the tracker does.
    """

    def __init__(self, link: XpicLink, symbols: int, qam: GridQam, carriers: Reals) -> None:
        lanes = carriers.shape[1]
        self.next_carriers = carriers  # theta, its drift rate, phi and its, after the stretch
        self.history = np.zeros((2, MAX_LOOK_AHEAD + symbols, lanes), np.uint8)  # ends with `sent`
        self.link, self.start, self.symbols, self.qam = link, 0, symbols, qam
        self.ports = aligned_empty((len(INPUTS), symbols, lanes), np.float64)
        self.ports[-2], self.ports[-1] = qam.bits_per_symbol, 0
        self.noiseless = np.empty((2, symbols, lanes))  # rx, ahead of any converter
        self.noise: Singles = np.empty((2, symbols, lanes), np.float32)  # re and im, of unit variance
        self.sent = self.history[:, MAX_LOOK_AHEAD:]  # level index of re and im
        self.turns = np.empty((2, symbols, lanes))  # true theta and phi

    def inputs(self, snr_db: float) -> Reals:
        """Gives every one of INPUTS. The next call overwrites the result."""
        deviation = math.sqrt(noise_variance(snr_db)) * self.link.constellation.grid_scale
        _add_noise(self.noiseless.ravel(), deviation, self.noise.ravel(), self.ports[:2].ravel())
        _digitise(self.link, self.ports[:2])
        return self.ports

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int = 0) -> Integers:
        return self.link.sent(self.history, self.start, self.symbols, late).bit_errors(decisions, lsb)

    def missing_bits(self, llrs: NDArray[Any], lsbs: Reals, late: int) -> Reals:
        return self.link.sent(self.history, self.start, self.symbols, late).missing_bits(llrs, lsbs)


def stretches(
    link: XpicLink, seed: int, frames: Sequence[int], symbols: int, stretch_symbols: int | None = None
) -> Iterator[XpicStimulus]:
    """Simulates `symbols` of each of `frames`, one to a lane.

    A frame depends only on the seed and its number.
    """
    noise, oscillators, starts = (RandomStreams(seed, frames, source) for source in range(3))
    step_turns = np.sqrt(link.step_variances) / math.tau
    retained = math.exp(-math.tau * link.frequency_leak_hz / link.symbol_rate)
    walk = step_turns, link.correlation, retained, link.frequency_offset_hz / link.symbol_rate
    carriers, step = np.zeros((4, len(frames))), stretch_symbols or STRETCH_SYMBOLS
    carriers[::2] += (2 * starts.uniforms(2).T - 1) * link.start_phase_deg / 360
    earlier = np.zeros((2, MAX_LOOK_AHEAD, len(frames)), np.uint8)
    stretch = None
    for start, stop, qam in (
        x for n in range(0, symbols, step) for x in link.spans(n, min(n + step, symbols))
    ):
        length = stop - start
        if stretch is None or (stretch.symbols, stretch.qam) != (length, qam):
            stretch = XpicStimulus(link, length, qam, carriers)
        stretch.start, known, ports = start, link.is_known(start, stop), stretch.ports
        stretch.history[:, :MAX_LOOK_AHEAD], stretch.noise = earlier, noise.normal_pairs(length)
        _walk_carriers(oscillators.normal_pairs(length, 2), carriers, *walk, stretch.turns)
        words = qam.level_bytes(noise.words(length)).T
        _draw_symbols(words, known, qam.levels, qam.corner, link.cross_gain, ports, stretch.history)
        _mix(stretch.history, qam.levels, ports, stretch.turns, stretch.noiseless)
        if qam != link.qam:  # every order has the same power
            for samples in (stretch.noiseless, ports[2:6]):
                samples *= link.qam.grid_scale / qam.grid_scale
        _digitise(link, ports[2:4])
        earlier = stretch.history[:, length:]
        yield stretch


def capture(link: XpicLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates one frame, continued or cut to `symbols`, as a user's capture of it would be."""
    parts = [
        (stretch.inputs(snr_db)[..., 0].copy(), stretch.qam.amplitudes[stretch.sent[..., 0]])
        for stretch in stretches(link, seed, [0], symbols)
    ]
    inputs, amplitudes = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
    rx, cross = (inputs[0:4:2] + 1j * inputs[1:4:2]) / link.constellation.grid_scale
    sent = amplitudes[0] + 1j * amplitudes[1]
    known = np.where(link.is_known(0, symbols), sent, np.nan)
    order = link.orders(0, symbols) if link.schedule else None
    return Capture(rx, cross if link.cross_gain else None, known, sent, order=order)


def _digitise(link: XpicLink, samples: Reals) -> None:
    """Passes samples through the link's converter, if it has one."""
    if link.adc_bits:
        top = 2 ** (link.adc_bits - 1)
        lsb = link.adc_full_scale * link.constellation.grid_scale / top
        samples[:] = np.clip(np.rint(samples / lsb), -top, top - 1) * lsb


# Each innermost loop below runs over the lanes and writes few arrays, so that it vectorises.


@compiled
def _walk_carriers(
    normals: Singles,
    carriers: Reals,
    step_turns: Reals,
    correlation: float,
    retained: float,
    offset_turns: float,
    turns: Reals,
) -> None:
    """Moves the carriers on. `normals` is `[phase or rate, symbol, carrier, lane]`."""
    phase_step, rate_step = step_turns[0], step_turns[1]
    for carrier in range(2):
        phase, rate, offset = carriers[2 * carrier], carriers[2 * carrier + 1], offset_turns * (1 - carrier)
        shared = correlation if carrier else 0.0
        own = math.sqrt(1 - shared**2)
        for t in range(turns.shape[1]):
            for n in range(len(phase)):
                turns[carrier, t, n] = phase[n]
                kick = shared * normals[0, t, 0, n] + own * normals[0, t, carrier, n]
                phase[n] += rate[n] + offset + phase_step * kick
            for n in range(len(phase)):
                kick = shared * normals[1, t, 0, n] + own * normals[1, t, carrier, n]
                rate[n] = retained * rate[n] + rate_step * kick


@compiled
def _draw_symbols(
    words: Words,
    known: Flags,
    levels: int,
    corner: float,
    cross_gain: float,
    ports: Reals,
    history: NDArray[np.uint8],
) -> None:
    """Takes each level from one byte of a random word, and fills every port but `rx`."""
    length, lanes = words.shape
    top, spacing = levels - 1, 2 / levels
    for t in range(length):
        drawn, fixed = (0, int((corner + 1) / spacing)) if known[t] else (top, 0)
        for part in range(2):
            for n in range(lanes):
                history[part, MAX_LOOK_AHEAD + t, n] = (np.int64(words[t, n]) >> 8 * part & drawn) | fixed
            for n in range(lanes):
                level = np.int32(np.int64(words[t, n]) >> 16 + 8 * part & top)
                ports[2 + part, t, n] = cross_gain * ((level + 0.5) * spacing - 1)
        for port in range(4, 7):
            value = known[t] * (1.0 if port == 6 else corner)
            for n in range(lanes):
                ports[port, t, n] = value


@compiled
def _mix(history: NDArray[np.uint8], levels: int, ports: Reals, turns: Reals, rx: Reals) -> None:
    sent_re, sent_im = history[0, MAX_LOOK_AHEAD:].ravel(), history[1, MAX_LOOK_AHEAD:].ravel()
    cross_re, cross_im, rx_re, rx_im = ports[2].ravel(), ports[3].ravel(), rx[0].ravel(), rx[1].ravel()
    theta, phi, spacing = turns[0].ravel(), turns[1].ravel(), 2 / levels
    for n in range(len(theta)):
        main = complex((sent_re[n] + 0.5) * spacing - 1, (sent_im[n] + 0.5) * spacing - 1)
        sample = main * phasor_of_turns(theta[n]) + complex(cross_re[n], cross_im[n]) * phasor_of_turns(
            phi[n]
        )
        rx_re[n], rx_im[n] = sample.real, sample.imag


@compiled
def _add_noise(noiseless: Reals, deviation: float, noise: Singles, rx: Reals) -> None:
    for n in range(len(rx)):
        rx[n] = noiseless[n] + deviation * noise[n]
