"""Decides which symbols each loop may learn from. Pilots judge the receiver, and steer it when it is lost."""

from dataclasses import dataclass

from phasefix.datapath.logic import all_of, any_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.datapath.vectors import Vector
from phasefix.receiver.lock import check_is_due, outside, watch_pilots

VERDICT_DELAY = 8
NEAR = 0.375  # on the grid; noise alone seldom comes so close to a pilot, and silence never does
# Near pilots without lock, after which the frequencies and then the taps are doubted as well as the phases.
PILOTS_BEFORE_FREQUENCIES, PILOTS_BEFORE_TAPS = 16, 64


@dataclass(frozen=True)
class Supervision:
    """Holds this symbol's flags."""

    is_lost: Real  # neither training nor locked
    is_following: Real  # the error can be believed
    is_searching: Real  # a pilot is to pull the phases hard
    moves_phases: Real
    moves_frequencies: Real
    moves_taps: Real


def supervise(dp: Datapath, errors: Vector, pilot: Real, is_training: Real, start: Real) -> Supervision:
    with dp.block("supervisor"):
        checked, tolerance = (
            all_of(check_is_due(dp, pilot), pilot),
            dp.setting("pilot_tolerance", dp.q.tolerance),
        )
        # A data symbol can miss by this much only beyond the constellation, where a slip puts its corners.
        is_bad = any_of(*(outside(error, tolerance) for error in errors))
        is_near = unless(any_of(*(outside(error, dp.real(NEAR)) for error in errors)), checked)
        lock = watch_pilots(dp, checked, is_bad, VERDICT_DELAY, restart=start)
        is_lost = unless(any_of(is_training, lock.locked))

        tries = dp.state("near_pilots", dp.structural(f"fxp-u{PILOTS_BEFORE_TAPS.bit_length()}/0 wrap"))
        spares_taps = tries < PILOTS_BEFORE_TAPS
        dp.store(tries, select(is_lost, tries + all_of(is_near, spares_taps), 0))
        is_following = any_of(is_training, unless(is_bad, lock.locked))
        return Supervision(
            is_lost,
            is_following,
            all_of(is_lost, checked),
            any_of(is_training, unless(is_bad, lock.trusting)),
            any_of(is_following, unless(tries < PILOTS_BEFORE_FREQUENCIES, is_near)),
            any_of(is_following, unless(spares_taps, is_near)),
        )
