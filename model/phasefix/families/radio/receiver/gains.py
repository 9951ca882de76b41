"""The loops' gains and the taps' step, from the powers that the receiver measures.

Each mode is a phase that walks, and a frequency that walks. With the variances q0 and q1 of their steps, and
a measurement of variance r, the Kalman gains settle at `k1 = sqrt(q1 / r)` and `k0 = sqrt(q0 / r + 2 k1)`.
A slow block works those out in logarithms, for one mode at each step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from phasefix.datapath.logic import Choice, larger
from phasefix.datapath.octaves import OCTAVE_BITS, clipped, exp2, in_octaves, log2
from phasefix.datapath.recorder import Datapath, Pure
from phasefix.datapath.values import Real, select
from phasefix.families.radio.receiver.modes import Kind, Mode
from phasefix.families.radio.receiver.powers import Powers
from phasefix.families.radio.receiver.training import least_gain_octaves, step_octaves

PERIOD, LOWEST_POWER_OCTAVE = 8, -24
IN_FLIGHT = 0.5  # of the errors within a loop's delay, which share a correction
PILOT_STEP = 0.4  # the taps' step while only pilots move them
OCTAVES = f"fxp-s{7 + OCTAVE_BITS}/{OCTAVE_BITS}"
# Each gain's highest octave. A weak path's detector is small, so its gains have another binary point.
HIGHEST = {"phase_gain": 0, "search_gain": 0, "rate_gain": -7, "unit_gain": 0}
WEAK_SHIFT = {"phase_gain": 7, "search_gain": 7, "rate_gain": 7, "unit_gain": 13}


@dataclass(frozen=True)
class Gains:
    """Holds one mode's gains, in turns for one unit of its detector."""

    phase_gain: Real
    search_gain: Real  # with which a pilot takes away half of the phase error
    rate_gain: Real
    unit_gain: Real  # makes the detector read the whole phase error


def slow_gains(
    dp: Datapath,
    modes: Sequence[Mode],
    powers: Powers,
    stage: Real,
    is_lost: Real,
    on_pilots: Real,
    loop_delay: int,
) -> tuple[dict[Mode, Gains], Real]:
    """Gives each mode's gains, and the taps' step."""
    q, names = dp.q, ("phase_noise", "rate_noise", "search_rate_gain", "step_scale", "last_step")
    octaves = {name: dp.setting(f"log_{name}", dp.structural(OCTAVES)) for name in names}
    symbol_energy = dp.setting("symbol_energy", q.power)
    held = {mode: {x: dp.state(f"{mode.name}_{x}", q[x]) for x in HIGHEST} for mode in modes}
    turn, step = dp.state("gain_turn", dp.structural("fxp-u3/0 wrap")), dp.state("step_size", q.step_size)

    with dp.slow_block("gains", PERIOD, delay=PERIOD):
        dp.store(turn, select(turn < len(modes) - 1, turn + 1, 0))
        choice, mean_error = Choice(turn, len(modes)), powers.mean_error()
        # While the taps grow, what a mode still lacks is in the error. The sum keeps its gain steady.
        energies = [symbol_energy if x.kind is Kind.STREAM else powers.of_mode(x) + mean_error for x in modes]
        errors = [*powers.errors, *[mean_error] * (len(modes) - len(powers.errors))]
        energy = log2(choice.real(energies), LOWEST_POWER_OCTAVE, 5, "energy")
        error = log2(choice.real(errors), LOWEST_POWER_OCTAVE, 5, "error")
        # Two receivers' half difference walks a quarter as much as a path. Half of the error is in phase.
        shares = choice.real([dp.real(-1 if mode.kind is Kind.ANTENNAS else 1) for mode in modes])
        phase, rate = _kalman(
            dp, energy - error + shares, octaves["phase_noise"], octaves["rate_noise"], loop_delay
        )
        least = least_gain_octaves(stage)
        phase = larger(phase, least)
        rate = select(is_lost, octaves["search_rate_gain"], larger(rate, (least << 1) - 2))

        unit = -in_octaves(math.tau) - energy
        for name, gain in zip(HIGHEST, (phase + unit, unit - 1, rate + unit, unit), strict=True):
            shift = choice.real([dp.real(WEAK_SHIFT[name] * (mode.kind is Kind.CROSS)) for mode in modes])
            value = q[name](exp2(gain - shift, HIGHEST[name], 4, name))
            for mode, is_due in zip(modes, choice.flags, strict=True):
                dp.store(held[mode][name], select(is_due, value, held[mode][name]))

        relative = select(
            on_pilots, in_octaves(PILOT_STEP), larger(step_octaves(stage), octaves["last_step"])
        )
        level = log2(powers.input, -3, 3, "input_power")
        dp.store(step, exp2(relative + octaves["step_scale"] - level, -3, 4, "step_size"))

    def in_use(mode: Mode) -> Gains:
        return Gains(*(x << WEAK_SHIFT[name] * (mode.kind is Kind.CROSS) for name, x in held[mode].items()))

    return {mode: in_use(mode) for mode in modes}, step


def _kalman(dp: Datapath, snr: Real, phase_noise: Real, rate_noise: Real, delay: int) -> tuple[Real, Real]:
    """Gives the logarithms of k0 and k1, from those of `1 / r`, q0 and q1."""
    rate = clipped((snr + rate_noise) >> 1, 5)
    walk, drift = snr + phase_noise, rate + 1
    total = larger(walk, drift) + dp.lookup(clipped(walk - drift, 2), Pure(_excess), OCTAVE_BITS, "excess")
    phase = clipped(total >> 1, 4)
    crowding = dp.lookup(phase, Pure(_crowding, (delay,)), OCTAVE_BITS, "crowding")
    return phase - crowding, rate - crowding


def _excess(difference: float) -> float:
    """Gives the logarithm of a sum over its larger term."""
    return math.log2(1 + 2 ** -abs(difference))


def _crowding(delay: int, gain_octaves: float) -> float:
    return math.log2(1 + IN_FLIGHT * delay * 2**gain_octaves)
