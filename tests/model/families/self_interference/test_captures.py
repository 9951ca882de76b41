"""`run si-cascade` on captures that come with no settings."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from phasefix import Capture, PhasefixError, PhasefixWarning, load_design, run, simulate_capture
from phasefix.tracking.feed import capture_beats
from support.self_interference import excess_db, lab_capture, normals


@pytest.fixture(scope="module")
def design():
    return load_design("si-cascade")


@pytest.mark.parametrize(
    ("seed", "keys"),
    list(
        enumerate(
            [
                {"delay": 0},
                {"delay": 64, "oversampling": 4},
                {"decay": 1000},
                {"decay": 1000, "oversampling": 4, "coloured": True},
                {"distortion": (0.3, 0.1), "decay": 2},
                {"distortion": (0.01, 0.005)},
            ]
        )
    ),
)
def test_within_a_db_of_least_squares(design, seed, keys):
    capture, delay = lab_capture(seed, **keys)
    with warnings.catch_warnings(action="error"):
        result = run(design, capture)
    assert -0.2 < excess_db(result.residual, capture, delay) < 1
    assert result.cancellation_db == pytest.approx(50, abs=1)
    assert delay <= result.delay_samples < delay + 15
    assert result.saturations == 0


def test_the_last_samples_are_cancelled_too(design):
    """With no bulk delay, the modelled taps reach past the end of `own`."""
    captures = [
        lab_capture(seed, 4, delay=0, distortion=(1e-4, 1e-4), offset=0)[0].first(8000) for seed in range(3)
    ]
    ends = [run(design, capture).residual[-8:] / capture.rx.std() for capture in captures]
    assert np.mean(np.abs(ends) ** 2) < 3 * 1e-5


def test_the_papers_filter_stalls_on_an_oversampled_signal():
    paper = load_design(
        "si-cascade",
        {"tracker.taper": 0, "tracker.shift": 40, "tracker.spill": 0.0, "tracker.learn_drift": False},
    )
    with pytest.warns(PhasefixWarning, match="above what least squares leaves"):
        excesses = [excess_db(run(paper, case[0]).residual, *case) for case in map(lab_capture, range(3))]
    assert np.median(excesses) > 3


@pytest.mark.parametrize("scale", [1e-150, 32767j, 1e150])
def test_the_residual_is_in_the_scale_of_rx(design, scale):
    capture = lab_capture(0)[0].first(3000)
    plain = run(design, capture, arith="float").residual
    scaled = run(
        design, Capture((capture.rx + capture.rx.std()) * scale, own=capture.own / abs(scale)), arith="float"
    )
    assert np.allclose(scaled.residual / scale, plain, rtol=0, atol=1e-5 * plain.std())


def test_a_silent_start_a_long_delay_and_a_real_signal_of_constant_modulus(design):
    rng = np.random.default_rng(0)
    own = np.r_[np.zeros(5000), rng.choice([-1.0, 1.0], 9000)]
    result = run(
        design, Capture(np.roll(own, 700) * (np.arange(14_000) > 700) + 0.01 * normals(rng, 14_000), own=own)
    )
    assert (result.delay_samples, result.cancellation_db) == (700, pytest.approx(40, abs=0.6))


def test_it_follows_a_channel_that_turns(design):
    capture, _ = lab_capture(1, offset=0)
    turned = capture.rx * np.exp(1j * np.clip(np.arange(20_480) - 6000, 0, 4000) * 2e-4)
    assert run(design, Capture(turned, own=capture.own)).cancellation_db == pytest.approx(50, abs=1)


@pytest.mark.parametrize(("first", "stop", "level"), [(0, 200, 0), (2000, 2001, 5)])
def test_a_glitch_is_not_taken_for_the_noise(design, first, stop, level):
    capture, _ = lab_capture(3)
    capture.rx[first:stop] = level * capture.rx.std()
    assert run(design, capture).cancellation_db == pytest.approx(50, abs=1)


def test_cancellation_leaves_out_a_silent_end(design):
    own, noise = normals(np.random.default_rng(0), 2, 9000)
    own[6000:] = 0
    result = run(design, Capture(np.roll(own, 40) + 0.01 * noise, own=own))
    assert result.cancellation_db == pytest.approx(40, abs=0.7)


def test_the_overrides_give_the_canceller_that_ran(design):
    capture = simulate_capture(design, 3000)
    exported = load_design("si-cascade", run(design, capture).overrides)
    ran = capture_beats(design, capture, None)[0]
    assert exported.settings(20) | {"channel_power": 1} == ran != design.settings(20) | {"channel_power": 1}


def test_decoding_removes_the_wanted_signal_from_the_update_alone():
    capture = simulate_capture(load_design("si-cascade"), 8000)
    plain, decoded = (
        run(load_design("si-cascade", {"tracker.decode": flag}), capture) for flag in (False, True)
    )
    assert plain.srinr_db + 3 < decoded.srinr_db == pytest.approx(20, abs=0.5)
    assert decoded.cancellation_db == pytest.approx(30, abs=0.7)


def test_a_wanted_signal_that_is_not_the_one_in_rx_warns(design):
    capture = simulate_capture(design, 4000)
    with pytest.warns(PhasefixWarning, match="does not hold `wanted`"):
        run(design, Capture(capture.rx, own=capture.own, wanted=capture.wanted * 3))


def test_warnings(design):
    rng = np.random.default_rng(0)
    own, noise = normals(rng, 2, 3000)
    with pytest.warns(PhasefixWarning, match="explains almost none"):
        run(design, Capture(noise, own=own))
    with pytest.warns(PhasefixWarning, match="`own` is real"):
        run(design, Capture(own + 0.01 * noise, own=own.real))
    echoes = Capture(lfilter(np.r_[0.5, np.zeros(19), 1, np.zeros(19), 0.5], 1, own) + 0.01 * noise, own=own)
    with pytest.warns(PhasefixWarning, match="more than the 25 taps"):
        run(design, echoes)


ONES, NOISE = np.ones(1000, complex), normals(np.random.default_rng(0), 1000)


@pytest.mark.parametrize(
    ("arrays", "changes", "message"),
    [
        ({"rx": NOISE}, {}, "Save them as `own`"),
        ({"rx": NOISE, "own": NOISE, "cross": NOISE}, {}, "`cross`, which is for XPIC"),
        ({"rx": NOISE, "own": NOISE}, {"tracker.decode": True}, "Save it as `wanted`"),
        ({"rx": NOISE[:100], "own": NOISE[:100]}, {}, "Give at least 600"),
        ({"rx": NOISE, "own": 0 * ONES}, {}, "constant"),
        ({"rx": 0.3 * ONES, "own": NOISE}, {}, "constant"),
        ({"rx": NOISE.reshape(-1, 2), "own": NOISE[:500]}, {}, "number of antennas is 1"),
    ],
)
def test_refusals(arrays, changes, message):
    with pytest.raises(PhasefixError, match=message):
        run(load_design("si-cascade", changes), Capture(**arrays))
