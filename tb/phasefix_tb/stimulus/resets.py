"""When each reset lands. The bench offers the last symbol of a stretch again, and resets the core on it."""

import random
from itertools import pairwise

from phasefix_rtl.hdl.core import Core
from phasefix_tb.exchange.job import stretches
from phasefix_tb.exchange.vectors import Vectors
from phasefix_tb.stimulus.watch import Watch


def plan_resets(core: Core, vectors: Vectors, seed: int) -> list[int]:
    """Gives, for each reset but the first, the clock edges between the one taking the symbol and its own.

    An overflow is held until its symbol ends, and passed to a counter a clock later. A reset that lands on
    either edge must drop it, which shows unless the next symbol overflows too. Other resets land anywhere.
    """
    watch, rng, cycles = Watch(core.graph), random.Random(seed), core.schedule.cycles
    held, passed, plan = set[int](), set[str](), []
    for beats, following in pairwise(stretches(vectors.beats)):
        cut_short, opening = watch.history([*beats, beats[-1]]), watch.history(following[:1])
        counters = {
            name
            for name, flags in cut_short.overflowed.items()
            if flags[-1] and not opening.overflowed[name][0]
        }
        rows = {row for name in counters for row in watch.counted[name] if cut_short.by_quantiser[row, -1]}
        if len(counters - passed) > len(rows - held):
            plan.append(cycles)
            passed |= counters
        elif rows - held:
            plan.append(cycles - 1)
            held |= rows
        else:
            plan.append(rng.randint(0, 3 * cycles + 8))
    return plan
