"""Cores whose constellation changes from one symbol to the next, their cold start and their flush."""

import math
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from scipy.special import erfc

from phasefix import (
    PhasefixError,
    PhasefixWarning,
    ber_curve,
    constellation,
    load_capture,
    load_design,
    run,
    simulate_capture,
    sweep,
)
from phasefix.datapath.graph import Op
from phasefix.engines.lanes import Lanes
from phasefix.families.radio import trials
from phasefix.tracking.feed import capture_beats
from support.presets import LONG_TESTS, every_change_of_order

XPIC = {"tracker.adaptive_modulation": True, "tracker.soft_bits": True}
ADAPTIVE = {"radio-xpic": {}, "xpic-pipelined": XPIC}


@pytest.fixture(scope="module", params=ADAPTIVE)
def changing(request):
    design = load_design(
        request.param, ADAPTIVE[request.param] | {"link.schedule": every_change_of_order(5000, 60)}
    )
    return design, simulate_capture(design, 8600, snr_db=45)


def test_no_change_between_two_orders_costs_a_bit_or_the_lock(changing):
    design, capture = changing
    result, is_data = run(design, capture, snr_db=45), np.isnan(capture.known.reshape(8600, -1)[:, 0])
    assert set(pairwise(capture.order)) >= set(permutations([4, 16, 32, 64, 128, 256, 512, 1024], 2))
    assert result.locked[4096:-100].all()
    assert (result.errors, result.bits) == (0, np.log2(capture.order[is_data]).sum() * capture.sent[0].size)
    for points in np.unique(capture.order):
        rows, bits = is_data & (capture.order == points), int(math.log2(points))
        labels, sent, llr = result.labels[rows], capture.sent[rows], result.llr[rows]
        assert np.allclose(constellation(f"qam{points}").points[labels], sent)
        assert np.array_equal(llr[..., :bits] < 0, labels[..., None] >> np.arange(bits)[::-1] & 1)
        assert not llr[..., bits:].any()
        assert np.mean(np.abs(result.soft[rows] - sent) ** 2) < 10**-3.6
        assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.15)


def test_a_file_gives_the_orders_at_any_scale(changing):
    design, capture = changing
    arrays = capture.arrays() | {"sent": 7 * capture.sent, "known": 7 * capture.known}
    np.savez("stepped.npz", **arrays)
    loaded = load_capture("stepped.npz")
    assert loaded.order.dtype == np.int64
    result = run(design, loaded, snr_db=45, scale=1)
    assert (result.errors, result.scales["sent"]) == (0, pytest.approx(1 / 7))


def test_orders_that_do_not_suit_the_design_or_the_symbols_are_refused(changing):
    design, capture = changing
    for message, order in {
        r"`order` is 2048 at \w+ 0.*raise link\.modulation": np.full(8600, 2048),
        r"`order` is 10 at \w+ 0\. It counts a constellation's points": np.log2(capture.order),
        r"is no point of unit-power qam": np.roll(capture.order, 30),
    }.items():
        with pytest.raises(PhasefixError, match=message):
            run(design, replace(capture, order=order))


@pytest.mark.parametrize(
    ("preset", "schedule", "message"),
    [
        ("xpic-pipelined", [[9, "qpsk"]], r"tracker\.adaptive_modulation"),
        ("radio-1x1", [[9, "qam2048"]], "higher than qam1024"),
        ("radio-1x1", [[9, "qpsk"], [9, "qam16"]], "must rise"),
        ("radio-1x1", [[9, "qam8"]], "Choose from: qpsk"),
    ],
)
def test_a_schedule_that_cannot_be_followed_is_refused(preset, schedule, message):
    with pytest.raises(PhasefixError, match=message):
        load_design(preset, {"link.schedule": schedule})


def test_a_design_with_one_constellation_still_takes_a_file_that_has_an_order():
    design = load_design("xpic-pll")
    capture = simulate_capture(design, 500, snr_db=45)
    np.savez("noted.npz", **capture.arrays(), order=1024)
    assert load_capture("noted.npz").order is None
    with pytest.warns(PhasefixWarning, match="`order` is not used"):
        assert run(design, replace(capture, order=np.arange(500)), snr_db=45).errors == 0


