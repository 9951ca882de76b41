"""What the default formats cost, and that they keep the filter sound."""

import numpy as np
import pytest

from phasefix import Capture, ber_curve, load_design, run, simulate_capture, sweep
from phasefix.datapath.graph import Op
from phasefix.engines.lanes import Lanes
from phasefix.families.mimo.ports import input_names
from phasefix.families.mimo.stimulus import whole_frames
from phasefix.references.mimo import least_squares
from phasefix.studies.findings import Effort
from phasefix.studies.full_duplex import packets, residual_power
from phasefix.tracking.feed import capture_beats
from phasefix_tb.stimulus.segments import Segment
from support.presets import LONG_TESTS, MIMO_PRESETS, cases
from support.readings import on_fxpmath, on_lanes

RANK_ONE = {"link.antenna_spacing": 0, "link.rician_k_db": 60}


@pytest.mark.slow
@pytest.mark.parametrize("preset", cases([p for p in MIMO_PRESETS if "4x4" not in p], MIMO_PRESETS))
def test_default_formats_lose_at_most_a_tenth_of_a_db(preset):
    """Frames that lose lock make the interval wide. Only the long run is fine enough to prove the limit."""
    frames = (65_536 if preset == "fd-2x2" else 8192) if LONG_TESTS else 2048
    result = sweep(load_design(preset), symbols=1000 * frames, workers=1)
    assert result.as_designed.loss_low_db <= 0.1
    assert result.as_designed.loss_high_db <= (0.1 if LONG_TESTS else 0.5)
    assert result.as_designed.saturations == 0


def test_the_total_loss_is_against_the_papers_filter():
    design = load_design("mimo-2x2", {"link.frame_symbols": 100})
    result = sweep(design, symbols=6400, workers=1)
    papers = ber_curve(
        design, snr_db=[point.snr_db for point in result.rival.points], arith="float", symbols=6400
    )
    near_target = [(a, b) for a, b in zip(result.rival.points, papers, strict=True) if a.bits == b.bits]
    assert {point.errors - same.errors for point, same in near_target} == {0}
    assert result.as_designed.total_loss_db - result.as_designed.loss_db == pytest.approx(
        result.baseline.snr_db - result.rival.snr_db
    )


def test_the_baseline_differs_from_fixed_point_by_rounding_alone():
    """With true symbols, no decision can set the readings apart."""
    long_words = load_design("fd-2x2", {"link.frame_symbols": 20, "link.rician_k_db": 20}).with_bits(26)
    simulated = simulate_capture(long_words, 2000, snr_db=20)
    capture = Capture(simulated.rx, known=simulated.sent, own=simulated.own)
    fixed = run(long_words, capture).phase
    baseline, paper = (run(it, capture, arith="float").phase for it in (long_words.baseline(), long_words))
    assert np.std(fixed - baseline) < np.std(fixed - paper) / 10


@pytest.mark.parametrize("bits", [22, 24])
def test_the_baseline_adds_as_much_to_the_covariance_as_long_words_do(bits):
    """Late in a frame the added variance outweighs the filter's own, in the directions that Q leaves out."""
    design = load_design("fd-2x2", {"link.rician_k_db": 20}).with_bits(bits)
    simulated = simulate_capture(design, 4000, snr_db=20)
    capture = Capture(simulated.rx, known=simulated.sent, own=simulated.own)
    fixed = run(design, capture).phase
    baseline, paper = (run(it, capture, arith="float").phase for it in (design.baseline(), design))
    assert np.std(fixed - baseline) < np.std(fixed - paper) / 5


def test_a_row_of_a_sweep_is_the_loss_of_that_design_alone():
    """A covariance that is finer than the preset's has a baseline of its own."""
    design = load_design("mimo-2x2", {"link.frame_symbols": 300})
    (row,) = sweep(design, [24], symbols=38_400).rows
    assert row.loss_db == sweep(design.with_bits(24), symbols=38_400).as_designed.loss_db


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset", ["xpic-2state", "xpic-4state", "xpic-joint", *cases(["mimo-2x2-reduced"], MIMO_PRESETS)]
)
def test_long_words_lose_nothing(preset):
    symbols = 65_536_000 if preset == "fd-2x2" else None  # its frames that lose lock scatter the most
    assert (
        abs(sweep(load_design(preset).with_bits(22), symbols=symbols, workers=1).as_designed.loss_db) < 0.02
    )


