"""The float readings against the matrix-form references, and those against filterpy."""

import numpy as np
import pytest
from filterpy.gh import GHFilter
from filterpy.kalman import ExtendedKalmanFilter

from phasefix import load_design, run, simulate_capture
from phasefix.families.xpic.loop_gains import tracking_gains
from support.presets import XPIC_PRESETS
from support.references import reference_track, statistics

SNR_DB = 35
LINKS = {
    "default": {},
    "correlated": {"link.correlation": 0.8, "link.frequency_offset_hz": 2e4},
    "forced pilots": {"tracker.pilots": "force", "link.modulation": "qam256", "link.xpd_db": 22},
}


def reference_run(preset, changes, symbols=2500):
    design = load_design(preset, changes)
    capture = simulate_capture(design, symbols, snr_db=SNR_DB, seed=5)
    return design, capture, reference_track(design, SNR_DB, capture)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_float_reading_equals_the_reference(preset, link):
    design, capture, track = reference_run(preset, LINKS[link])
    result = run(design, capture, snr_db=SNR_DB, arith="float")
    found = [result.soft, result.symbols, result.phase, result.cross_phase]
    expected = [track.soft, track.symbols, track.states[:, 0], track.states[:, 2]]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_four_states_differ_from_two_filters_only_through_correlation():
    def distance(correlation):
        two, four = (reference_run(f"xpic-{n}state", {"link.correlation": correlation})[2] for n in (2, 4))
        return np.abs(two.states - four.states).max()

    assert distance(0) < 1e-9
    assert distance(0.8) > 1e-3


def real(*values):
    return np.array([part for value in values for part in (value.real, value.imag)])


def filterpy_filter(stats, states, measurements):
    peer = ExtendedKalmanFilter(len(states), measurements)
    peer.x, peer.F = np.zeros(len(states)), np.kron(np.eye(len(states) // 2), [[1, 1], [0, 1]])
    peer.P, peer.Q = stats.initial[np.ix_(states, states)], stats.process[np.ix_(states, states)]
    peer.R *= stats.noise_variance
    return peer


def step(peer, observed, model):
    """The Jacobian is numerical, so that it owes nothing to the reference's algebra."""

    def jacobian(x):
        return np.column_stack([(model(x + h) - model(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))])

    peer.update(observed, jacobian, model)
    peer.predict()


def filterpy_states(preset, stats, capture, symbols):
    if preset == "xpic-2state":
        peers = [filterpy_filter(stats, states, 2) for states in ([0, 1], [2, 3])]
    else:
        peers = [filterpy_filter(stats, [0, 1, 2, 3], 4 if preset == "xpic-4state" else 2)]
    for rx, cross, sent in zip(capture.rx, capture.cross, symbols, strict=True):
        yield (state := np.concatenate([peer.x for peer in peers]))

        def wanted(theta, sent=sent):
            return sent * np.exp(1j * theta)

        def interference(phi, cross=cross):
            return cross * np.exp(1j * phi)

        main_part, cross_part = rx - interference(state[2]), rx - wanted(state[0])
        if preset == "xpic-2state":
            step(peers[0], real(main_part), lambda x: real(wanted(x[0])))
            step(peers[1], real(cross_part), lambda x: real(interference(x[0])))
        elif preset == "xpic-4state":
            step(peers[0], real(main_part, cross_part), lambda x: real(wanted(x[0]), interference(x[2])))
        else:
            step(peers[0], real(rx), lambda x: real(wanted(x[0]) + interference(x[2])))


@pytest.mark.parametrize("preset", ["xpic-2state", "xpic-4state", "xpic-joint"])
def test_kalman_references_agree_with_filterpy(preset):
    design, capture, track = reference_run(preset, LINKS["correlated"], 1000)
    states = list(filterpy_states(preset, statistics(design.link, SNR_DB), capture, track.symbols))
    np.testing.assert_allclose(track.states, states, rtol=0, atol=1e-8)


def test_pll_reference_agrees_with_filterpys_g_h_filter():
    design, capture, track = reference_run("xpic-pll", {"tracker.acquisition_symbols": 0}, 1000)
    gains = tracking_gains(design.link, SNR_DB)
    main, cross = (GHFilter(0.0, 0.0, 1.0, g, h) for g, h in gains.reshape(2, 2))
    for rx, reference, sent, state in zip(
        capture.rx, capture.cross, track.symbols, track.states, strict=True
    ):
        theta, phi = main.x + main.dx, cross.x + cross.dx
        assert [theta, main.dx, phi, cross.dx] == pytest.approx(state, abs=1e-9)
        wanted, interference = sent * np.exp(1j * theta), reference * np.exp(1j * phi)
        main.update(theta + (wanted.conjugate() * (rx - wanted - interference)).imag)
        cross.update(phi + (interference.conjugate() * (rx - wanted - interference)).imag)
