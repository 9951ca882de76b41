"""When each reset lands. The bench offers the last symbol of a stretch again, and resets the core on it."""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from phasefix_rtl.hdl.core import Core
from phasefix_rtl.scheduling.pipelined import PipelineSchedule
from phasefix_tb.exchange.job import Reset, stretches
from phasefix_tb.exchange.vectors import Beat, Vectors
from phasefix_tb.stimulus.watch import Watch

REPEATS = 32  # the most times that a pipeline takes the last symbol again


def plan_resets(core: Core, vectors: Vectors, seed: int) -> list[Reset]:
    """Plans each reset but the first.

    A reset must drop an overflow that is on its way to a counter, so it is aimed at one that no earlier reset
    has dropped. If there is none, it lands anywhere.
    """
    rng, parts = random.Random(seed), stretches(vectors.beats)
    aim = _aimed_at_stages if isinstance(core.schedule, PipelineSchedule) else _aimed_at_symbol_ends
    return [x or Reset(clocks=rng.randint(0, 3 * core.schedule.cycles + 8)) for x in aim(core, parts)]


def _aimed_at_symbol_ends(core: Core, parts: Sequence[Sequence[Beat]]) -> Iterator[Reset | None]:
    """Aims at a core that works on one symbol at a time.

    An overflow is held until its symbol ends, and passed to a counter a clock later. A reset can land on
    either edge, and a failure to drop the overflow shows unless the next symbol overflows too.
    """
    watch, cycles, held, passed = Watch(core.graph), core.schedule.cycles, set[int](), set[str]()
    for beats, following in pairwise(parts):
        cut_short, opening = watch.history([*beats, beats[-1]]), watch.history(following[:1])
        counters = {
            name
            for name, flags in cut_short.overflowed.items()
            if flags[-1] and not opening.overflowed[name][0]
        }
        rows = {row for name in counters for row in watch.counted[name] if cut_short.by_quantiser[row, -1]}
        if len(counters - passed) > len(rows - held):
            yield Reset(clocks=cycles)
            passed |= counters
        elif rows - held:
            yield Reset(clocks=cycles - 1)
            held |= rows
        else:
            yield None


def _aimed_at_stages(core: Core, parts: Sequence[Sequence[Beat]]) -> Iterator[Reset | None]:
    """Aims at a pipeline, in which each counter is told of an overflow by a stage of its own.

    The pipeline is full of the zeros that flushed it. The repeated symbol takes their place, which also
    leaves words in the delay lines that the reset must hide.
    """
    watch, plan = Watch(core.graph), core.schedule
    assert isinstance(plan, PipelineSchedule)
    groups = {name: [watch.quantisers[row] for row in rows] for name, rows in watch.counted.items()}
    waiting = {  # a slow block has its own timing
        name: plan.overflow_cycle(nodes)
        for name, nodes in groups.items()
        if not any(node.slow for node in nodes)
    }
    for beats in parts[:-1]:
        flush = [beats[-1]._replace(input=0)] * core.lag_symbols
        history, passing = watch.history([*beats, *flush, *[beats[-1]] * REPEATS]), defaultdict(list)
        for name, cycle in waiting.items():
            for repeat in np.flatnonzero(history.overflowed[name][-REPEATS:]).tolist():
                passing[repeat * plan.cycles + cycle].append(name)
        if not passing:
            yield None
            continue
        clocks = max(passing, key=lambda x: (len(passing[x]), x))
        yield Reset(clocks=clocks, takes_results=True)
        waiting = {name: cycle for name, cycle in waiting.items() if name not in passing[clocks]}