@pytest.mark.parametrize(("preset", "snr_db"), [("mimo-2x2", 25), ("fd-2x2", 25), ("fd-2x2", 50)])
def test_the_automatic_initial_variance_is_that_of_the_trainings_error(preset, snr_db):
    """On paths of unit power. The drift is that of a typical path, so it holds only within a factor."""
    design = load_design(
        preset, {"tracker.initial_variance": "auto", "link.rician_k_db": np.inf, "link.frame_symbols": 6}
    )
    block, training = whole_frames(design.link, 0, range(2000)), design.link.training
    estimate = least_squares(block.rx(snr_db)[:, :training], block.symbols[:, :training])
    measured = np.mean(np.angle(estimate / block.channel[:, training]) ** 2)
    assert design.settings(snr_db)["initial_variance"] == pytest.approx(
        measured, rel=0.1 if snr_db < 40 else 0.3
    )


def stays_semi_definite(design, snr_db, blocks, lanes):
    """True if, at every symbol, no eigenvalue of the stored covariance is below -1 LSB."""
    graph = design.graph
    words = [graph.next_state[node] for name, node in graph.named(Op.STATE).items() if name.startswith("p_")]
    size, names = int(np.sqrt(2 * len(words))), input_names(design.link)
    runner = Lanes(graph, design.settings(snr_db), words, lanes, inputs=names)
    for inputs in blocks:
        triangles = runner.run_raw(inputs).reshape(len(words), -1)
        matrices = np.zeros((triangles.shape[1], size, size))
        matrices[:, *np.triu_indices(size)] = triangles.T
        try:
            np.linalg.cholesky(matrices + np.eye(size), upper=True)
        except np.linalg.LinAlgError:
            return False
    return True


def link_inputs(design, snr_db, frames):
    blocks = design.family.stretches(design.link, 0, range(frames), design.link.frame_symbols)
    return (block.inputs(snr_db) for block in blocks)


@pytest.mark.slow
@pytest.mark.parametrize("preset", MIMO_PRESETS)
def test_covariance_stays_positive_semi_definite_for_a_million_symbols(preset):
    """Long frames at a high SNR, in which the directions that Q does not feed have time to decay."""
    design = load_design(preset, {"link.frame_symbols": 31_250})
    assert stays_semi_definite(design, 40, link_inputs(design, 40, 32), 32)


@pytest.mark.parametrize("snr_db", [0, 30, 60])
@pytest.mark.parametrize("changes", [{"link.modulation": "qam64"}, RANK_ONE | {"link.modulation": "bpsk"}])
@pytest.mark.parametrize("preset", MIMO_PRESETS)
def test_covariance_survives_the_first_updates(preset, changes, snr_db):
    design = load_design(preset, changes | {"link.frame_symbols": 30})
    assert stays_semi_definite(design, snr_db, link_inputs(design, snr_db, 512), 512)


def test_covariance_survives_silence():
    design = load_design("mimo-2x2")
    silence = np.zeros((len(input_names(design.link)), 10_000, 1))
    assert stays_semi_definite(design, 20, [silence], 1)


@pytest.mark.parametrize("preset", MIMO_PRESETS)
def test_nothing_wraps_on_a_nearly_singular_channel(preset):
    """With true symbols the two readings cannot part over a decision, so a wrapped word would stand out."""
    design = load_design(preset, RANK_ONE | {"link.frame_symbols": 200})
    simulated = simulate_capture(design, 20_000, snr_db=30)
    capture = Capture(simulated.rx, known=simulated.sent, own=simulated.own)
    fixed, exact = (run(design, capture, snr_db=30, arith=arith) for arith in ("fixed", "float"))
    assert fixed.saturations == 0
    assert {seen.format.overflow for seen in fixed.ranges} == {"saturate"}
    # MMSE amplifies rounding a thousandfold here, yet stays far from the 45 by which a wrap moves `soft`.
    assert np.abs(fixed.soft - exact.soft).max() < 4.5
    assert np.std(fixed.soft - exact.soft) < np.std(exact.soft) / 4
    assert np.abs(fixed.phase - exact.phase).max() < np.pi / 10


@pytest.mark.parametrize("preset", ["fd-2x2", "mimo-2x2-reduced"])
def test_fxpmath_equals_the_lanes(preset):
    design = load_design(preset)
    segment = Segment(*capture_beats(design, simulate_capture(design, 7), None))
    arguments = design.graph, segment.settings, segment.inputs
    assert on_fxpmath(*arguments) == on_lanes(*arguments)


def test_default_formats_leave_no_more_self_interference_than_floating_point():
    """At 50 dB, where BER no longer shows it. The median packet, as a few that lose lock rule the mean."""
    design, block = packets(Effort(full=False, seed=0, executor=None), modulation="qam64", sir_db=15)
    fixed, exact = (np.median(residual_power(design, block, 50, arith)) for arith in ("fixed", "float"))
    assert 10 * np.log10(fixed / exact) < 0.5
