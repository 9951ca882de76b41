"""The receiver's timetable, from the start of a preamble until its taps have settled.

Time is counted in *stages*, of which a preamble has 32 whatever its length.
"""

import math
from dataclasses import dataclass

from phasefix.datapath.logic import all_of, any_of, unless
from phasefix.datapath.octaves import OCTAVE_BITS
from phasefix.datapath.recorder import Datapath, Pure
from phasefix.datapath.values import Real, select
from phasefix.families.radio.receiver.cold_start import ColdStart

PREAMBLE_STAGES, LAST_STAGE, PACE_BITS = 32, 255, 14
FIRST_TAP_STAGE = 3  # before it, the strong paths' frequencies are searched for
FIRST_CROSS_STAGE = 8  # by then the error is mostly the other polarisation's leak
QUICK_SEARCHES = range(FIRST_TAP_STAGE), range(FIRST_CROSS_STAGE, 12), range(18, 21)


@dataclass(frozen=True)
class Timetable:
    stage: Real
    is_early: Real  # 1 in the stages of a preamble
    is_training: Real  # 1 while the known symbols that began at `start` last


def timetable(dp: Datapath, start: Real, pilot: Real, flush: Real, cold: ColdStart) -> Timetable:
    """Counts the stages. A cold start skips the first search, and moves on only while it is in lock."""
    with dp.block("timetable"):
        word = dp.structural(f"fxp-u{LAST_STAGE.bit_length() + PACE_BITS}/{PACE_BITS} wrap")
        progress = dp.state("progress", word, FIRST_TAP_STAGE)
        pace = dp.setting("training_pace", dp.structural(f"fxp-u{PACE_BITS - 4}/{PACE_BITS}"))
        stage = dp.structural(f"fxp-u{LAST_STAGE.bit_length()}/0 floor")(progress, "stage")
        is_early = stage < PREAMBLE_STAGES
        in_preamble = unless(any_of(cold.is_on, flush), is_early)
        waits = any_of(flush, unless(cold.is_locked, cold.is_on))
        onward = select(unless(waits, stage < LAST_STAGE), progress + pace, progress)
        onward = select(unless(pilot, in_preamble), PREAMBLE_STAGES, onward)
        dp.store(progress, select(any_of(start, cold.gives_up), unless(start, FIRST_TAP_STAGE), onward))
    return Timetable(stage, is_early, all_of(in_preamble, pilot))


def taps_before_stage(taps: int) -> dict[int, int]:
    """Gives how many taps learn until each stage. A short filter is a good start for a longer one."""
    return {12: 8 if taps > 8 else 4, 22: 12}


def is_quick_search(stage: Real) -> Real:
    return any_of(*(unless(stage < span.start, stage < span.stop) for span in QUICK_SEARCHES))


def step_octaves(stage: Real) -> Real:
    """Gives the logarithm of the taps' step, times their number and the input's power."""
    return stage.datapath.lookup(stage, Pure(_step_octaves), OCTAVE_BITS, "step_octaves")


def least_gain_octaves(stage: Real) -> Real:
    """Gives the logarithm of the least gain of a phase loop, which must be wide to pull a frequency in."""
    return stage.datapath.lookup(stage, Pure(_least_gain_octaves), OCTAVE_BITS, "least_gain_octaves")


def _step_octaves(stage: float) -> float:
    if stage < PREAMBLE_STAGES:  # it falls at the end, so that the first decisions are good ones
        return math.log2(0.8 if stage < 24 else 0.4 if stage < 29 else 0.2)
    return math.log2(0.2 * PREAMBLE_STAGES / stage) if stage < LAST_STAGE else -16


def _least_gain_octaves(stage: float) -> float:
    return math.log2(0.06 / (1 + stage / 12)) if stage < PREAMBLE_STAGES else -16
