"""A failed run names its cause and its place, the remedy that it names works, and a good run names none."""

import re
import runpy
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from phasefix import Capture, PhasefixWarning, load_design, open_capture, run, simulate_capture
from phasefix.captures import recording
from phasefix.tracking.findings import diagnosis
from phasefix.tracking.findings.spans import BLOCK_SYMBOLS, MOST_SPANS, Spans
from support.manual import ROOT

N = np.arange(20_000)
_rng = np.random.default_rng(5)
SENT = _rng.choice([-3, -1, 1, 3], (len(N), 2)) @ [1, 1j] / 10**0.5
NOISE = _rng.normal(0, (10**-2.5 / 2) ** 0.5, (len(N), 2)) @ [1, 1j]
RX = SENT * np.exp(1j * np.cumsum(_rng.normal(0, 1e-3, len(N)))) + NOISE
TURNING = np.exp(2e-3j * np.pi * N)
MIMO_CHANNEL = np.array([[1, 0.8j], [0.6j, 1.1]])

FAULTS = {  # `rx`, then the first finding's kind, place and words
    "slip": (RX * np.where(N >= 14_000, 1j, 1), "slip", 14_000, "a quarter turn"),
    "half slip": (RX * np.where(N >= 9000, -1, 1), "slip", 9000, "half a turn"),
    "silence": (np.where((N >= 8000) & (N < 11_000), NOISE, RX), "dropout", 8000, "25 dB down"),
    "fade": (np.where((N >= 8000) & (N < 11_000), RX / 10, RX), "dropout", 8000, "20 dB down"),
    "noise first": (np.where(N < 6000, NOISE * 10**1.25, RX), "dropout", 0, "looks like noise"),
    "late": (np.roll(RX, 3), "lag", None, "3 symbols late"),
    "far early": (np.roll(RX, -1500), "lag", None, "1,500 symbols early"),
    "lost sample": (np.r_[RX[:16_000], RX[16_001:], RX[:1]], "lag", 16_000, "1 symbol early"),
    "lost buffer": (np.r_[RX[:9000], RX[10_024:], RX[:1024]], "lag", 9000, "1,024 symbols early"),
    "conjugate": (RX.conj(), "conjugate", None, "inverted"),
    "dc": (RX + 0.2, "dc", None, r"offset of (about )?0\.2"),
    "echo": (np.convolve(RX, [1, 0.25j, -0.1])[: len(N)], "echo", None, "(-12|about -11) dB, 1 symbol late"),
    "image": (RX + 0.8 * RX.conj(), "image", None, "-2 dB"),
    "mild image": (RX + 0.25j * RX.conj(), "image", None, "-12 dB"),
    "offset": (RX * np.exp(0.02j * np.pi * N), "offset", None, r"0\.01 turn.*250 kHz.*`dtheta`"),
}


@cache
def design_of(preset="xpic-2state", *keys):
    return load_design(preset, {"link.modulation": "qam16", **dict(keys)})


def tracked(design=None, snr_db=25, capture=None, **arrays):
    with warnings.catch_warnings(action="ignore", category=PhasefixWarning):
        return run(design or design_of(), capture or Capture(**arrays), snr_db=snr_db)


def mimo_frames():
    sent = simulate_capture(load_design("mimo-2x2"), 5000).sent
    return sent, sent @ MIMO_CHANNEL + NOISE[: sent.size].reshape(sent.shape)


def kinds(result):
    return [finding.kind for finding in result.findings]


def keys_in(text):
    values = {"true": True, "1": 1, "3": 3}
    return [(key, values.get(x, x)) for key, x in re.findall(r"--set (\S+)=(\S*[^\s.])", text)]


@pytest.mark.parametrize("given", ["sent", "known"])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_placed(fault, given):
    rx, kind, place, words = FAULTS[fault]
    symbols = SENT if given == "sent" else np.where(design_of().link.is_known(0, len(N)), SENT, np.nan)
    first = tracked(rx=rx, **{given: symbols}).findings[0]
    assert (first.kind, first.symbol) == (kind, None if place is None else pytest.approx(place, abs=120))
    assert re.search(words, first.text)


@pytest.mark.parametrize(("fault", "end"), [("silence", 11_000), ("noise first", 6000)])
def test_a_dropout_has_an_end(fault, end):
    text = tracked(rx=FAULTS[fault][0], sent=SENT).findings[0].text
    assert int(re.search(r" to ([\d,]+)", text)[1].replace(",", "")) == pytest.approx(end, abs=10)


@pytest.mark.parametrize("fault", ["dc", "echo", "image", "offset"])
def test_the_preset_and_keys_that_are_named_mend_the_fault(fault):
    text = tracked(rx=FAULTS[fault][0], sent=SENT).findings[0].text
    design = design_of("radio-1x1" if "radio-1x1" in text else "xpic-2state", *keys_in(text))
    mended = tracked(design, rx=FAULTS[fault][0], sent=SENT)
    assert (mended.errors, mended.findings) == (0, ())


