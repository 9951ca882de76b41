"""Functions built from the basic operations. Each becomes a Verilog module called `name`."""

import math
from collections.abc import Callable

from phasefix.datapath.format import Format, Overflow, Rounding, covering
from phasefix.datapath.graph import Function
from phasefix.datapath.recorder import Pure, Quantiser
from phasefix.datapath.values import Complex, Real, select

MAX_ADDRESS_BITS = 12
MAX_PACKED_FRAC_BITS = 25  # so that a float holds two such words
MAX_RECIPROCAL_BITS = 34
DSP_UNSIGNED_BITS = 17


def phasor(turns: Real, result: Quantiser, name: str, direct: bool = False) -> Complex:
    """Computes `exp(2j pi turns)` from tables of cosine and sine, with linear interpolation.

    Each part is within 1.5 LSB of `result` when that rounds to nearest. Past 20 fraction bits the table stops
    growing, and interpolation leaves an error of up to 3e-7.

    Args:
        turns: The phase, in turns of 360 degrees.
        result: The quantiser of the cosine and the sine.
        name: The name of the block, which becomes a Verilog module.
        direct: True spends ROM to save the interpolation's multipliers and clocks, if `turns` has up to 12
            fraction bits.

    Returns:
        The cosine and the sine as a `Complex` value. In floating point they are exact.

    Example:
        def derotated(dp, rx, theta):
            return dp.q.soft(rx.times_conjugate(custom.phasor(dp.q.angle(theta), dp.q.phasor, "carrier")))
    """
    datapath, frac_bits = turns.datapath, result.format.frac_bits
    with datapath.block(name):
        angle = _low_bits(turns, below=0)
        parts = []
        for exact, wave in ((Function.COSINE, math.cos), (Function.SINE, math.sin)):
            value = _interpolate(
                Pure(_of_turns, (wave,)),
                angle,
                frac_bits,
                curvature=math.tau**2,
                name=wave.__name__,
                direct=direct,
            )
            parts.append(datapath.ideal(exact, result(value, wave.__name__), turns))
    return Complex(*parts)


def quarter_wave_phasor(turns: Real, result: Quantiser, name: str) -> Complex:
    """Gives the same bits as a direct `phasor` from a quarter of its ROM, and takes a clock longer.

    One word holds the first quadrant's cosine and sine. The other quadrants swap and negate them.
    """
    datapath, frac_bits = turns.datapath, result.format.frac_bits
    if not (2 < turns.node.frac_bits <= MAX_ADDRESS_BITS and 0 <= frac_bits <= MAX_PACKED_FRAC_BITS):
        return phasor(turns, result, name, direct=True)
    with datapath.block(name):
        word = datapath.lookup(
            _low_bits(turns, 2), Pure(_packed_wave, (frac_bits,)), 2 * frac_bits + 1, "wave"
        )
        near_cos, near_sin = _floor(word, frac_bits), _low_bits(word << (frac_bits + 1), below=-1)
        is_even, is_upper = _low_bits(turns, 1) < 0.25, _low_bits(turns, 0) < 0.5
        cos, sin = select(is_even, near_cos, near_sin), select(is_even, near_sin, near_cos)
        is_right = select(is_upper, is_even, select(is_even, 0, 1))
        cos, sin = select(is_right, cos, -cos), select(is_upper, sin, -sin)
        return Complex(
            datapath.ideal(Function.COSINE, result(cos, "cos"), turns),
            datapath.ideal(Function.SINE, result(sin, "sin"), turns),
        )


def reciprocal(value: Real, result: Quantiser, name: str = "reciprocal", direct: bool = False) -> Real:
    """Computes `1 / value`, for values from 1 up, to within 2 LSB of `result`.

    A barrel shifter brings the value into [1, 2), a table inverts it, and a second shifter undoes the first.

    Args:
        value: The value to invert. In fixed point, one that is below 1 gives 1.
        result: The quantiser of the reciprocal.
        name: The name of the block, which becomes a Verilog module.
        direct: True spends ROM to save the interpolation's multiplier and clocks, if `result` has up to 11
            fraction bits.

    Returns:
        The reciprocal as a `Real` value. In floating point it is exact.
    """
    with value.datapath.block(name):
        inverse, stages = _invert_mantissa(value, result.format.frac_bits, direct)
        return value.datapath.ideal(Function.RECIPROCAL, result(_shift_down(inverse, stages)), value)


