"""The Kalman gains of both carriers, from one covariance recursion that runs beside the loop.

It works on mean energies, with P in units of the noise variance over that energy. The two carriers take
turns, so they share its multipliers. Each takes a step every `PERIOD` symbols, which leaves it that long to
get through the pipeline.
"""

import math
from dataclasses import dataclass

from phasefix.datapath.blocks import reciprocal, split_product, wide_reciprocal
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select, times
from phasefix.families.xpic.receiver import CROSS, MAIN

PERIOD = 20  # even, so that a carrier gets its own covariance back
ENERGY_SHIFT = 7  # the cross energy is averaged over about 2**7 symbols
ENERGY_DELAY = 3
LOWEST_ENERGY_OCTAVE = -15
INITIAL_CROSS_ENERGY, INITIAL_VARIANCE = 2.0**-4, 2.0**-4


@dataclass(frozen=True)
class Gains:
    """Holds one carrier's gains, in turns for one unit of its phase detector."""

    unit: Real  # makes the detector read the whole phase error
    phase: Real
    rate: Real


def kalman_gains(dp: Datapath, cross: Complex, loop_delay: int, flush: Real | None) -> tuple[Gains, Gains]:
    """Gives the gains of the main carrier and of the cross carrier."""
    q = dp.q
    with dp.block("kalman_gains"):
        cross_turn = dp.state("cross_turn", dp.structural("fxp-u1/0"))
        dp.store(cross_turn, select(cross_turn, 0, 1))
        energy = q.energy(
            select(cross_turn, _cross_energy(dp, cross, flush), dp.setting("symbol_energy", q.energy))
        )
        p00, p01 = _covariance(dp, energy)

        inverse = wide_reciprocal(energy, q.inverse, LOWEST_ENERGY_OCTAVE, "energy_reciprocal", direct=True)
        unit = q.unit_gain(q.inverse_energy(inverse) * q.per_radian(1 / math.tau))
        # A correction takes `loop_delay` symbols to show, and so many errors are in flight at once.
        variance = q.innovation(times(p00, loop_delay) + 1, "loop_innovation")
        share = reciprocal(variance, q.inverse, "loop_reciprocal", direct=True)
        phase = q.k_phase(p00 * share, "loop_k_phase") * unit
        rate = q.short_p01(p01 * share, "loop_k_rate") * unit

        def held(name: str, quantiser: Quantiser, value: Real, is_cross: bool) -> Real:
            gain = dp.state(name, quantiser)
            dp.store(gain, select(cross_turn, value, gain) if is_cross else select(cross_turn, gain, value))
            dp.status(name, gain)
            return gain

        # A weak cross path needs thousands of times the main carrier's gains, so each has its own formats.
        main, other = (
            Gains(
                held(f"unit_gain_{x}", q.unit_gain, unit, is_cross),
                held(f"gain_{x}", q[f"gain_{x}"], phase, is_cross),
                held(f"gain_{dx}", q[f"gain_{dx}"], rate, is_cross),
            )
            for (x, dx), is_cross in ((MAIN, False), (CROSS, True))
        )
    return main, other


def _cross_energy(dp: Datapath, cross: Complex, flush: Real | None) -> Real:
    """Gives a running mean of the cross energy, plus a floor that keeps gains finite with no cross signal."""
    mean = dp.state("cross_energy", dp.q.mean_energy, INITIAL_CROSS_ENERGY)
    older = dp.state("older_cross_energy", dp.q.mean_energy, INITIAL_CROSS_ENERGY, ENERGY_DELAY)
    dp.store(older, mean)
    step = (dp.q.mean_energy(cross.energy(), "sample_energy") - older) >> ENERGY_SHIFT
    dp.store(mean, mean + (step if flush is None else select(flush, 0, step)))
    dp.status("cross_energy", mean)
    return mean + dp.setting("energy_floor", dp.q.energy)


def _covariance(dp: Datapath, energy: Real) -> tuple[Real, Real]:
    """Takes one step of `P = F (P - k [P00, P01]) F' + Q`.

    It gives P00 and P01, cut to a multiplier's width.
    """
    q = dp.q
    p00 = dp.state("p00", q.p00, INITIAL_VARIANCE, PERIOD)
    p01, p11 = dp.state("p01", q.p01, delay=PERIOD), dp.state("p11", q.p11, delay=PERIOD)
    short00, short01 = q.short_p00(p00), q.short_p01(p01)

    inverse = reciprocal(q.innovation(short00 + 1), q.inverse, direct=True)
    k0, k1 = q.k_phase(short00 * inverse), q.short_p01(short01 * inverse, "k_rate")
    new00, new01, new11 = q.p00(p00 - k0 * short00), q.p01(p01 - k0 * short01), q.p11(p11 - k1 * short01)
    q00 = q.p00(split_product(energy, dp.setting("phase_noise", q.phase_noise)), "q00")
    q11 = q.p11(split_product(energy, dp.setting("rate_noise", q.rate_noise)), "q11")
    next01 = new01 + new11
    dp.store(p00, (new00 + q00) + (new01 + next01))
    dp.store(p01, next01)
    dp.store(p11, new11 + q11)
    return short00, short01
