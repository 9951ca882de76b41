"""Kalman steps on carrier phases and frequencies, one real measurement at a time.

The covariance is kept divided by the noise variance. The measurement noise is then 1, an innovation
variance is never below 1, and the words span the same range at every SNR.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from phasefix.datapath.blocks import reciprocal
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.families.xpic.receiver import CROSS, RATE_OF

Pair = tuple[str, str]

# Over the noise variance. Wide enough that the preamble, not this guess, decides the first estimate.
INITIAL_VARIANCE = {"theta": 2.0, "dtheta": 2.0**-8, "phi": 16.0, "dphi": 2.0**-8}


@dataclass(frozen=True)
class Estimate:
    x: Mapping[str, Real]
    triangle: Mapping[Pair, Real]  # the upper half of P; one copy keeps it symmetric

    def p(self, a: str, b: str) -> Real:
        return self.triangle[(a, b) if (a, b) in self.triangle else (b, a)]


def initial_covariance(a: str, b: str) -> float:
    return INITIAL_VARIANCE[a] if a == b else 0.0


def prior(dp: Datapath, states: Mapping[str, Real], names: Sequence[str]) -> Estimate:
    """Gives the states called `names`, with registers for their covariance."""
    triangle = {
        (a, b): dp.state(f"p_{a}_{b}", dp.q[f"p_{a}_{b}"], initial_covariance(a, b))
        for a, b in combinations_with_replacement(names, 2)
    }
    return Estimate({name: states[name] for name in names}, triangle)


def observe_phase(
    dp: Datapath, estimate: Estimate, phase: str, error: Real, energy: Real
) -> tuple[Estimate, dict[str, Real]]:
    """Takes in a complex measurement of one phase. Its Jacobian has rank one, so S is a scalar."""
    column = {a: estimate.p(a, phase) for a in estimate.x}
    weighted = {a: dp.q[f"weighted_{a}"](energy * column[a]) for a in estimate.x}
    return _correct(dp, estimate, column, weighted, weighted[phase] + 1, error)


def observe_sum(
    dp: Datapath, estimate: Estimate, h: Mapping[str, Real], error: Real
) -> tuple[Estimate, dict[str, Real]]:
    """Takes in a real measurement of the sum of `h[a] * x[a]`."""
    column = {a: dp.q[f"column_{a}"](dot(h, {b: estimate.p(a, b) for b in h})) for a in estimate.x}
    return _correct(dp, estimate, column, column, dot(h, column) + 1, error)


def dot(h: Mapping[str, Real], vector: Mapping[str, Real]) -> Real:
    first, *rest = (h[a] * vector[a] for a in h)
    return sum(rest, first)


def _correct(
    dp: Datapath,
    estimate: Estimate,
    column: Mapping[str, Real],
    weighted: Mapping[str, Real],
    variance: Real,
    error: Real,
) -> tuple[Estimate, dict[str, Real]]:
    """Computes `k = column / S`, `x += k error` and `P -= k weighted'`.

    It also gives the step that each state took.
    """
    q = dp.q
    inverse = reciprocal(q.innovation(variance), q.inverse)
    gain = {a: q[f"gain_{a}"](column[a] * inverse) for a in column}
    step = {a: gain[a] * error for a in gain}
    x = {a: q[a](value + step[a]) for a, value in estimate.x.items()}
    triangle = {(a, b): q[f"p_{a}_{b}"](p - gain[a] * weighted[b]) for (a, b), p in estimate.triangle.items()}
    return Estimate(x, triangle), step


def predict_covariance(
    dp: Datapath, registers: Estimate, corrected: Estimate, process: Mapping[Pair, Real], cross_enable: Real
) -> None:
    """Stores `F P F' + Q`. With no cross signal its variance would grow without end, so it is held."""
    for (a, b), register in registers.triangle.items():
        terms = [corrected.p(i, j) for i in _feeding(a) for j in _feeding(b)]
        terms += [process[a, b]] if (a, b) in process else []
        predicted = _tree_sum(terms)
        if b in CROSS:
            predicted = select(cross_enable, predicted, initial_covariance(a, b))
        dp.store(register, predicted)


def _feeding(state: str) -> tuple[str, ...]:
    """Gives the states with a 1 in this state's row of F."""
    return (state, RATE_OF[state]) if state in RATE_OF else (state,)


def _tree_sum(terms: Sequence[Real]) -> Real:
    half = len(terms) // 2
    return _tree_sum(terms[:half]) + _tree_sum(terms[half:]) if half else terms[0]
