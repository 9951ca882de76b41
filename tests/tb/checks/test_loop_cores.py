"""The cores that run inside a receiver's loop, against the model."""

import numpy as np
import pytest

from phasefix import PhasefixWarning, load_design, simulate_capture
from phasefix.datapath.graph import Op
from phasefix.tracking.feed import capture_beats
from phasefix_rtl.export.folder import export
from phasefix_tb import cosim
from phasefix_tb.stimulus.edge_search import STRETCH_SYMBOLS
from phasefix_tb.stimulus.segments import Segment, model_vectors
from support.presets import LONG_TESTS
from support.self_interference import lab_capture


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["ofdm-fd", "si-cascade"])
def test_core_matches_the_model(simulator, preset):
    """Even the short runs hold a whole burst, or four windows."""
    beats = 5000 if LONG_TESTS or simulator == "verilator" else {"ofdm-fd": 2000, "si-cascade": 750}[preset]
    result = cosim(load_design(preset), simulator, symbols=beats)
    assert (result.passed, result.symbols, result.mismatches) == (True, beats, 0), result
    assert result.resets == (5 + 2000 // STRETCH_SYMBOLS if beats == 5000 else 5)
    assert min(result.idle_clocks, result.stalled_clocks) > 50


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("ofdm-fd", {"tracker.observation": "ideal", "tracker.order": "derotate-first"}),
        (
            "si-cascade",
            {"tracker.window": 8, "link.taps": 2, "tracker.basis": [[1, 0]], "link.channel_coherence": 1e3},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:tracker.observation is ideal")
def test_other_shapes(icarus, preset, changes):
    assert cosim(load_design(preset, changes).with_bits(12), icarus, symbols=200).passed


@pytest.mark.slow
def test_pilot_carriers_run_on_the_same_core(icarus):
    """The capture is a whole burst, so that the beats reach its data symbols."""
    design = load_design("ofdm-fd", {"link.modulation": "qpsk", "link.pilot_carriers": 8})
    assert design.graph.digest == load_design("ofdm-fd").graph.digest
    result = cosim(design, icarus, capture=simulate_capture(design, 518))
    assert (result.passed, result.symbols, result.mismatches) == (True, 1344, 0), result


@pytest.mark.slow
def test_the_pipelined_canceller(icarus):
    fast = {"tracker.idle_beats": 38, "hardware.clocks_per_symbol": 2, "hardware.multipliers": 48}
    design = load_design("si-cascade", fast | {"hardware.logic_depth": 2})
    assert cosim(design, icarus, symbols=700).passed
    with pytest.warns(PhasefixWarning, match=r"Raise tracker\.idle_beats"):
        export(
            load_design("si-cascade", {"hardware.clocks_per_symbol": 41, "hardware.multipliers": 0}), "stuck"
        )


@pytest.mark.filterwarnings("ignore:the residual ends")
def test_a_capture_reaches_the_bench_as_the_loop_fed_it():
    """Replayed with no loop around it, the core must still learn the capture's image."""
    design, (capture, _) = load_design("si-cascade"), lab_capture(0, distortion=(0.05, 1e-9))
    vectors = model_vectors(design.graph, [Segment(*capture_beats(design, capture.first(2048), None))])
    fields = [
        field for field in vectors.interface.states if field.name in ("coefficient_1_re", "coefficient_1_im")
    ]
    image = np.hypot(*(field.read(vectors.beats[-1].state) * 2.0**-field.frac_bits for field in fields))
    assert image == pytest.approx(0.05, rel=0.03)


def test_the_bursts_of_a_capture_follow_one_another():
    design = load_design("ofdm-fd")
    inputs = Segment(*capture_beats(design, simulate_capture(design, 3 * 518), None)).inputs
    restarts = inputs[list(design.graph.named(Op.INPUT)).index("restart")]
    assert inputs.shape[1] == 3 * design.frame_beats == 3 * 1344
    assert np.flatnonzero(restarts).tolist() == [
        burst * 1344 + n * 128 for burst in range(3) for n in range(3)
    ]
