"""The line-rate MIMO tracker: against its reference, against the paper's filter, and on a radio's link."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import PhasefixError, ber_curve, load_design, run, simulate_capture, sweep
from phasefix.families.mimo.stimulus import whole_frames
from support.presets import cases
from support.references import pipelined_mimo_track

PRESET = "mimo-2x2-pipelined"
RADIO = {
    "link.modulation": "qam256",
    "link.rician_k_db": 20,
    "link.symbol_rate": 25e6,
    "link.phase_noise": [[1e4, -67], [1e5, -96]],
    "link.frequency_offset_hz": 50e3,
    "link.training_symbols": 256,
    "link.pilot_spacing": 55,
    "link.frame_symbols": 4000,
}


@pytest.mark.parametrize(
    ("preset", "changes", "snr_db"),
    [
        (PRESET, {}, 14),
        (PRESET, RADIO | {"link.frame_symbols": 700}, 32),
        (PRESET, {"link.receivers": 3, "link.modulation": "bpsk", "tracker.loop_delay": 1}, 8),
        (PRESET, {"tracker.channel_memory_symbols": 0, "tracker.update_symbols": 7}, 14),
        ("mimo-4x4-pipelined", {"link.transmitters": 3, "link.modulation": "qam16"}, 20),
    ],
)
def test_the_float_reading_is_the_reference(preset, changes, snr_db):
    design = load_design(preset, {"link.frame_symbols": 400} | changes)
    capture = simulate_capture(design, design.link.frame_symbols, snr_db=snr_db)
    result = run(design, capture, snr_db=snr_db, arith="float")
    expected = pipelined_mimo_track(design, snr_db, capture.rx[None], capture.known[None])
    np.testing.assert_allclose(result.soft, expected.soft[0], atol=1e-9)
    np.testing.assert_allclose(result.symbols, expected.symbols[0], atol=1e-9)
    np.testing.assert_allclose(
        np.exp(1j * result.phase), np.exp(1j * np.angle(expected.channel[0])), atol=1e-9
    )


def test_a_simulation_counts_the_errors_that_the_reference_makes():
    design = load_design(PRESET)
    frames = whole_frames(design.link, 0, range(16))
    track = pipelined_mimo_track(design, 10, frames.rx(10), frames.known)
    errors = design.link.constellation.wrong_bits(frames.sent, track.symbols)[:, ~frames.is_known].sum()
    # The stimulus is drawn alike in any stretches. The core's last updates give way to a next frame's.
    assert ber_curve(design, snr_db=[10], symbols=16_000, arith="float")[0].errors == pytest.approx(
        errors, rel=0.03
    )


@pytest.mark.parametrize(
    ("preset", "least_gain_db"),
    cases([], [(PRESET, 1.5), ("mimo-4x4-pipelined", 0.7)], slow=[(PRESET, 1.5)]),
)
def test_it_beats_the_papers_filter(preset, least_gain_db):
    loss = sweep(load_design(preset), symbols=4_096_000).as_designed
    assert loss.total_loss_db < -least_gain_db
    assert loss.loss_db < 0.1


@pytest.mark.parametrize("snr_db", [36, 60])
def test_256_qam_with_offsets_has_no_floor(snr_db):
    (point,) = ber_curve(load_design(PRESET, RADIO), snr_db=[snr_db], symbols=512_000)
    assert (point.ber < 1e-5, point.saturations) == (True, 0)


@pytest.mark.parametrize(
    ("rx_signs", "tx_signs"), [((1, 1), (1, 1)), ((1, -1), (-1, 1)), ((1, -1), (-1, -1))]
)
def test_it_finds_the_largest_offsets_without_being_told(rx_signs, tx_signs):
    design = load_design(PRESET, RADIO | {"link.frequency_offset_hz": 0})
    frames, turn = whole_frames(design.link, 1, range(8)), 2j * np.pi * 50e3 / 25e6 * np.arange(4000)[:, None]
    turned = replace(
        frames,
        rx_phasors=frames.rx_phasors * np.exp(turn * rx_signs),
        tx_phasors=frames.tx_phasors * np.exp(turn * tx_signs),
    )
    result = run(design, turned.capture(40), snr_db=40)
    assert result.ber < 1e-5
    miss = np.angle(np.exp(1j * result.phase.reshape(turned.channel.shape)) / turned.channel)[:, 256:]
    assert miss.std() < 0.03  # the delay alone leaves sqrt(2 * 9 * 3.7e-6), or 0.008
    assert result.locked.reshape(8, -1)[:, 256:].all()


def test_frames_follow_one_another_whatever_the_chunks(monkeypatch):
    """No frame starts at the same point of the updates' period, and a last one is cut short."""
    design = load_design(PRESET, {"link.frame_symbols": 203, "link.rician_k_db": 20})
    capture = simulate_capture(design, 40 * 203 + 9, snr_db=22)
    whole = run(design, capture, snr_db=22)
    assert (whole.errors, whole.samples) == (0, 40 * 203 + 9)
    monkeypatch.setattr("phasefix.captures.recording.CHUNK_SAMPLES", 203)
    pieces = run(design, capture, snr_db=22)
    for name in ("soft", "phase", "locked"):
        np.testing.assert_array_equal(getattr(pieces, name), getattr(whole, name))


def test_any_training_that_tells_the_transmitters_apart_serves():
    design = load_design(PRESET, {"link.training_symbols": 20, "link.rician_k_db": 20})
    frames = whole_frames(design.link, 0, range(12))
    frames.symbols[:, :20] = np.random.default_rng(0).choice(design.link.constellation.points, (12, 20, 2))
    frames.symbols[0, 1] = frames.symbols[0, 0]
    assert run(design, frames.capture(22), snr_db=22).errors == 0
    frames.symbols[3, :16] = frames.symbols[3, 0]
    with pytest.raises(PhasefixError, match=r"first 16 training symbols.*orthogonal"):
        run(design, replace(frames).capture(22), snr_db=22)


def test_the_flag_falls_in_silence():
    design = load_design(PRESET, {"link.rician_k_db": 20})
    capture = simulate_capture(design, 1000)
    capture.rx[500:] = 0
    locked = run(design, capture).locked
    assert (locked[:60].any(), locked[61:511].all(), locked[511:].any()) == (False, True, False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"link.full_duplex": True}, "half duplex"), ({"link.frame_symbols": 79}, "80 symbols ahead")],
)
def test_links_that_it_cannot_serve(changes, message):
    with pytest.raises(PhasefixError, match=message):
        load_design(PRESET, changes)