def test_both_remedies_for_a_slip_recover_from_it():
    slipped = tracked(rx=FAULTS["slip"][0], sent=SENT)
    text = slipped.findings[0].text
    assert "does not recover" in text
    for design in (design_of(re.search(r"preset (\S+)", text)[1]), design_of("xpic-2state", *keys_in(text))):
        mended = tracked(design, rx=FAULTS["slip"][0], sent=SENT)
        assert mended.ber < slipped.ber / 20
        assert all("is right again" in finding.text for finding in mended.findings)


def test_an_offset_that_no_word_length_mends_is_given_to_take_out():
    design, rx = design_of("xpic-pipelined"), RX * np.exp(-0.1j * np.pi * N)
    (finding,) = tracked(design, rx=rx, sent=SENT).findings
    assert "--set" not in finding.text
    radians = float(re.search(r"w = (\S+)\.$", finding.text)[1])
    assert tracked(design, rx=rx * np.exp(1j * radians * N), sent=SENT).errors == 0


def test_an_offset_that_the_tracker_follows_is_not_blamed_for_a_slip():
    assert kinds(tracked(rx=FAULTS["slip"][0] * TURNING, sent=SENT)) == ["slip"]


@pytest.mark.parametrize(("kind", "added"), [("dc", 0.25), ("image", 0.25 * SENT.conj())])
def test_a_transmitters_fault_is_not_sent_to_the_receivers_options(kind, added):
    (finding,) = tracked(rx=(SENT + added) * TURNING + NOISE, sent=SENT).findings
    assert (finding.kind, "transmitter" in finding.text, "--set" in finding.text) == (kind, True, False)


def test_several_faults_come_in_order():
    assert kinds(tracked(rx=np.roll(RX, -700).conj(), sent=SENT)) == ["conjugate", "lag"]
    assert kinds(tracked(rx=RX + 0.15 + 0.25 * np.roll(RX, -2), sent=SENT)) == ["echo", "dc"]
    assert kinds(tracked(rx=FAULTS["slip"][0] + 0.12, sent=SENT))[0] == "slip"


def test_what_is_no_known_fault_gets_no_finding():
    assert not tracked(rx=RX + 0.05, sent=SENT).findings  # which makes no error
    assert not tracked(snr_db=13, rx=RX + 4 * NOISE, sent=SENT).findings
    assert not tracked(rx=RX, sent=np.random.default_rng(0).permutation(SENT)).findings
    good = simulate_capture(design_of(), len(N), snr_db=25).arrays()
    for scale in (0.4, 3, 100):  # a wrong scale has its own warning
        assert not tracked(**good | {"rx": good["rx"] * scale}).findings


def test_a_dropout_in_a_repeated_pattern_is_not_taken_for_a_lag():
    sent = np.tile(SENT[:2000], 10)
    rx = np.where((N >= 5000) & (N < 12_000), NOISE * 10**1.25, sent + NOISE)
    found = kinds(tracked(rx=rx, sent=sent))
    assert (found[0], "lag" in found) == ("dropout", False)


def test_a_lag_from_pilots_that_are_all_alike_is_given_with_its_doubt():
    good = simulate_capture(design_of(), 12_000, snr_db=25)
    (finding,) = tracked(rx=np.roll(good.rx, 26), known=good.known).findings
    assert re.search("26 symbols late.*multiple of 55", finding.text)


@pytest.mark.parametrize("symbols", [2, 63, 130])
def test_a_very_short_capture_is_survived(symbols):
    design, sent = design_of("xpic-2state", ("link.preamble_symbols", 0)), SENT[:symbols]
    assert kinds(tracked(design, rx=np.roll(sent, 1), sent=sent)) == ["lag"] * (symbols > 100)
    assert not tracked(design, rx=sent + 0.3).findings


def test_a_capture_of_several_orders():
    schedule = (0, "qpsk"), (4000, "qam256"), (8000, "qam16")
    keys = {"tracker.adaptive_modulation": True, "link.modulation": "qam256", "link.schedule": schedule}
    design = load_design("xpic-pipelined", keys)
    good = simulate_capture(design, 12_000, snr_db=29).arrays()
    assert (result := tracked(design, 29, **good)).errors
    assert not result.findings
    assert kinds(tracked(design, 29, **good | {"rx": good["rx"] + 0.07})) == ["dc"]


def test_a_radio_is_told_only_of_what_it_has_not_dealt_with():
    design = design_of("radio-1x1", ("link.samples_per_symbol", 1))
    noisy = tracked(design, rx=FAULTS["echo"][0] + 2.5 * NOISE[::-1], sent=SENT)
    assert noisy.errors
    assert not noisy.findings
    (finding,) = tracked(design, rx=RX + 0.2, sent=SENT).findings
    assert keys_in(finding.text) == [("tracker.dc_offset", True)]
    cancelling = design_of("radio-1x1", ("link.samples_per_symbol", 1), ("tracker.dc_offset", True))
    assert not tracked(cancelling, rx=RX + 0.2 + 3 * NOISE[::-1], sent=SENT).findings
    (finding,) = tracked(design, rx=RX + 0.25 * np.roll(RX, 10), sent=SENT).findings
    assert re.search("10 symbols late.*tracker.taps=41", finding.text)


