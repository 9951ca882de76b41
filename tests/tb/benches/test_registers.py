"""The buses against cocotbext-axi, and the registers against the model."""

import json
from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design, simulate_capture
from phasefix.engines.lanes import Lanes
from phasefix.tracking.feed import capture_beats
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb.benches.simulators import simulation
from phasefix_tb.checks.cosimulation import make_job
from phasefix_tb.stimulus.segments import Segment, model_vectors
from support.random_graphs import round_to_lsbs


def overflowing_symbols(graph, segment, inputs):
    """For each quantiser, the symbols in which any value that reached it was out of its range."""
    nodes = [node for node in graph.needed(graph.outputs.values()) if graph.is_counted(node)]
    values = Lanes(graph, segment.settings, [node.args[0] for node in nodes]).run(inputs[..., None])[..., 0]
    found = {node.quantiser: set() for node in nodes}
    for node, series in zip(nodes, values, strict=True):
        fmt = node.format
        found[node.quantiser] |= {
            n for n, x in enumerate(series) if not fmt.min_raw <= round_to_lsbs(x, fmt) <= fmt.max_raw
        }
    return found


def expectations(design, core, segment):
    """A pipeline's stages stop at different symbols, so there a register may hold any of a few values."""
    graph, count, stages = core.graph, segment.inputs.shape[1], core.lag_symbols - core.graph.look_ahead
    inputs = np.pad(segment.inputs, [(0, 0), (0, core.lag_symbols)])
    ends = range(count + graph.look_ahead, count + core.lag_symbols + 1)
    overflows = overflowing_symbols(graph, segment, inputs)
    at_end = {
        f"saturations_{name}": [sum(n < end for n in seen) for end in ends]
        for name, seen in overflows.items()
    }
    counters = list(at_end)
    assert sum(min(counts) > 5 for counts in at_end.values()) >= 2

    stored = [graph.next_state[state] for state in graph.status.values()]
    history = Lanes(graph, segment.settings, stored).run_raw(inputs[..., None])[:, -1 - stages :, 0]
    at_end |= {name: (words % (1 << 32)).tolist() for name, words in zip(graph.status, history, strict=True)}
    settings = {r.name: r.node.format for r in core.registers if r.kind == "setting"}
    defaults = design.settings(design.link.operating_snr_db)
    return {
        "address": {register.name: register.address for register in core.registers},
        "after_reset": {name: fmt.quantise(defaults[name]) for name, fmt in settings.items()}
        | dict.fromkeys([*counters, "locked"], 0)
        | {"signature": core.registers[0].reset},
        "wide_setting": next((name, fmt.word_bits) for name, fmt in settings.items() if fmt.word_bits > 16),
        "settings": {name: fmt.quantise(segment.settings[name]) for name, fmt in settings.items()},
        "at_end": at_end,
        "counters": counters,
    }


@pytest.mark.parametrize(
    ("preset", "symbols"),
    [("xpic-2state", 150), ("xpic-pipelined", 300), ("xpic-pipelined-100", 400), ("mimo-2x2-reduced", 100)],
)
def test_buses_and_registers(icarus, monkeypatch, preset, symbols):
    design = load_design(preset)
    core, segment = Core.of(design), Segment(*capture_beats(design, simulate_capture(design, symbols), 31))
    segment.inputs[:4, 30:50] = 100 * np.sign(segment.inputs[:4, 30:50])  # a burst that overflows
    Path("expected.json").write_text(json.dumps(expectations(design, core, segment)))
    monkeypatch.setenv("PHASEFIX_TEST_EXPECTED", str(Path("expected.json").absolute()))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))

    vectors = model_vectors(design.graph, [segment])
    job = make_job(icarus, core, "top", vectors, "both", 0).model_copy(update={"bench": "support.axi_bench"})
    with simulation(job, verilog_text(core, "top").encode(), vectors, lambda _: None) as outcome:
        assert outcome.report.symbols == symbols
