"""Random radio frames, made a stretch at a time so that memory does not grow with their length."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Integers, Reals, aligned_empty
from phasefix.captures.capture import Capture
from phasefix.engines.runner import port_names
from phasefix.families.radio.air import Air
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.pulse import SPAN_SYMBOLS, Waves, matched
from phasefix.modulation.adaptive import ORDER_PORT
from phasefix.modulation.bit_errors import MAX_LOOK_AHEAD
from phasefix.modulation.qam import GridQam
from phasefix.receiver.random_streams import RandomStreams

STRETCH_SAMPLES = 1 << 14  # symbols times frames, so that a stretch's arrays stay in the cache
FEWEST_STRETCH_SYMBOLS = 256  # each stretch filters two more spans


def input_names(link: RadioLink) -> list[str]:
    halves = ("rx", "rx_late")[: link.samples_per_symbol]
    vectors = [port for name in (*halves, "known") for port in port_names(name, link.streams)]
    return [*vectors, "pilot", "start", ORDER_PORT, "flush"]


@dataclass(frozen=True)
class RadioStimulus:
    """Holds the same stretch of several frames. Arrays end in `[symbol, frame]`.

    `received`, `noise`, `gains` and `turns` are ahead of the matched filter, so they have a span more at each
    end.
    """

    link: RadioLink
    start: int
    sent: Waves  # at unit power
    levels: NDArray[np.uint8]  # of each stream's axes, from `MAX_LOOK_AHEAD` symbols before the stretch
    received: Waves  # with no noise
    noise: Waves  # with unit variance in each part
    gains: Reals
    turns: Reals  # the transmitters' and then the receivers' phases

    def rx(self, snr_db: float) -> Waves:
        """Gives the matched filters' samples, as `[receiver, sample of the symbol, symbol, frame]`."""
        link, samples = self.link, self.noise * np.float32(math.sqrt(10 ** (-snr_db / 10) / 2))
        samples += self.received
        if link.gain_error_db or link.gain_ramp_db_per_s:
            samples *= self.gains[:, None].astype(np.float32)
        if link.iq_gain_db or link.iq_phase_deg:
            skew, gain = math.radians(link.iq_phase_deg), 10 ** (link.iq_gain_db / 20)
            samples.imag = gain * math.cos(skew) * samples.imag - gain * math.sin(skew) * samples.real
        if link.adc_bits:
            parts, top = samples.view(np.float32), 2 ** (link.adc_bits - 1)
            lsb = link.adc_full_scale * math.sqrt(0.5) / top  # a symbol's energy is spread over two samples
            parts[:] = np.clip(np.rint(parts / lsb), -top, top - 1) * lsb
        return matched(samples, link.roll_off, link.samples_per_symbol)

    def inputs(self, snr_db: float) -> Reals:
        link, (streams, symbols, frames) = self.link, self.sent.shape
        ports = aligned_empty((len(input_names(link)), symbols, frames), np.float64)
        vectors, span = (
            ports[:-4].reshape(-1, streams, 2, symbols, frames),
            (self.start, self.start + symbols),
        )
        is_known, starts = link.is_known(*span), (np.arange(*span) == 0) & (link.preamble_symbols > 0)
        rx, known = self.rx(snr_db).swapaxes(0, 1), self.sent[:, is_known] * link.constellation.grid_scale
        vectors[:-1, :, 0], vectors[:-1, :, 1], vectors[-1] = rx.real, rx.imag, 0
        vectors[-1][:, :, is_known] = np.stack([known.real, known.imag], axis=1)
        ports[-4:] = np.array([is_known, starts, np.log2(link.orders(*span)), np.zeros(symbols)])[..., None]
        return ports

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int) -> Integers:
        return self.link.sent(self.levels, self.start, self.sent.shape[1], late).bit_errors(decisions, lsb)

    def missing_bits(self, llrs: NDArray[Any], lsbs: Reals, late: int) -> Reals:
        return self.link.sent(self.levels, self.start, self.sent.shape[1], late).missing_bits(llrs, lsbs)