def test_a_scheduled_links_ber_is_that_of_theory():
    """Half of the counted symbols are QPSK and half are 16-QAM, so a third of the bits are QPSK's."""
    link = {"link.modulation": "qam32", "link.phase_noise": [[1e5, -130]], "link.frame_symbols": 12_000}
    schedule = {"link.schedule": [[0, "qpsk"], [7000, "qam16"]], "tracker.smoothing_symbols": 400}
    design = load_design("xpic-pipelined", XPIC | link | schedule | {"link.xpd_db": math.inf})
    (point,) = ber_curve(design, snr_db=[14], symbols=16 * 12_000)
    expected = (erfc(math.sqrt(10**1.4 / 2)) / 2 + 2 * 3 / 8 * erfc(math.sqrt(10**1.4 / 10))) / 3
    assert point.bits == pytest.approx(16 * 5000 * 6 * 54 / 55, rel=1e-3)
    assert design.link.known_phase_ber(14) == pytest.approx(expected, rel=1e-3)
    assert point.ber == pytest.approx(expected, rel=4 / math.sqrt(point.errors))


def test_a_coded_loss_counts_only_each_orders_own_bits():
    """A core for 64-QAM that is sent only 16-QAM needs the SNR that a core for 16-QAM does."""
    link = {"link.code_rate": 0.9, "link.frame_symbols": 6000}
    needed_db = [
        sweep(
            load_design("xpic-pipelined", XPIC | link | keys), [6], signal="llr", symbols=48_000
        ).baseline.snr_db
        for keys in (
            {"link.modulation": "qam16"},
            {"link.modulation": "qam64", "link.schedule": [[0, "qam16"]]},
        )
    ]
    assert needed_db[1] == pytest.approx(needed_db[0], abs=0.05)


def test_with_no_preamble_a_radio_locks_on_qpsk_and_can_then_step_up():
    cold = {"link.preamble_symbols": 0, "link.frequency_offset_hz": 3e4, "link.gain_error_db": 3}
    step_up = 100_000 if LONG_TESTS else 24_000
    design = load_design("radio-xpic", cold | {"link.schedule": [[0, "qpsk"], [step_up, "qam1024"]]})
    first = trials.working_from(design.tuned(39), 0, range(128 if LONG_TESTS else 8), step_up + 2048)
    assert first.min() > 0
    assert first.max() < step_up


def test_a_cold_start_tries_again_after_a_long_silence():
    keys = {"link.modulation": "qpsk", "link.preamble_symbols": 0, "link.pilot_spacing": 32}
    design = load_design("radio-1x1", keys | {"link.event_symbol": 0, "link.interruption_symbols": 16_000})
    capture = simulate_capture(design, 24_000, snr_db=20)
    loud = capture.rx * np.where(np.arange(48_000) < 32_000, 10, 1)  # as an AGC would make the noise
    result = run(design, replace(capture, rx=loud))
    assert not result.locked[:15_900].any()
    assert np.allclose(result.symbols[22_000:-100, 0], capture.sent[22_000:-100])


@pytest.mark.parametrize(
    ("preset", "keys", "offset_hz"),
    [("radio-xpic", {}, 2e5), ("xpic-pipelined", {"tracker.flush_input": True}, 2e4)],
)
def test_a_flush_gives_the_last_results_and_the_stream_then_goes_on(preset, keys, offset_hz):
    """Zeros alone would let each phase run on by its frequency, so the stream would have to lock again."""
    design = load_design(preset, keys | {"link.frequency_offset_hz": offset_hz})
    settings, beats = capture_beats(design, simulate_capture(design, 8000, snr_db=45), 45)
    graph, late, cut, gap = design.graph, design.graph.look_ahead, 7000, 300
    watched = [node for name, node in graph.outputs.items() if name.startswith("decision")]
    spoilt = 8 * (preset == "radio-xpic")  # symbols on each side, whose filters reach into the gap

    def decisions(inputs):
        return Lanes(graph, settings, watched).run(inputs[..., None])[:, late:, 0]

    def wrong_symbols(flush):
        idle = np.outer([flush * (name == "flush") for name in graph.named(Op.INPUT)], np.ones(gap))
        flushed = np.delete(
            decisions(np.hstack([beats[:, :cut], idle, beats[:, cut:]])), np.s_[cut : cut + gap], 1
        )
        return np.delete((flushed != decisions(beats)).any(axis=0), np.s_[cut - spoilt : cut + spoilt])[
            6000:
        ].sum()

    assert wrong_symbols(flush=1) == 0
    assert wrong_symbols(flush=0) > 100
