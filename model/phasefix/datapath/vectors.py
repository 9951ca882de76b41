"""Complex vectors in a datapath: their ports and their states."""

from collections.abc import Sequence

from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select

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