def test_a_radios_pilots_show_a_silence():
    good = simulate_capture(design := design_of("radio-1x1"), 12_000, snr_db=25)
    rx = good.rx.copy()
    rx[2 * 8000 : 2 * 8400] /= 20
    first = tracked(design, rx=rx, known=good.known).findings[0]
    assert (first.kind, first.symbol) == ("dropout", pytest.approx(8000, abs=120))


@pytest.mark.parametrize("lag", [5, -5])
def test_the_remedy_for_a_mimo_lag_keeps_the_frames_whole(lag):
    design = load_design("mimo-2x2")
    good = simulate_capture(design, 4000, snr_db=30)
    (finding,) = tracked(design, 30, rx=(rx := np.roll(good.rx, lag, 0)), sent=good.sent).findings
    cut = int(found[1].replace(",", "")) if (found := re.search(r"cut (\S+)", finding.text)) else 0
    np.savez("lab.npz", rx=rx, sent=good.sent[cut:])
    mended = open_capture(Path("lab.npz"), rx_lag=int(re.search(r"--rx-lag (\d+)", finding.text)[1]))
    assert tracked(design, 30, mended).errors == 0


@pytest.mark.parametrize(
    ("end", "degrees", "words"),
    [("receivers", 90, "a quarter turn"), ("receiver", -130, "1[23]. degrees"), ("transmitter", 180, "half")],
)
def test_a_jump_in_any_mimo_oscillator_is_placed_to_the_symbol(end, degrees, words):
    """It comes so late in its frame that the tracker is never steadily turned."""
    sent, rx = mimo_frames()
    turn = np.where(np.arange(len(sent)) >= 2930, np.exp(1j * np.radians(degrees)), 1)[:, None]
    first_only = turn ** np.array([1, 0])
    jumped = {
        "receivers": rx * turn,
        "receiver": rx * first_only,
        "transmitter": rx + (sent * (first_only - 1)) @ MIMO_CHANNEL,
    }
    first = tracked(load_design("mimo-2x2"), 25, rx=jumped[end], sent=sent).findings[0]
    assert (first.kind, first.symbol) == ("slip", 2930)
    assert re.search(f"jumps by about {words}", first.text)


def test_a_slip_of_the_trackers_own_is_not_called_a_jump():
    quick_turn = np.exp(0.5j * np.pi * np.clip((N - 14_000) / 40, 0, 1))
    (finding,) = tracked(rx=RX * quick_turn, sent=SENT).findings
    assert (finding.kind, "jumps" in finding.text) == ("slip", False)


@pytest.mark.parametrize(("gain", "expected"), [(0.15, []), (0, ["dropout"])])
def test_a_weak_mimo_frame_is_a_dropout_only_if_its_symbols_are_gone(gain, expected):
    sent, rx = mimo_frames()
    rx[2000:3000] += sent[2000:3000] @ (gain * np.ones((2, 2)) - MIMO_CHANNEL)  # weak, and of rank one
    result = tracked(load_design("mimo-2x2"), 25, rx=rx, sent=sent)
    assert (result.errors > 100, kinds(result)) == (True, expected)


def test_the_block_size_hardly_moves_a_finding(monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_SAMPLES", 777)
    monkeypatch.setattr("phasefix.tracking.findings.alignment.CHUNK_SAMPLES", 777)
    for fault in ("slip", "silence", "lost sample"):
        rx, kind, place, _ = FAULTS[fault]
        first = tracked(rx=rx, sent=SENT).findings[0]
        assert (first.kind, first.symbol) == (kind, pytest.approx(place, abs=120))


def test_a_good_run_is_not_read_again(monkeypatch):
    monkeypatch.setattr(diagnosis, "Aligner", None)
    monkeypatch.setattr(diagnosis, "offset", None)
    assert tracked(snr_db=16, rx=RX + 2.6 * NOISE[::-1], sent=SENT).errors


def test_only_the_longest_spans_are_kept():
    spans = Spans(gap=0)
    for start in range(0, 1_000_000, 1000):
        spans.add(start + BLOCK_SYMBOLS * np.arange(5 if start == 7000 else 1))
    assert len(spans.of_at_least(1)) == MOST_SPANS
    assert [span.start for span in spans.of_at_least(2)] == [7000]


def test_a_few_of_the_trials():
    script = runpy.run_path(ROOT / "scripts" / "finding_trials.py")
    family = script["Family"](("xpic-2state",), ("qam16", "qam1024"), (-2, 8))
    faulty, good = script["trials"](family, range(24))
    assert [trial for trial in faulty + good if not trial.is_right] == []