def wide_reciprocal(
    value: Real, mantissa: Quantiser, lowest_octave: int, name: str, direct: bool = False
) -> Real:
    """Gives `1 / value`, with a *relative* error under 4 LSB of `mantissa` or 2**-34 of the largest result.

    Values below `2**lowest_octave` are taken as that.
    """
    scaled, frac_bits = value >> lowest_octave, mantissa.format.frac_bits
    with value.datapath.block(name):
        inverse, stages = _invert_mantissa(scaled, frac_bits, direct)
        kept_bits = min(frac_bits + _top_octave(scaled), MAX_RECIPROCAL_BITS)
        result = _floor(_shift_down(mantissa(inverse), stages), kept_bits) >> lowest_octave
        return value.datapath.ideal(Function.RECIPROCAL, result, value)


def quotient(
    numerator: Real, denominator: Real, mantissa: Quantiser, result: Quantiser, lowest_octave: int, name: str
) -> Real:
    """Divides a numerator from 0 up, within 1 LSB of `result` plus a relative error of 4 LSB of `mantissa`.

    The shifter comes after the product, so the multiplier is no wider than the mantissa. Denominators below
    `2**lowest_octave` are taken as that.
    """
    datapath, scaled = numerator.datapath, denominator >> lowest_octave
    kept_bits = result.format.frac_bits + 1
    with datapath.block(name):
        inverse, stages = _invert_mantissa(scaled, mantissa.format.frac_bits, direct=True)
        inverse = mantissa(inverse)
        value = _floor((numerator * inverse) >> lowest_octave, kept_bits)
        for small, shift in stages:
            value = select(small, value, _floor(value >> shift, kept_bits))
        exact = numerator * datapath.ideal(Function.RECIPROCAL, inverse, denominator)
        return result(datapath.guarded(exact, value))


def _top_octave(value: Real) -> int:
    return max(value.node.high.bit_length() - value.node.frac_bits - 1, 0)


def _invert_mantissa(value: Real, frac_bits: int, direct: bool) -> tuple[Real, list[tuple[Real, int]]]:
    """Brings a value into [1, 2) and inverts it.

    It also gives each stage of the shifter: a flag that is 1 if the stage passed the value on, and its shift.
    """
    mantissa, stages = value, []
    for stage in reversed(range(_top_octave(value).bit_length())):
        shift = 1 << stage
        small = mantissa < 2**shift
        mantissa = select(small, mantissa, _floor(mantissa >> shift, max(frac_bits + 1, 1)))
        stages.append((small, shift))
    kept_bits = max(min(mantissa.node.frac_bits, frac_bits + 1), 1)
    fraction = value.datapath.structural(Format(False, kept_bits, kept_bits, Rounding.FLOOR))(mantissa - 1)
    return _interpolate(
        Pure(_inverse), fraction, frac_bits, curvature=2, name="inverse", direct=direct
    ), stages


def _shift_down(value: Real, stages: list[tuple[Real, int]]) -> Real:
    for small, shift in stages:
        value = select(small, value, value >> shift)
    return value


