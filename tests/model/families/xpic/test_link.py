import numpy as np
import pytest
from scipy.signal import welch

from phasefix import PhasefixWarning, load_design, simulate_capture
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.stimulus import stretches
from phasefix.phase_noise.oscillator import PhaseNoise
from support.presets import LONG_TESTS


def true_phases(link, frames, symbols):
    """In radians, `[carrier, symbol, frame]`."""
    return (
        2
        * np.pi
        * np.concatenate([b.turns.copy() for b in stretches(link, 0, range(frames), symbols)], axis=1)
    )


def test_the_default_mask_gives_the_independently_fitted_constants():
    link = XpicLink()
    assert (link.oscillator.k2_hz, link.oscillator.k4_hz3) == pytest.approx((2.336, 1.762e9), rel=1e-3)
    assert link.step_variances == pytest.approx((3.688e-6, 1.757e-10), rel=1e-3)


def test_one_mask_point_gives_20_db_a_decade():
    assert PhaseNoise.fit([(1e4, -80)]).level_dbc(1e5) == pytest.approx(-100)


def test_a_mask_that_the_model_cannot_follow_warns():
    with pytest.warns(PhasefixWarning, match="misses link.phase_noise"):
        load_design("xpic-2state", {"link.phase_noise": [[1e4, -90], [1e5, -90]]})


@pytest.mark.slow
@pytest.mark.parametrize("symbol_rate", [25e6, 100e6])
def test_phase_noise_has_the_masks_spectrum(symbol_rate):
    link, segment = XpicLink(symbol_rate=symbol_rate), int(symbol_rate / 1000)
    # Second differences are stationary, so the steep low end does not leak up. 300 averages give 0.25 dB.
    steps = np.diff(true_phases(link, 32, 6 * segment), 2, axis=1)
    hz, density = welch(steps, symbol_rate, nperseg=segment, axis=1, detrend=False)
    for offset_hz, level_dbc in link.phase_noise:
        differencing = (2 * np.sin(np.pi * offset_hz / symbol_rate)) ** 4
        one_sideband = density[:, np.abs(hz - offset_hz).argmin()].mean(axis=1) / 2 / differencing
        assert 10 * np.log10(one_sideband) == pytest.approx([level_dbc] * 2, abs=1)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_correlation_between_the_carriers(correlation):
    steps = np.diff(true_phases(XpicLink(correlation=correlation), 8, 5000), 2, axis=1).reshape(2, -1)
    assert np.corrcoef(steps)[0, 1] == pytest.approx(correlation, abs=0.025)  # four sigma


def test_frequency_offset_turns_only_the_main_carrier():
    added = true_phases(XpicLink(frequency_offset_hz=1e5), 1, 1001) - true_phases(XpicLink(), 1, 1001)
    assert added[:, -1, 0] == pytest.approx([2 * np.pi * 1e5 * 1000 / 25e6, 0])


def test_a_leak_bounds_the_frequency_walk():
    link = XpicLink(phase_noise=((1e3, -20), (1e4, -60)), frequency_leak_hz=2e4)  # no phase steps
    rates = np.diff(true_phases(link, 400, 3000)[:, -2:], axis=1)
    stationary = link.step_variances[1] / (1 - np.exp(-4 * np.pi * 2e4 / 25e6))
    assert np.mean(rates**2) == pytest.approx(stationary, rel=0.2)  # four sigma


def check_known_phase_ber(link, snr_db, batches):
    qam, errors = link.qam, 0
    for frames in batches:
        for stretch in stretches(link, 3, frames, link.frame_symbols):
            inputs, (theta, phi) = stretch.inputs(snr_db), np.exp(2j * np.pi * stretch.turns)
            rx, cross = inputs[0] + 1j * inputs[1], inputs[2] + 1j * inputs[3]
            decided = qam.nearest((rx - cross * phi) / theta / qam.grid_scale) * qam.grid_scale
            errors += stretch.bit_errors(np.array([decided.real, decided.imag]), 1.0).sum()
    expected = qam.awgn_ber(snr_db) * sum(map(len, batches)) * link.bits_per_frame
    assert errors == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("qpsk", 8), ("qam64", 21), ("qam1024", 34), ("qam4096", 39)]
)
def test_known_phase_ber_matches_the_closed_form(modulation, snr_db):
    check_known_phase_ber(XpicLink(modulation=modulation, frame_symbols=20_000), snr_db, [range(32)])


@pytest.mark.skipif(not LONG_TESTS, reason="slow; set PHASEFIX_LONG_TESTS=1")
def test_known_phase_ber_matches_the_closed_form_at_one_in_ten_million():
    """A thousand errors are expected, so the check is within 13%."""
    link = XpicLink()
    check_known_phase_ber(link, link.qam.awgn_snr_db(1e-7), [range(n, n + 128) for n in range(0, 16384, 128)])


def test_pilots_and_cross_power():
    capture = simulate_capture(load_design("xpic-2state", {"link.xpd_db": 20}), 20_000)
    is_known = ~np.isnan(capture.known)
    assert set(np.flatnonzero(is_known)) == {*range(256), *range(0, 20_000, 55)}
    np.testing.assert_allclose(capture.sent[is_known], 31 * (1 + 1j) / np.sqrt(682))
    assert np.mean(np.abs(capture.cross) ** 2) == pytest.approx(0.01, rel=0.02)


def test_the_adc_rounds_and_clips():
    ideal = simulate_capture(load_design("xpic-2state"), 2000).rx.real
    design = load_design("xpic-2state", {"link.adc_bits": 5, "link.adc_full_scale": 1})
    expected = np.clip(np.round(ideal * 16), -16, 15) / 16
    np.testing.assert_allclose(simulate_capture(design, 2000).rx.real, expected, atol=1e-12)
