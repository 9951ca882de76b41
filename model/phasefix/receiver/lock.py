"""Lock detection: a small state machine that hears whether each pilot landed where it should."""

from dataclasses import dataclass

from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select

TRUSTING = 2  # good pilots in a row, after which decisions are worth using
LOCKED = 8  # and after which the flag rises
SURE = LOCKED + 1  # a locked tracker is forgiven one bad pilot at a time


@dataclass(frozen=True)
class Lock:
    trusting: Real
    locked: Real


def next_confidence(confidence: int, bad: bool) -> int:
    if bad:
        return confidence - 1 if confidence > LOCKED else 0
    return confidence + 1 if confidence < LOCKED - 1 else SURE


def outside(miss: Complex, limit: Real) -> Real:
    """Gives 1 if either part of `miss` is beyond `+-limit`."""
    re, im = (select(part < 0, part + limit < 0, part > limit) for part in (miss.re, miss.im))
    return select(re, 1, im)


def check_is_due(dp: Datapath, pilot: Real) -> Real:
    """Gives 1 if the next pilot may be checked.

    One strong correction has to get round the loop before the next is made.
    """
    wait = dp.state("wait", dp.structural("fxp-s13/0 wrap"), -1)
    due, interval = wait < 0, dp.setting("check_interval", dp.structural("fxp-u12/0"))
    dp.store(wait, select(due, select(pilot, interval - 2, -1), wait - 1))
    return due


def watch_pilots_closely(dp: Datapath, checked: Real, bad: Real, restart: Real) -> None:
    """Records a lock detector that can check a pilot in every clock, and outputs its flag.

    It follows the rule of `watch_pilots`, but with no table in its loop.
    """
    word = dp.structural(Format(False, (LOCKED - 1).bit_length(), 0))
    with dp.block("lock_detector"):
        run, locked = dp.state("good_in_a_row", word), dp.state("is_locked", dp.structural("fxp-u1/0"))
        good, fails = select(bad, 0, checked), select(checked, bad, 0)
        dp.store(run, select(select(restart, 1, fails), 0, word(run + good)))
        after = select(
            run < LOCKED - 1, select(run < 1, select(fails, 0, locked), locked), select(good, 1, locked)
        )
        dp.store(locked, select(restart, 0, after))
    dp.output("locked", locked)
    dp.status("locked", locked)


def watch_pilots(dp: Datapath, checked: Real, bad: Real, delay: int = 1, restart: Real | None = None) -> Lock:
    """Records the lock detector, and outputs its flag.

    `bad` counts where `checked` is 1, and shows `delay` symbols later. Checks must be that far apart.
    """
    word = dp.structural(Format(False, SURE.bit_length(), 0))
    with dp.block("lock_detector"):
        confidence = dp.state("confidence", word, TRUSTING)
        seen = dp.state("seen_confidence", word, TRUSTING, delay - 1) if delay > 1 else confidence
        if delay > 1:
            dp.store(seen, confidence)
        address = (seen << 1) + bad
        after = dp.lookup(address, lambda x: next_confidence(int(x) // 2, bool(x % 2)), 0, "next_confidence")
        after = select(checked, after, confidence)
        dp.store(confidence, after if restart is None else select(restart, 0, after))
        lock = Lock(seen > TRUSTING - 1, seen > LOCKED - 1)
    dp.output("locked", lock.locked)
    dp.status("locked", dp.delay("was_locked", lock.locked, 1))
    return lock