def stretches(
    link: RadioLink, seed: int, frames: Sequence[int], symbols: int, stretch_symbols: int | None = None
) -> Iterator[RadioStimulus]:
    """Simulates `symbols` of each of `frames`. A frame depends only on the seed and its number.

    The link is already carrying data when a frame starts.
    """
    step = stretch_symbols or max(STRETCH_SAMPLES // len(frames), FEWEST_STRETCH_SYMBOLS)
    air, random, margin = Air(link, seed, frames), RandomStreams(seed, frames), 2 * SPAN_SYMBOLS
    levels, sent = _draw(link, random, -margin, 0)
    levels = np.concatenate([np.zeros((len(levels), MAX_LOOK_AHEAD, len(frames)), np.uint8), levels], axis=1)
    ahead: list[NDArray[Any]] = []  # the received samples, the noise and the phases
    for start in (-margin, *range(0, symbols, step)):
        stop = 0 if start < 0 else min(start + step, symbols)
        new_levels, new_sent = _draw(link, random, start + margin, stop + margin)
        levels = np.concatenate([levels[:, -MAX_LOOK_AHEAD - margin :], new_levels], axis=1)
        sent = np.concatenate([sent[:, -margin:], new_sent], axis=1)
        times = np.arange(start - SPAN_SYMBOLS, stop + SPAN_SYMBOLS, dtype=float)
        received, turns = air.carry(sent, times[margin:])
        noise = np.empty_like(received)
        noise.real, noise.imag = random.normal_pairs(stop - start, link.streams, 2).transpose(0, 2, 3, 1, 4)
        fresh: list[NDArray[Any]] = [received, noise, turns]
        ahead = [
            np.concatenate([old[:, :, -margin:], new], 2) for old, new in zip(ahead, fresh, strict=False)
        ] or fresh
        if start >= 0:
            gains = air.channels.gains(times)
            yield RadioStimulus(link, start, sent[:, :-margin], levels, ahead[0], ahead[1], gains, ahead[2])


def capture(link: RadioLink, snr_db: float, symbols: int, seed: int) -> Capture:
    """Simulates one frame, continued or cut to `symbols`, as a user's capture of it would be."""
    parts = [
        (x.rx(snr_db)[..., 0].T, x.levels[:, MAX_LOOK_AHEAD:, 0].T[: x.sent.shape[1]])
        for x in stretches(link, seed, [0], symbols)
    ]
    rx, levels = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    is_known = link.is_known(0, symbols)[:, None]
    by_span = [
        _amplitudes(qam)[is_known[a:b].astype(int), levels[a:b]] for a, b, qam in link.spans(0, symbols)
    ]
    sent, order = (
        np.ascontiguousarray(np.concatenate(by_span)).view(complex),
        link.orders(0, symbols) if link.schedule else None,
    )
    rx = rx.reshape(-1, link.streams).astype(complex)
    return Capture(rx, None, np.where(is_known, sent, np.nan), sent, order=order)


def _amplitudes(qam: GridQam) -> Reals:
    """Gives each level's amplitude at unit power: in a data symbol, and in a known one, which is QPSK."""
    return np.array([qam.amplitudes, np.sign(qam.amplitudes) * math.sqrt(0.5)])


def _draw(link: RadioLink, random: RandomStreams, start: int, stop: int) -> tuple[NDArray[np.uint8], Waves]:
    """Gives levels as `[axis, symbol, frame]`, each from one byte of a random word, and their symbols."""
    shifts, levels, amplitudes = np.arange(0, 16 * link.streams, 8, dtype=np.uint64)[:, None, None], [], []
    for first, last, qam in link.spans(start, stop):
        words = qam.level_bytes(random.words(last - first)).T
        levels.append((words >> shifts).astype(np.uint8) & np.uint8(qam.levels - 1))
        rows = (link.is_known(first, last)[:, None] * qam.levels).astype(np.uint8)
        amplitudes.append(_amplitudes(qam).astype(np.float32).take(levels[-1] + rows))
    parts = np.concatenate(amplitudes, axis=1)
    symbols = np.empty(parts[::2].shape, np.complex64)
    symbols.real, symbols.imag = parts[::2], parts[1::2]
    return np.concatenate(levels, axis=1), symbols
