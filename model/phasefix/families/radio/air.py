"""From the transmitters' symbols to the receivers' antennas and mixers, for many frames at once."""

import math
from collections.abc import Sequence

import numpy as np

from phasefix.base.gaussian import Singles
from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals
from phasefix.base.sine import phasor_of_turns
from phasefix.families.radio.channel import Channels
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.pulse import Waves, pulse, shaped
from phasefix.receiver.random_streams import RandomStreams

OSCILLATOR_SOURCE = 1


class Air:
    """Carries symbols over the link, with no noise. Each call follows on from the last.

    Its arrays are `[radio, even or odd sample, symbol, frame]`.
    """

    def __init__(self, link: RadioLink, seed: int, frames: Sequence[int]) -> None:
        self.link, self.channels = link, Channels(link, seed, frames)
        self._random = RandomStreams(seed, frames, OSCILLATOR_SOURCE)
        self._phases, self._drifts = (
            self.channels.start_turns.copy(),
            np.zeros((2 * link.streams, len(frames))),
        )

    def carry(self, symbols: Waves, times: Reals) -> tuple[Waves, Reals]:
        """Gives the received samples at `times`, and the phases in turns of all the oscillators.

        `symbols` reaches a pulse's span beyond those times at each end.
        """
        link, channels, turns = self.link, self.channels, self._turns(times)
        phasors = np.empty(turns.shape, np.complex64)
        _phasors(turns.ravel(), phasors.ravel())
        (direct, echo), rays = channels.delays, channels.rays(times)
        received = np.zeros_like(phasors[link.streams :])
        for delay, gains in zip((direct, echo)[: 1 + bool(link.notch_db)], rays, strict=False):
            # The echo left when its oscillator had not turned so far.
            mixing = channels.mixing * np.exp(
                -1j * math.tau * (delay - direct) * channels.offset_turns[: link.streams]
            )
            sent = shaped(symbols, pulse(link.roll_off, delay))
            _add_ray(sent, phasors, mixing.astype(np.complex64), gains, received)
        received[
            :, :, (times >= link.event_symbol) & (times < link.event_symbol + link.interruption_symbols)
        ] = 0
        return received, turns

    def _turns(self, times: Reals) -> Reals:
        link, (oscillators, frames) = self.link, self._phases.shape
        deviations = np.sqrt(np.array(link.oscillator.step_variances(2 * link.symbol_rate)) / 2) / math.tau
        retained = math.exp(-math.pi * link.frequency_leak_hz / link.symbol_rate)
        normals, turns = (
            self._random.normal_pairs(len(times), 2, oscillators),
            np.empty((oscillators, 2, len(times), frames)),
        )
        _walk(
            normals, deviations, retained, self.channels.offset_turns / 2, self._phases, self._drifts, turns
        )
        if link.phase_step_deg:
            turns[:, :, times >= link.event_symbol] += self.channels.step_turns[:, None, None]
        return turns


@compiled
def _walk(
    normals: Singles,
    deviations: Reals,
    retained: float,
    offsets: Reals,
    phases: Reals,
    drifts: Reals,
    turns: Reals,
) -> None:
    """Moves every oscillator on, a sample at a time."""
    phase_step, drift_step = deviations[0], deviations[1]
    for radio in range(len(phases)):
        phase, drift, offset = phases[radio], drifts[radio], offsets[radio]
        for t in range(turns.shape[2]):
            for half in range(2):
                for n in range(len(phase)):
                    turns[radio, half, t, n] = phase[n]
                    phase[n] += offset[n] + drift[n] + phase_step * normals[0, t, half, radio, n]
                for n in range(len(phase)):
                    drift[n] = retained * drift[n] + drift_step * normals[1, t, half, radio, n]


@compiled
def _phasors(turns: Reals, phasors: Waves) -> None:
    for n in range(len(turns)):
        phasors[n] = phasor_of_turns(turns[n])


@compiled
def _add_ray(sent: Waves, phasors: Waves, mixing: Waves, gains: Waves, received: Waves) -> None:
    """Adds one ray of every path. `gains` may have one symbol that serves for all."""
    streams, _, symbols, frames = sent.shape
    turned, mixed = np.empty((streams, frames), np.complex64), np.empty(frames, np.complex64)
    for half in range(2):
        for t in range(symbols):
            for c in range(streams):
                for n in range(frames):
                    turned[c, n] = sent[c, half, t, n] * phasors[c, half, t, n]
            for k in range(streams):
                mixed[:], gain = 0, gains[k, min(t, gains.shape[1] - 1)]
                for c in range(streams):
                    for n in range(frames):
                        mixed[n] += mixing[k, c, n] * turned[c, n]
                for n in range(frames):
                    received[k, half, t, n] += mixed[n] * gain[n] * phasors[streams + k, half, t, n]
