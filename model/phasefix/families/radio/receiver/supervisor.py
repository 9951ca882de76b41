"""Decides which symbols each loop may learn from. Pilots judge the receiver, and steer it when it is lost."""

from collections.abc import Sequence
from dataclasses import dataclass

from phasefix.datapath.logic import all_of, any_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.datapath.vectors import Vector
from phasefix.families.radio.receiver.cold_start import ColdStart
from phasefix.families.radio.receiver.detection import Symbol
from phasefix.families.radio.receiver.tolerance import PilotMedian, Tolerance, tolerance
from phasefix.receiver.lock import check_is_due, outside, watch_pilots

VERDICT_DELAY = 8
NEAR = 0.375  # on the grid; noise alone seldom comes so close to a pilot, and silence never does
# Near pilots without lock, after which the frequencies and then the taps are doubted as well as the phases.
PILOTS_BEFORE_FREQUENCIES, PILOTS_BEFORE_TAPS, MOST_PILOTS = 16, 64, 96


@dataclass(frozen=True)
class Supervision:
    """Holds this symbol's flags."""

    is_lost: Real  # neither training nor locked
    is_following: Real  # the error can be believed
    is_searching: Real  # a pilot is to pull the phases hard
    is_slipping: Real  # in lock, a pilot is bad but near, and is to set the streams' phases right
    moves_phases: Real
    moves_frequencies: Real
    teaches_taps: Real  # a checked pilot shows that there is a signal, or is all that a cold start has
    doubts_taps: Real
    is_checked: Real  # it is a pilot that the lock detector hears of
    locked: Real
    limits: Tolerance


def supervise(
    dp: Datapath,
    symbol: Symbol,
    errors: Vector,
    is_training: Real,
    start: Real,
    cold: ColdStart,
    is_cut: Real,
) -> Supervision:
    """Judges a symbol by its errors. Nothing learns from one that `is_cut` short by a flush."""
    with dp.block("supervisor"):
        pilot, is_training = unless(is_cut, symbol.pilot), unless(is_cut, is_training)
        checked, median = all_of(check_is_due(dp, pilot), pilot), PilotMedian(dp)
        # A lone pilot's own order may be given as that of QPSK, which says nothing of the data around it.
        tells_order = any_of(is_training, unless(any_of(is_cut, pilot)))
        limits = tolerance(dp, symbol.slicer, tells_order, median.value, len(errors))
        # A data symbol can miss by this much only beyond the constellation, where a slip puts its corners.
        is_bad = any_of(is_cut, *(outside(error, limits.miss) for error in errors))
        is_near = unless(any_of(*(outside(error, dp.real(NEAR)) for error in errors)), checked)
        lock = watch_pilots(dp, checked, is_bad, VERDICT_DELAY, restart=start)
        is_lost = unless(any_of(is_training, lock.locked))
        median.learn(errors, unless(is_lost, pilot))

        tries = dp.state("near_pilots", dp.structural(f"fxp-u{MOST_PILOTS.bit_length()}/0 wrap"))
        # It falls slowly, since a wrong gain lets the lock flag come and go.
        change = select(lock.locked, select(tries > 0, -1, 0), all_of(is_lost, tries < MOST_PILOTS))
        dp.store(tries, unless(start, tries + select(is_near, change, 0)))
        is_following = any_of(is_training, unless(is_bad, lock.locked))
        is_searching = all_of(is_lost, checked)
        doubts_frequencies = unless(tries < PILOTS_BEFORE_FREQUENCIES, is_near)
        # A cold start begins with a closed eye, so it believes every pilot, and no decision until it locks.
        return Supervision(
            is_lost=is_lost,
            is_following=is_following,
            is_searching=is_searching,
            is_slipping=select(unless(is_training, lock.locked), all_of(is_bad, is_near), 0),
            moves_phases=any_of(is_training, unless(is_bad, select(cold.is_on, lock.locked, lock.trusting))),
            moves_frequencies=any_of(is_following, doubts_frequencies, all_of(cold.is_on, is_searching)),
            teaches_taps=select(cold.is_on, all_of(checked, cold.is_steady), is_near),
            doubts_taps=select(cold.is_on, unless(lock.locked), unless(tries < PILOTS_BEFORE_TAPS)),
            is_checked=checked,
            locked=lock.locked,
            limits=limits,
        )


def tap_learning(
    dp: Datapath, supervision: Supervision, error_powers: Sequence[Real], is_training: Real
) -> tuple[Real, Real]:
    """Gives a flag that is 1 if this symbol may move the taps, and one that is 1 while only pilots do.

    Pilots can pass with a gain error at which most decisions are wrong. The errors then fill their cells, as
    they also do where a coded modem works, but the pilots' errors are larger.
    """
    with dp.block("supervisor"):
        limits = supervision.limits
        is_blind = all_of(limits.is_too_noisy, any_of(*(power > limits.worst_mse for power in error_powers)))
        is_blind = unless(any_of(is_training, supervision.is_lost), is_blind)
        on_pilots = any_of(is_blind, supervision.doubts_taps)
        return select(on_pilots, supervision.teaches_taps, supervision.is_following), on_pilots
