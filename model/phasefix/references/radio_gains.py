"""The radio receiver's gains in plain numpy, in the same steps of an eighth of an octave as its core."""

import math
from typing import Literal, NamedTuple

import numpy as np

Kind = Literal["stream", "antennas", "cross"]


class Noise(NamedTuple):
    """Holds the variances of a path's steps, in rad^2 and in (rad/symbol)^2."""

    phase: float
    rate: float


class Gains(NamedTuple):
    """Holds gains in radians, for one unit of a detector."""

    phase: float
    search: float
    rate: float
    unit: float


def loop_gains(
    kind: Kind,
    energy: float,
    error: float,
    noise: Noise,
    delay: int,
    stage: int,
    search_interval: int | None,
) -> Gains:
    """Gives one mode's steady Kalman gains. `search_interval` is given only while the receiver is lost."""
    level = _measured(energy, -24, 8)
    snr = level - _measured(error, -24, 8) + (-1 if kind == "antennas" else 1)
    rate = _floored((snr + _stepped(noise.rate)) / 2, 32)
    walk, drift = snr + _stepped(noise.phase), rate + 1
    phase = _floored((max(walk, drift) + _stepped(1 + 2 ** -abs(_floored(walk - drift, 4)))) / 2, 16)
    crowding, least = (
        _stepped(1 + 0.5 * delay * 2**phase),
        _stepped(0.72 / (12 + stage)) if stage < 32 else -16,
    )
    rate = _stepped(0.1 / search_interval) if search_interval else max(rate - crowding, 2 * least - 2)
    octaves = np.array([max(phase - crowding, least), -1, rate, 0]) - _stepped(math.tau) - level
    highest = (7, 7, 0, 13) if kind == "cross" else (0, 0, -7, 0)
    return Gains(*(math.tau * _power(x, top) for x, top in zip(octaves, highest, strict=True)))


def tap_step(taps: int, input_power: float, last_step: float, stage: int, on_pilots: bool) -> float:
    """Gives the step of least mean squares, for a stream that is fed by this many taps."""
    planned = 0.8 if stage < 24 else 0.4 if stage < 29 else 0.2 * min(32 / stage, 1) if stage < 255 else 0
    relative = 0.4 if on_pilots else max(planned, last_step)
    return _power(_stepped(relative) - _stepped(max(taps, 30)) - _measured(input_power, -3, 5), -3)


def _stepped(value: float) -> float:
    return round(8 * math.log2(value)) / 8


def _floored(octaves: float, limit: int) -> float:
    return min(max(math.floor(8 * octaves), -8 * limit), 8 * limit - 1) / 8


def _measured(power: float, lowest: int, highest: int) -> float:
    """Gives the logarithm of a power, from the five leading bits of that."""
    mantissa, exponent = math.frexp(min(max(power, 2.0**lowest), 2.0**highest * 0.999))
    return exponent + _stepped((math.floor(32 * mantissa) + 0.5) / 32)


def _power(octaves: float, highest: int) -> float:
    whole, fraction = divmod(min(max(octaves, highest - 16), highest - 1 / 8), 1)
    return float(round(128 * 2**fraction) / 128 * 2**whole)
