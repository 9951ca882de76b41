"""Radio captures: two samples for each symbol, and a preamble that may be anywhere."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, load_capture, load_design, open_capture, run, simulate_capture
from phasefix.captures import recording

KEYS = {"link.modulation": "qam64", "link.preamble_symbols": 1500, "tracker.taps": 7}


@pytest.fixture(scope="module")
def design():
    return load_design("radio-xpic", KEYS)


@pytest.fixture(scope="module")
def capture(design):
    return simulate_capture(design, 2500, snr_db=35)


def test_a_result_has_a_row_for_each_symbol(design, capture):
    result = run(design, capture)
    assert (capture.rx.shape, len(capture), capture.first(10).rx.shape) == ((5000, 2), 2500, (20, 2))
    assert (result.soft.shape, result.phase.shape, result.locked.shape) == ((2500, 2), (2500, 2, 2), (2500,))
    assert (result.samples, result.snr_db, result.errors) == (2500, None, 0)
    assert result.bits == 2 * 6 * sum(n % 55 > 0 for n in range(1500, 2500))
    assert np.allclose(result.symbols[:-2], capture.sent[:-2])


def test_a_file_in_short_chunks_gives_the_same_result(design, capture, monkeypatch):
    whole = run(design, capture)
    np.savez("radio.npz", rx=capture.rx, sent=capture.sent)
    monkeypatch.setattr(recording, "CHUNK_SAMPLES", 20)
    pieces = run(design, open_capture("radio.npz"), out="result.npz")
    assert np.array_equal(pieces.soft, whole.soft)
    assert np.allclose(pieces.phase, whole.phase)
    assert np.array_equal(np.load("result.npz")["soft"], whole.soft)


def test_the_preamble_is_found_and_any_scale_is_taken_out(design, capture):
    def after_data(array, rate=1):
        return np.r_[array[-700 * rate :], array]

    late = Capture(after_data(capture.rx, 2) * 300, None, after_data(capture.known), after_data(capture.sent))
    result = run(load_design("radio-xpic", KEYS | {"link.preamble_symbols": 4096}), late, scale="auto")
    assert result.scales["rx"] == pytest.approx(1 / 300, rel=0.1)
    assert not result.locked[:700].any()
    assert np.allclose(result.symbols[2200:-2], capture.sent[1500:-2])


def test_what_a_radio_cannot_use_is_refused_with_the_reason(design, capture):
    pilots_only, one_stream = capture.known.copy(), capture.known.copy()
    pilots_only[:1400], one_stream[1595, 1] = np.nan, np.nan
    for message, bad in {
        "link.samples_per_symbol is 2. Set it to 1": replace(capture, rx=capture.rx[::2]),
        "has no preamble": Capture(capture.rx, known=pilots_only),
        "only some streams are known at symbol 1595": Capture(capture.rx, known=one_stream),
        "has to be trained": Capture(capture.rx),
        "link.polarisations times link.antennas is 2": replace(capture, rx=capture.rx[:, 0]),
    }.items():
        with pytest.raises(PhasefixError, match=message):
            run(design, bad)


def test_other_trackers_still_refuse_two_samples_for_a_symbol(capture):
    with pytest.raises(
        PhasefixError, match=r"`sent` has 2500 samples but `rx` has 5000\. Give one per symbol"
    ):
        run(load_design("xpic-pll"), Capture(capture.rx[:, 0], sent=capture.sent[:, 0]))
    with pytest.raises(PhasefixError, match="exactly two in `rx` for each"):
        Capture(capture.rx[1:], sent=capture.sent)


def test_the_measured_capture_needs_no_preparation(raw_capture):
    keys = {"link.modulation": "qam16", "link.samples_per_symbol": 1, "tracker.taps": 21}
    design = load_design("radio-1x1", keys | {"tracker.image": True, "tracker.dc_offset": True})
    result = run(design, capture := load_capture(raw_capture), scale="auto")
    missed = result.soft[20_000:, 0] - capture.sent[20_000:] * result.scales["sent"]
    assert -10 * np.log10(np.mean(np.abs(missed) ** 2)) > 19.5
