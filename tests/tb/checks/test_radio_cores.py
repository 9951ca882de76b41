"""The radio cores against the model."""

from itertools import product

import numpy as np
import pytest

from phasefix import load_capture, load_design, simulate_capture
from phasefix.datapath.graph import Op
from phasefix.engines.lanes import Lanes
from phasefix.families.radio.trials import watched_taps
from phasefix.tracking.scaling import prepare
from phasefix_tb import cosim
from phasefix_tb.stimulus.edge_search import STRETCH_SYMBOLS
from phasefix_tb.stimulus.segments import DEFAULT_SYMBOLS, PLAIN_SYMBOLS, default_symbols, stress_segments
from support.presets import LONG_TESTS, RADIO_PRESETS, cases, every_change_of_order

SIMULATORS = ["icarus", "verilator"]
HURRIED = {"link.preamble_symbols": 1024, "link.pilot_spacing": 32}
SMALL = {"tracker.taps": 5, "tracker.updated_taps": 2}


def design_of(preset, changes=None):
    return load_design(preset, (changes or {}) | ({} if LONG_TESTS else SMALL))


@pytest.mark.parametrize(
    ("preset", "simulator"),
    cases([], product(RADIO_PRESETS, SIMULATORS), slow=[("radio-1x1", "icarus")]),
    indirect=["simulator"],
)
def test_stalls_resets_and_extreme_input(preset, simulator):
    result = cosim(design_of(preset), simulator, symbols=3000 if LONG_TESTS else 600)
    assert (result.passed, result.mismatches) == (True, 0)
    assert result.resets > 1


@pytest.mark.parametrize(
    ("preset", "simulator"),
    cases([], product(RADIO_PRESETS, SIMULATORS), slow=[("radio-xpic", "verilator")]),
    indirect=["simulator"],
)
def test_acquisition_an_interruption_and_every_change_of_order(preset, simulator):
    event = {"link.event_symbol": 1200, "link.interruption_symbols": 200, "link.frequency_offset_hz": 1e5}
    most_bits = load_design(preset).link.constellation.bits_per_symbol
    schedule = [[0, "qam16"], *every_change_of_order(2200, 5, most_bits)]
    design = design_of(preset, HURRIED | event | {"link.schedule": schedule})
    result = cosim(design, simulator, capture=simulate_capture(design, 2500, snr_db=45))
    assert (result.passed, result.symbols) == (True, 2500)


@pytest.mark.parametrize("symbols", cases([], [50_000]))
def test_the_measured_capture(verilator, raw_capture, symbols):
    keys = {
        "link.modulation": "qam16",
        "link.samples_per_symbol": 1,
        "tracker.taps": 21,
        "hardware.multipliers": 0,
    }
    design = load_design("radio-1x1", keys | {"tracker.image": True, "tracker.dc_offset": True})
    result = cosim(
        design, verilator, capture=prepare(design, load_capture(raw_capture), "auto", None).capture
    )
    assert (result.passed, result.symbols) == (True, symbols)


def test_the_default_stimulus_trains_every_tap_and_locks_at_every_order():
    design = load_design("radio-1x1")
    graph, taps = watched_taps(design.graph, design.options)
    segments = stress_segments(design, 7000, None, 0)
    assert segments[-1].inputs.shape[1] == STRETCH_SYMBOLS
    orders = set()
    for segment in (segments[1], *segments[5:9]):
        lanes = Lanes(
            graph, segment.settings, [graph.outputs[x] for x in ("locked", "bits_per_symbol")] + taps
        )
        locked, bits, *learnt = lanes.run(segment.inputs[..., None])[..., 0]
        assert np.any(learnt, axis=1).all()
        orders |= set(bits[locked > 0])
        assert locked.any()
    assert orders == {2, *range(4, 11)}


@pytest.fixture(scope="module")
def exercised():
    design = load_design("radio-1x1")
    symbols = default_symbols(design) - DEFAULT_SYMBOLS + PLAIN_SYMBOLS  # which leaves out the edge cases
    return design, stress_segments(design, symbols, None, 0)


def test_the_default_stimulus_makes_a_cold_start_give_up_and_another_succeed(exercised):
    design, segments = exercised
    watched = [design.graph.named(Op.STATE)[name] for name in ("gives_up", "is_cold")]
    ends = set()
    for segment in segments:
        gave_up, is_cold = Lanes(design.graph, segment.settings, watched).run(segment.inputs[..., None])
        starts = segment.inputs[list(design.graph.named(Op.INPUT)).index("start")].any()
        ends |= {"gave up"} if gave_up.any() else {"succeeded"} if not (starts or is_cold[-1]) else set()
    assert ends == {"gave up", "succeeded"}


def test_the_default_stimulus_takes_every_tap_word_to_both_of_its_limits(exercised):
    design, segments = exercised
    words = [node for node in design.graph.nodes if node.quantiser == "tap" and design.graph.is_counted(node)]
    runs = (Lanes(design.graph, x.settings, words).run_raw(x.inputs[..., None]) for x in segments)
    raws = np.hstack(list(runs))
    assert len(words) == 2 * design.options.updated_taps
    assert {(word.min(), word.max()) for word in raws} == {(words[0].low, words[0].high)}


def test_the_default_stimulus_reads_every_entry_of_the_slicers(exercised):
    design, segments = exercised
    tables = [node for node in design.graph.nodes if node.op is Op.LOOKUP and "slicer_0" in node.block]
    addresses = [table.args[0] for table in tables]
    runs = (Lanes(design.graph, x.settings, addresses).run_raw(x.inputs[..., None]) for x in segments)
    cells = [len(np.unique(read)) for read in np.hstack(list(runs))]
    assert cells == [8 * 32] * 8  # eight orders of 32 cells, in four tables for each pass
