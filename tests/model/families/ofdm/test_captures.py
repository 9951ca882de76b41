from dataclasses import replace

import numpy as np
import pytest

from phasefix import PhasefixError, ber_curve, load_design, probe, run, simulate_capture
from phasefix.families.ofdm.stimulus import bursts


@pytest.fixture(scope="module")
def design():
    return load_design("ofdm-fd")


@pytest.mark.parametrize("arith", ["fixed", "float"])
def test_a_capture_gives_the_errors_of_the_same_simulated_bursts(design, arith):
    samples = 130 * 518  # more than one batch
    result = run(design, simulate_capture(design, samples, snr_db=6), snr_db=6, arith=arith)
    (point,) = ber_curve(design, snr_db=[6], symbols=samples, arith=arith)
    assert (result.errors, result.bits) == (point.errors, point.bits)
    assert result.errors > 100


def test_the_arrays(design):
    capture, made = simulate_capture(design, 2 * 518, snr_db=30), bursts(design.link, 0, range(2))
    result = run(design, replace(capture, sent=None), snr_db=30)
    assert np.allclose(result.symbols, np.concatenate(made.symbols))
    assert np.allclose(design.link.qam.nearest(result.soft), result.symbols)
    assert (result.ber, result.evm_db < -15) == (None, True)
    assert (result.phase.reshape(2, -1) - made.phase).std(axis=1).max() < 0.15
    alone = bursts(load_design("ofdm-fd", {"link.sir_db": 100}).link, 0, range(2))
    assert np.mean(abs(result.residual - np.concatenate(alone.noiseless)) ** 2) < 0.01
    assert np.array_equal(run(design, replace(capture, known=None), snr_db=30).phase, result.phase)


def test_pilot_carriers_are_known_without_sent_and_are_not_counted():
    design = load_design("ofdm-fd", {"link.modulation": "qpsk", "link.pilot_carriers": 8})
    capture = simulate_capture(design, 4 * 518, snr_db=6)
    result, blind = (run(design, x, snr_db=6) for x in (capture, replace(capture, sent=None)))
    sent = np.fft.fft(capture.sent.reshape(4, 7, 74, 2)[:, :, 10:], axis=2, norm="ortho")
    wrong = (np.sign(blind.symbols.view(float)) != np.sign(np.concatenate(sent).copy().view(float))).sum(
        (0, 2)
    )
    assert np.allclose(sent[:, 2:, ::8], sent[:, 1:2, ::8])
    assert wrong[::8].sum() == 0 < wrong.sum() - 100
    assert (result.errors, result.bits) == (wrong.sum(), 4 * 5 * 56 * 2 * 2)


def test_a_capture_without_the_links_pilot_carriers_is_refused(design):
    with pytest.raises(PhasefixError, match=r"so it is no pilot carrier\. Check link\.pilot_carriers"):
        run(load_design("ofdm-fd", {"link.pilot_carriers": 8}), simulate_capture(design, 518))


def test_fxpmath_agrees_with_the_lanes():
    link = {"link.carriers": 8, "link.prefix": 0, "link.taps": 1, "link.burst_symbols": 3}
    design = load_design("ofdm-fd", link | {"tracker.pilot_passes": 1, "tracker.data_passes": 2})
    capture = simulate_capture(design, 24)
    turns = probe(design, capture)["filtered"].get_val()[np.r_[:16, 24:32]]
    assert np.allclose(np.exp(2j * np.pi * turns), np.exp(1j * run(design, capture).phase), atol=1e-12)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.first(600), "ends 82 samples into a burst of 518"),
        (lambda c: replace(c, own=None), "Save them as `own`"),
        (lambda c: replace(c, known=None, sent=None), "without pilots"),
        (lambda c: replace(c, own=c.sent), "pilots of burst 0 do not tell"),
        (lambda c: replace(c, own=0 * c.own), "pilots of burst 0 do not tell"),
        (lambda c: replace(c, rx=c.rx[:, 0]), "number of antennas is 2"),
        (lambda c: replace(c, sent=c.sent * 8), "no point of unit-power bpsk"),
    ],
)
def test_refusals(design, spoil, message):
    with pytest.raises(PhasefixError, match=message):
        run(design, spoil(simulate_capture(design, 2 * 518)))


@pytest.mark.filterwarnings("ignore:tracker.observation is ideal")
def test_no_capture_is_ideal(design):
    with pytest.raises(PhasefixError, match="does not hold its true phase"):
        run(load_design("ofdm-fd", {"tracker.observation": "ideal"}), simulate_capture(design, 518))
