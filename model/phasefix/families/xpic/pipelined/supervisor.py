"""Acquisition and recovery: pilots judge the loop, and steer it while its decisions cannot be trusted."""

from dataclasses import dataclass

from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.families.xpic.pipelined.gains import Gains
from phasefix.families.xpic.receiver import RATE_OF, STATES
from phasefix.receiver.lock import check_is_due, outside, watch_pilots

VERDICT_DELAY = 16
REWIND_SYMBOLS = 256  # longer than it takes to notice a slip
PHASE_ONLY_PILOTS = (
    18  # after a slip the frequencies are probably right, and pulling a phase in would upset them
)
PATIENCE_BITS = 7  # after 2**7 pilots without lock, the search starts again from zero frequency
CROSS_BOOST_SHIFT, MOST_CROSS_GAIN = 5, 128


@dataclass(frozen=True)
class Supervision:
    gains: dict[str, Real]  # for this symbol, by state
    locked: Real
    rewind: Real | None = None
    restart: Real | None = None

    def next_rate(self, rate: Real, corrected: Real) -> Real:
        """Chooses the next frequency.

        Wrong decisions drag a frequency off before pilots notice, so a search takes an older one.
        """
        if self.rewind is None or self.restart is None:
            return corrected
        older = rate.datapath.delay(f"older_{rate.node.name}", rate, REWIND_SYMBOLS)
        return select(select(self.restart, 1, self.rewind), select(self.restart, 0, older), corrected)


def supervise(
    dp: Datapath, pilot: Real, residual: Complex, main: Gains, cross: Gains, act: bool
) -> Supervision:
    """Judges lock by the pilots, and chooses the gains with which each symbol moves the loops."""
    with dp.block("supervisor"):
        due = check_is_due(dp, pilot)
        checked, crowded = select(due, pilot, 0), select(due, 0, pilot)
        bad = outside(residual, dp.setting("pilot_tolerance", dp.q.tolerance))
        lock = watch_pilots(dp, checked, bad, VERDICT_DELAY)
        # A preamble of outermost points has nearly three times the mean energy, and would make the loop ring.
        tracking = zip(STATES, (main.phase, main.rate, cross.phase, cross.rate), strict=True)
        gains = {name: select(crowded, gain >> 1, gain) for name, gain in tracking}
        if not act:
            return Supervision(gains, lock.locked)

        tries = dp.state("tries", dp.structural(f"fxp-u{PATIENCE_BITS}/0 wrap"))
        dp.store(tries, select(lock.locked, 0, tries + checked))
        searching = select(lock.locked, 0, checked)
        for name, search in _search_gains(dp, cross, tries < PHASE_ONLY_PILOTS).items():
            heeded = lock.trusting if name in RATE_OF else lock.locked  # only sure decisions move a frequency
            gains[name] = select(searching, search, select(heeded, gains[name], 0))
        return Supervision(
            gains, lock.locked, select(lock.locked, 0, tries < 1), tries > 2**PATIENCE_BITS - 2
        )


def _search_gains(dp: Datapath, cross: Gains, phase_only: Real) -> dict[str, Real]:
    """Gives the loop gains for a search.

    The cross carrier's follow its Kalman gain, since a pilot says little about a weak path.
    """
    q = dp.q
    boosted, half = cross.phase << CROSS_BOOST_SHIFT, cross.unit >> 1
    most = select(half < MOST_CROSS_GAIN, half, MOST_CROSS_GAIN)
    phi = q.gain_phi(select(boosted < most, boosted, most), "cross_search_gain")
    dphi = q.gain_dphi(phi * dp.setting("search_rate_ratio", q.rate_ratio), "cross_search_rate_gain")
    return {
        "theta": dp.setting("search_gain", q.gain_theta),
        "dtheta": select(phase_only, 0, dp.setting("search_rate_gain", q.gain_dtheta)),
        "phi": phi,
        "dphi": select(phase_only, 0, dphi),
    }
