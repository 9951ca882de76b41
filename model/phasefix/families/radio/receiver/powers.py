"""The running means by which the receiver knows its own noise, and the strength of each path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.logic import unless
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import Vector
from phasefix.families.radio.receiver.modes import Mode, Path

MEAN_SHIFT = 7  # they are over about 2**7 symbols


@dataclass(frozen=True)
class Powers:
    errors: Sequence[Real]  # of each stream
    paths: Mapping[Path, Real]
    input: Real  # the mean of the receivers'

    def mean_error(self) -> Real:
        return _mean(self.errors)

    def of_mode(self, mode: Mode) -> Real:
        return tree_sum([self.paths[path] for path in mode.signs])


def measure_powers(
    dp: Datapath, rx: Vector, paths: Mapping[Path, Complex], errors: Vector, is_valid: Real, flush: Real
) -> Powers:
    """Records the means, each with its register. All but the input's hold while `is_valid` is 0."""

    def running(name: str, sample: Real, word: Quantiser, initial: float, is_fresh: Real = is_valid) -> Real:
        state = dp.state(name, word, initial)
        dp.store(state, select(is_fresh, word(state + ((word(sample) - state) >> MEAN_SHIFT)), state))
        dp.status(name, state)
        return state

    with dp.block("powers"):
        return Powers(
            [running(f"mse_{k}", x.energy(), dp.q.power, 0.5) for k, x in enumerate(errors)],
            {(k, i): running(f"power_{k}_{i}", x.energy(), dp.q.power, 0) for (k, i), x in paths.items()},
            running("input_power", _mean([y.energy() for y in rx]), dp.q.input_power, 1, unless(flush)),
        )


def _mean(values: Sequence[Real]) -> Real:
    """Gives the mean of one, two or four values."""
    return tree_sum(values) >> len(values) // 2
