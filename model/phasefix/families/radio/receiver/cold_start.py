"""Starting with no preamble, which works on QPSK.

Each stream's own filter begins as a plain wire. Pilots then find the phases, the frequencies and rough taps.
Once they have, the decisions are good enough to stand in for a preamble. If that takes too long, as it does
while there is no signal, the receiver begins again.
"""

from dataclasses import dataclass

from phasefix.datapath.logic import all_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real

PATIENCE_BITS = 9  # a try lasts for 2**9 checked pilots
PULL_IN_PILOTS = 128


@dataclass(frozen=True)
class ColdStart:
    is_on: Real  # from reset, until a preamble starts or the decisions have done its work
    is_locked: Real  # it is on, and the last symbol found the receiver in lock
    gives_up: Real  # the taps and the frequencies are to be cleared
    seeds_taps: Real  # the central taps are to be set, one symbol after that and after reset
    is_steady: Real  # the pilots have had time to find the frequencies, without which the taps would shrink

    @classmethod
    def of(cls, dp: Datapath) -> "ColdStart":
        """Declares the flags of a start with no preamble."""
        initial = {"is_cold": 1, "is_cold_and_locked": 0, "gives_up": 0, "seeds_taps": 1, "is_steady": 0}
        with dp.block("cold_start"):
            return cls(*(dp.state(name, dp.structural("fxp-u1/0"), x) for name, x in initial.items()))

    def advance(self, start: Real, is_early: Real, checked: Real, locked: Real) -> None:
        """Counts the pilots of a try, and ends the cold start once a preamble's stages are over."""
        dp = start.datapath
        with dp.block("cold_start"):
            stays = unless(start, all_of(self.is_on, is_early))
            pilots = dp.state("cold_pilots", dp.structural(f"fxp-u{PATIENCE_BITS}/0 wrap"))
            counts = all_of(stays, checked)
            dp.store(pilots, pilots + counts)
            dp.store(self.is_steady, unless(pilots < PULL_IN_PILOTS))
            dp.store(self.is_on, stays)
            dp.store(self.is_locked, all_of(stays, locked))
            dp.store(self.gives_up, all_of(counts, pilots > 2**PATIENCE_BITS - 2))
            dp.store(self.seeds_taps, unless(start, self.gives_up))
