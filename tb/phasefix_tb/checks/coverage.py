"""Functional coverage: how often a run did each thing that a core could get wrong."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from phasefix_rtl.hdl.core import Core
from phasefix_tb.exchange.job import Report, stretches
from phasefix_tb.exchange.vectors import Beat, Vectors
from phasefix_tb.stimulus.watch import Watch

Coverage = dict[str, dict[str, int]]  # counts, by group and bin


def measure_coverage(core: Core, vectors: Vectors, report: Report) -> Coverage:
    """Counts each bin of coverage.

    The bench counts what it saw on the buses. The model counts the rest, over the symbols compared.
    """
    graph, watch = core.graph, Watch(core.graph)
    phases = [state for state in graph.next_state if state.quantiser in graph.modular]
    saturations = Counter(dict.fromkeys(watch.counted, 0))
    wraps = Counter({state.name: 0 for state in phases})
    pilots = Counter(_pilots(vectors, []))
    for beats in stretches(vectors.beats[: report.symbols]):
        history = watch.history(beats)
        saturations.update({name: int(flags.sum()) for name, flags in history.overflowed.items()})
        for state in phases:  # a jump of over half a turn is a short step across the end of the range
            turns = np.diff(history.stored[state]) * state.declared.lsb
            wraps[state.name] += int((abs(turns) > 0.5).sum())
        pilots.update(_pilots(vectors, beats))
    writable = [r.name for r in core.registers if r.kind in ("setting", "counter", "control")]
    return {
        "saturation": dict(saturations),
        "phase_wrap": dict(wraps),
        "pilots": dict(pilots),
        "stalls": {
            "input_idle": report.idle_clocks,
            "output_stalled": report.stalled_clocks,
            "core_full": report.full_clocks,
        },
        "resets": {
            name: report.interrupted[name] for name in ("symbol_in_flight", "result_waiting", "reply_waiting")
        },
        "register_writes": {name: report.writes[name] for name in (*writable, "partial", "refused")},
    }


def _pilots(vectors: Vectors, beats: Sequence[Beat]) -> dict[str, int]:
    """Counts the bins of pilots and lock for which the core has a port."""
    counts, interface = {}, vectors.interface
    if flags := [field for field in interface.inputs if re.fullmatch(r"pilot(_\d+)?", field.name)]:
        counts = {field.name: sum(field.read(beat.input) for beat in beats) for field in flags}
        counts["data"] = sum(not any(field.read(beat.input) for field in flags) for beat in beats)
    for field in interface.outputs:
        if field.name == "locked":
            steps = Counter(pairwise(field.read(beat.output) for beat in beats))
            counts |= {"lock_gained": steps[0, 1], "lock_lost": steps[1, 0]}
    return counts
