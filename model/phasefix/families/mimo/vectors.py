"""Complex vectors in a MIMO datapath: their ports, their states and their decisions."""

from collections.abc import Sequence

from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select
from phasefix.modulation.slicer import MAX_BITS_PER_AXIS, slicer

Vector = Sequence[Complex]
Matrix = Sequence[Vector]


def vector_input(dp: Datapath, name: str, size: int, quantiser: Quantiser) -> Vector:
    return [dp.complex_input(f"{name}_{index}", quantiser) for index in range(size)]


def vector_output(dp: Datapath, name: str, vector: Vector) -> None:
    for index, value in enumerate(vector):
        dp.output(f"{name}_{index}", value)


def complex_state(dp: Datapath, name: str, quantiser: Quantiser, initial: float = 0.0) -> Complex:
    return Complex(dp.state(f"{name}_re", quantiser, initial), dp.state(f"{name}_im", quantiser))


def store(state: Complex, value: Complex) -> None:
    state.re.datapath.store(state.re, value.re)
    state.im.datapath.store(state.im, value.im)


def choose(condition: Real, if_set: Complex | float, if_clear: Complex) -> Complex:
    """Does what `select` does, for complex values."""
    re, im = (if_set.re, if_set.im) if isinstance(if_set, Complex) else (if_set, 0)
    return Complex(select(condition, re, if_clear.re), select(condition, im, if_clear.im))


def order_setting(dp: Datapath, most_bits: int) -> Real:
    """Declares the setting that chooses the constellation. Its word has room for 64-QAM at the least."""
    return dp.setting("bits_per_symbol", dp.structural(Format(False, max(most_bits, 6).bit_length(), 0)))


def decide(soft: Complex, known: Complex, pilot: Real, bits_per_symbol: Real, name: str) -> Complex:
    """Gives the known symbol at a pilot, and otherwise the nearest point."""
    most_bits = min(bits_per_symbol.node.high // 2, MAX_BITS_PER_AXIS) * 2

    def axis_bits(order: int) -> tuple[int, int]:
        bits = min(max(order, 1), most_bits)
        return bits - bits // 2, bits // 2

    return choose(pilot, known, slicer(soft, bits_per_symbol, axis_bits, name))
