import math

import numpy as np
import pytest
from scipy.special import j0

from phasefix import PhasefixWarning, load_design
from phasefix.families.mimo import stimulus as mimo_stimulus
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.stimulus import stretches, whole_frames


@pytest.mark.parametrize(("transmitters", "receivers"), [(2, 2), (3, 4), (8, 8)])
def test_line_of_sight_matches_exact_path_lengths(transmitters, receivers):
    """The paper's geometry: 60 GHz over 2 km, with the transmit array tilted by 5 degrees."""
    wavelength_m, distance_m, tilt = 0.005, 2000, math.radians(5)
    spacing_m = math.sqrt(wavelength_m * distance_m / receivers / math.cos(tilt))
    tx, rx = spacing_m * np.arange(transmitters), spacing_m * np.arange(receivers)[:, None]
    exact = np.exp(
        -2j * np.pi * np.hypot(distance_m - tx * math.sin(tilt), rx - tx * math.cos(tilt)) / wavelength_m
    )
    without_antenna_phases = exact * exact[0, 0] / exact[:, :1] / exact[:1]
    found = MimoLink(transmitters=transmitters, receivers=receivers).line_of_sight
    np.testing.assert_allclose(found, without_antenna_phases, atol=0.02)
    np.testing.assert_allclose(found.conj().T @ found, receivers * np.eye(transmitters), atol=1e-12)


def test_rician_powers_and_sir():
    link = MimoLink(full_duplex=True, sir_db=10, rician_k_db=6, frame_symbols=6)
    fading = whole_frames(link, 0, range(4000)).fading[:, 0]
    direct = 1 / (1 + 10**-0.6)
    assert np.mean(np.abs(fading) ** 2, axis=(0, 1)) == pytest.approx(
        [1, 1, 0.1, 0.1], rel=0.03
    )  # four sigma
    np.testing.assert_allclose(
        fading[..., :2].mean(axis=0), math.sqrt(direct) * link.line_of_sight, atol=0.03
    )


def test_paths_share_their_oscillators_steps():
    channel = whole_frames(MimoLink(phase_variance=1e-3), 0, range(40)).channel
    steps = np.angle(channel[:, 1:] / channel[:, :-1]).reshape(-1, 4)
    shared = [[2, 1, 1, 0], [1, 2, 0, 1], [1, 0, 2, 1], [0, 1, 1, 2]]
    np.testing.assert_allclose(np.cov(steps.T) / 1e-3, shared, atol=0.06)  # four sigma


def test_each_oscillator_has_an_offset_of_its_own():
    link = MimoLink(phase_variance=0, frequency_offset_hz=1e4, frame_symbols=20)
    frames = whole_frames(link, 0, range(4000))
    phasors = np.concatenate([frames.rx_phasors, frames.tx_phasors], axis=-1)
    offsets = np.angle(phasors[:, 1:] / phasors[:, :-1]) / (2 * np.pi) * 1e6 / 1e4
    assert np.ptp(offsets, axis=1).max() < 1e-6
    assert 0.999 < np.abs(offsets).max() < 1 + 1e-6
    np.testing.assert_allclose(np.cov(offsets[:, 0].T), np.eye(4) / 3, atol=0.022)  # uniform; four sigma


def test_the_xpic_mask_gives_a_walk_in_frequency_too():
    """The fit of that mask has steps of 3.688e-6 in phase and 1.757e-10 in frequency, at 25 MBd."""
    mask = [(1e4, -67), (1e5, -96)]
    link = MimoLink(phase_noise=mask, frequency_walk=True, symbol_rate=25e6, frame_symbols=1001)
    phase = np.unwrap(np.angle(whole_frames(link, 0, range(1000)).tx_phasors), axis=1)
    for symbols in (10, 1000):
        expected = 3.688e-6 * symbols + 1.757e-10 * symbols**3 / 3
        assert np.var(phase[:, symbols] - phase[:, 0]) == pytest.approx(expected, rel=0.13)  # four sigma


def test_doppler_has_jakess_autocorrelation():
    link = MimoLink(rician_k_db=-math.inf, doppler_hz=2e4, frame_symbols=40)
    fading = whole_frames(link, 0, range(1500)).fading
    correlation = np.mean(fading * fading[:, :1].conj(), axis=(0, 2, 3))
    np.testing.assert_allclose(correlation, j0(2 * np.pi * 0.02 * np.arange(40)), atol=0.052)  # four sigma


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 5), ("qpsk", 8), ("qam8", 12), ("qam64", 20)])
def test_one_clear_path_gives_the_awgn_ber(modulation, snr_db):
    link = MimoLink(modulation=modulation, transmitters=1, receivers=1, rician_k_db=math.inf)
    stretch, qam = whole_frames(link, 0, range(200)), link.qam
    decided = qam.nearest(stretch.rx(snr_db) / stretch.channel[..., 0])[..., 0].T * qam.grid_scale
    errors = stretch.bit_errors(np.array([decided.real, decided.imag]), 1.0).sum()
    expected = qam.awgn_ber(snr_db) * 200 * link.bits_per_frame
    assert errors == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize(
    ("transmitters", "full_duplex", "length"), [(2, False, 2), (3, False, 4), (2, True, 4)]
)
def test_training_is_orthogonal(transmitters, full_duplex, length):
    code = MimoLink(transmitters=transmitters, receivers=4, full_duplex=full_duplex).training_code
    assert len(code) == length
    np.testing.assert_array_equal(code.T @ code, length / (1 + full_duplex) * np.eye(code.shape[1]))


def test_a_frame_does_not_depend_on_its_batch_or_blocks(monkeypatch):
    link = MimoLink(doppler_hz=100, frame_symbols=400)
    monkeypatch.setattr(mimo_stimulus, "STRETCH_SYMBOLS", 131)
    pieces = np.concatenate([stretch.rx(10)[2] for stretch in stretches(link, 5, [1, 2, 3], 400)])
    np.testing.assert_array_equal(pieces, whole_frames(link, 5, [3]).rx(10)[0])


def test_a_mask_sets_the_step_variance():
    # A Wiener phase of step variance v at rate R has L(f) = v R / (2 pi f)^2.
    level_dbc = 10 * math.log10(3e-5 * 1e6 / (2 * math.pi * 1e4) ** 2)
    assert MimoLink(phase_noise=[(1e4, level_dbc), (1e5, level_dbc - 20)]).step_variance == pytest.approx(
        3e-5
    )
    with pytest.warns(PhasefixWarning, match="only fall by 20 dB a decade"):
        load_design("mimo-2x2", {"link.phase_noise": [[1e4, -67], [1e5, -96]]})