def angle(value: Complex, result: Quantiser, name: str) -> Real:
    """Computes the angle of a complex value by CORDIC, with one step for each fraction bit of `result`.

    For magnitudes above 1/8, it is within 1.5 LSB of `result`.

    Args:
        value: The `Complex` value.
        result: The quantiser of the angle.
        name: The name of the block, which becomes a Verilog module.

    Returns:
        The angle as a `Real` value, in turns from -1/2 to 1/2. In floating point it is exact.
    """
    datapath = value.re.datapath
    steps = max(result.format.frac_bits, 1)
    work_bits = steps + 5  # keeps the summed truncation of all steps under an LSB
    with datapath.block(name):
        left = value.re < 0
        x, y = (_floor(select(left, -part, part), work_bits) for part in (value.re, value.im))
        turns = select(left, select(value.im < 0, -0.5, 0.5), 0)
        for step in range(steps):
            turn = datapath.structural(Format(True, work_bits, work_bits))(math.atan(2.0**-step) / math.tau)
            x_part, y_part = _floor(x >> step, work_bits), _floor(y >> step, work_bits)
            below = y < 0
            x, y = select(below, x - y_part, x + y_part), select(below, y + x_part, y - x_part)
            turns = select(below, turns - turn, turns + turn)
        return datapath.ideal(Function.ANGLE, result(turns), value.re, value.im)


def split_product(narrow: Real, wide: Real) -> Real:
    """Computes `narrow * wide`, exactly, as two products and a sum.

    A chain of two DSPs is slow in one clock.
    """
    low_bits = wide.node.word_bits - DSP_UNSIGNED_BITS
    if low_bits <= 1:
        return narrow * wide
    cut = wide.node.frac_bits - low_bits
    parts = narrow * _floor(wide, cut) + narrow * _low_bits(wide, below=cut)
    return wide.datapath.guarded(narrow * wide, parts)


def _interpolate(function: Pure, x: Real, frac_bits: int, curvature: float, name: str, direct: bool) -> Real:
    """Gives `function(x)` for x in [0, 1), from the shortest table whose chords err by half an LSB."""
    datapath = x.datapath
    # A chord of width h errs by at most curvature * h**2 / 8.
    address_bits = min(max(math.ceil((frac_bits + math.log2(curvature / 4)) / 2), 1), MAX_ADDRESS_BITS)
    if x.node.frac_bits <= (MAX_ADDRESS_BITS if direct else address_bits):
        return datapath.lookup(x, function, frac_bits, f"{name}_table")

    address, slope = _floor(x, address_bits), Pure(_chord_slope, (function, frac_bits, address_bits))
    start = datapath.lookup(address, function, frac_bits, f"{name}_table")
    rise = datapath.lookup(address, slope, frac_bits - address_bits, f"{name}_slope")
    return start + rise * _low_bits(x, below=address_bits)


def _chord_slope(function: Pure, frac_bits: int, address_bits: int, at: float) -> float:
    """Gives the slope from one entry of a table to the next."""
    here, after = (round(function(x) * 2.0**frac_bits) for x in (at, at + 2.0**-address_bits))
    return (after - here) * 2.0 ** (address_bits - frac_bits)


def _of_turns(wave: Callable[[float], float], turns: float) -> float:
    return wave(math.tau * turns)


def _packed_wave(frac_bits: int, turns: float) -> float:
    """Gives the rounded cosine, with the rounded sine in the bits below it."""
    cos, sin = (round(wave(math.tau * turns) * 2**frac_bits) for wave in (math.cos, math.sin))
    return math.ldexp(cos, -frac_bits) + math.ldexp(sin, -2 * frac_bits - 1)


def _inverse(fraction: float) -> float:
    return 1 / (1 + fraction)


def _floor(value: Real, frac_bits: int) -> Real:
    """Gives `value` without its bits finer than `2**-frac_bits`."""
    dropped = value.node.frac_bits - frac_bits
    if dropped <= 0:
        return value
    signed, word_bits = covering(value.node.low >> dropped, value.node.high >> dropped)
    return value.datapath.structural(Format(signed, word_bits, frac_bits, Rounding.FLOOR))(value)


def _low_bits(value: Real, below: int) -> Real:
    """Gives `value` modulo `2**-below`."""
    frac_bits = max(value.node.frac_bits, below + 1)
    kept = Format(False, frac_bits - below, frac_bits, overflow=Overflow.WRAP)
    return value.datapath.structural(kept)(value)
