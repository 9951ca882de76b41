"""Rough logarithms and powers of two, in which a gain can be worked out with no multiplier.

They are part of an algorithm, so the float reading takes the same steps of an eighth of an octave.
"""

import math

from phasefix.datapath.format import Format, Rounding
from phasefix.datapath.logic import bits_of
from phasefix.datapath.recorder import Pure
from phasefix.datapath.values import Real, select

OCTAVE_BITS = 3  # the fraction bits of a logarithm
MANTISSA_BITS, POWER_BITS = 4, 7  # that a logarithm looks at, and that a power has


def in_octaves(value: float) -> float:
    """Gives a constant's logarithm, to the nearest step."""
    return round(math.log2(value) * 2**OCTAVE_BITS) / 2**OCTAVE_BITS


def log2(value: Real, lowest: int, stages: int, name: str) -> Real:
    """Gives the logarithm within 0.11. It stops at `lowest`, and at `lowest + 2**stages`."""
    dp = value.datapath
    with dp.block(name):
        word = Format(False, 2**stages + MANTISSA_BITS, MANTISSA_BITS, Rounding.FLOOR)
        mantissa, octave = dp.structural(word)(value >> lowest), dp.real(lowest)
        for shift in (1 << stage for stage in reversed(range(stages))):
            small, word = (
                mantissa < 2**shift,
                Format(False, shift + MANTISSA_BITS, MANTISSA_BITS, Rounding.FLOOR),
            )
            mantissa = dp.structural(word)(select(small, mantissa, mantissa >> shift))
            octave += select(small, 0, shift)
        return octave + dp.lookup(mantissa, Pure(_log_of_cell), OCTAVE_BITS, "fraction")


def exp2(octaves: Real, highest: int, stages: int, name: str) -> Real:
    """Gives a power of two within 0.4%. It stops just under `2**highest`, and `2**stages` octaves lower."""
    dp, lowest = octaves.datapath, highest - 2**stages
    with dp.block(name):
        above = dp.structural(Format(False, stages + OCTAVE_BITS, OCTAVE_BITS, Rounding.FLOOR))(
            octaves - lowest
        )
        fraction = dp.structural(f"fxp-u{OCTAVE_BITS}/{OCTAVE_BITS} wrap")(above)
        power = dp.lookup(fraction, Pure(math.exp2), POWER_BITS, "mantissa")
        for stage, bit in enumerate(bits_of(above, stages)):
            power = select(bit, power << (1 << stage), power)
        return power << lowest


def clipped(octaves: Real, whole_bits: int) -> Real:
    """Rounds a logarithm down to a step, and keeps it within `+-2**whole_bits` to address a table."""

    return octaves.datapath.structural(
        Format(True, 1 + whole_bits + OCTAVE_BITS, OCTAVE_BITS, Rounding.FLOOR)
    )(octaves)


def _log_of_cell(mantissa: float) -> float:
    return math.log2(max(mantissa, 1) + 2.0**-MANTISSA_BITS / 2)
