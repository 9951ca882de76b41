"""What each frame draws once: its mixing, its fades, its gains and its oscillators' offsets."""

import math
from collections.abc import Sequence

import numpy as np

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals, Samples
from phasefix.base.sine import phasor_of_turns
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.pulse import Waves, pulse
from phasefix.receiver.random_streams import RandomStreams

NOTCH_RANGE, GAIN_SWING_DB = 0.4, 3.0  # each way; the first is a share of the symbol rate
CHANNEL_SOURCE = 2


class Channels:
    """Holds the channels of some frames. Every array ends in `[frame]`.

    Attributes:
        mixing: The flat part of the channel, as `[receiver, transmitter]`.
        start_turns: Each oscillator's first phase, those of the transmitters first.
        offset_turns: The same for its frequency offset, in turns for each symbol.
        step_turns: The same for its step at the link's event.
    """

    def __init__(self, link: RadioLink, seed: int, frames: Sequence[int]) -> None:
        self.link, count = link, link.streams
        spread = 2 * RandomStreams(seed, frames, CHANNEL_SOURCE).uniforms(7, 2 * count).transpose(1, 2, 0) - 1
        self.mixing = _mixing(link, np.exp(1j * np.pi * spread[0, :2]))
        self.start_turns = spread[1] / 2
        self.offset_turns = spread[2] * link.frequency_offset_hz / link.symbol_rate
        is_stepped = np.arange(2 * count)[:, None] == np.floor((spread[3, 0] + 1) * count)
        self.step_turns = is_stepped * spread[3, 1] * link.phase_step_deg / 360
        self._gain_db = spread[4, :count] * link.gain_error_db
        self._notch_start, self._ramp_start = 2 * spread[5, :count], 2 * spread[6, :count]

    @property
    def delays(self) -> tuple[float, float]:
        """Gives the delays of the two rays in symbols, as the receivers' clock sees them."""
        link = self.link
        return -link.timing_error, link.echo_delay_s * link.symbol_rate - link.timing_error

    def rays(self, symbols: Reals) -> Waves:
        """Gives the gains of each receiver's two rays at these times, as `[ray, receiver, symbol, frame]`.

        Together they have unit power, as they would behind an AGC.
        """
        link, (direct, echo) = self.link, self.delays
        if link.notch_offset_hz is None:
            speed = link.notch_speed_hz_per_s / link.symbol_rate**2 / NOTCH_RANGE
            notch = NOTCH_RANGE * _to_and_fro(self._notch_start, speed, symbols)
        else:
            notch = np.full_like(self._notch_start[:, None], link.notch_offset_hz / link.symbol_rate)
        overlap = round(float(np.vdot(pulse(link.roll_off), pulse(link.roll_off, echo - direct))), 9)
        rays = np.empty((2, notch.size), np.complex64)
        _two_rays(notch.ravel() * (echo - direct), 1 - 10 ** (-link.notch_db / 20), overlap, rays)
        return rays.reshape(2, *notch.shape)

    def gains(self, symbols: Reals) -> Reals:
        """Gives each receiver's gain at these times, as `[receiver, symbol, frame]`."""
        gain_db, speed = self._gain_db[:, None], self.link.gain_ramp_db_per_s / self.link.symbol_rate
        if speed:
            gain_db = gain_db + GAIN_SWING_DB * _to_and_fro(self._ramp_start, speed / GAIN_SWING_DB, symbols)
        return np.asarray(10 ** (gain_db / 20))


def _mixing(link: RadioLink, leak_phasors: Samples) -> Samples:
    leak, turned = 10 ** (-link.xpd_db / 20) * leak_phasors, np.exp(1j * math.radians(link.geometry_deg))
    one = np.ones_like(leak[0])
    polar = np.array([[one, leak[0]], [leak[1], one]])[: link.polarisations, : link.polarisations]
    spatial = np.array([[1, turned], [turned, 1]])[: link.antennas, : link.antennas] / math.sqrt(
        link.antennas
    )
    return np.asarray(np.einsum("pqf,ab->paqbf", polar, spatial).reshape(link.streams, link.streams, -1))


def _to_and_fro(start: Reals, speed: float, symbols: Reals) -> Reals:
    """Sweeps between -1 and 1. If it stands still, it gives one symbol that serves for all."""
    position = start[:, None] + speed * (symbols[:, None] if speed else 0)
    return np.asarray(np.abs((position - 1) % 4 - 2) - 1)


@compiled
def _two_rays(turns: Reals, depth: float, overlap: float, rays: Waves) -> None:
    for n in range(len(turns)):
        echo = -depth * phasor_of_turns(turns[n])
        gain = 1 / math.sqrt(1 + depth**2 + 2 * overlap * echo.real)
        rays[0, n], rays[1, n] = gain, gain * echo
