"""Users' trackers on the links other than XPIC. The tutorial's tests cover that one."""

import numpy as np
import pytest

from phasefix import PhasefixError, ber_curve, load_design, run, simulate_capture, sweep
from phasefix.custom import Complex, register, signal
from phasefix.families.catalogue import TRACKERS
from phasefix_tb import cosim
from support import tutorial

WORD = {"word": signal("fxp-s18/10", "any sample")}


def no_settings(link, snr_db):
    return {}


def cancel_nothing(dp):
    basis = dp.complex_input("basis_0", dp.q.word)
    dp.output("leak", Complex(basis.re - basis.re, basis.im - basis.im))


def test_an_ofdm_tracker_that_tracks_nothing_has_the_ber_of_the_preset_without_phase_noise(icarus):
    def ofdm(dp):
        for k in range(2):
            rx, interference = (dp.complex_input(f"{name}_{k}", dp.q.word) for name in ("rx", "leak"))
            dp.output(f"derotated_{k}", rx - interference)
        dp.output("phase", dp.input("observed", dp.q.word))  # which is zero, unless the observation is ideal

    steady = {"link.beta_t": 0.0, "tracker.initial_variance": 0.0}
    register("still", "Only subtracts", ofdm, WORD, no_settings, link="ofdm", defaults=steady)
    mine, preset = load_design("still"), load_design("ofdm-fd", steady)
    (found,), (expected,) = (ber_curve(x, snr_db=[5], symbols=30_000, arith="float") for x in (mine, preset))
    assert found.errors == expected.errors > 500
    assert run(mine, simulate_capture(mine, 5180, snr_db=30)).ber < 1e-3
    assert cosim(mine, icarus, symbols=200).passed


def test_a_canceller_that_predicts_nothing_leaves_the_input_sinr():
    short = {"link.frame_symbols": 1120, "link.settle_symbols": 0}
    register("idle", "Idle", cancel_nothing, WORD, no_settings, link="self-interference", defaults=short)
    result = sweep(design := load_design("idle"), symbols=64 * 1120)
    assert result.baseline.srinr_db == pytest.approx(design.link.sinr_db, abs=0.3)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("mino", "unknown link 'mino'. Did you mean 'mimo'"),
        ("ofdm", "unknown input 'basis_0_im'"),
        ("mimo", "unknown input 'basis_0_im'"),
    ],
)
def test_a_tracker_on_the_wrong_link_is_refused(link, message):
    with pytest.raises(PhasefixError, match=message):
        register("idle", "Idle", cancel_nothing, WORD, no_settings, link=link)
    assert "idle" not in TRACKERS


def test_a_second_argument_with_a_default_is_not_given_the_link():
    def with_default(dp, marker="mine"):
        assert marker == "mine"
        cancel_nothing(dp)

    register("idle", "Idle", with_default, WORD, no_settings, link="self-interference")
    assert load_design("idle").name == "idle"


def test_a_default_may_name_a_key_within_a_key():
    trace = {"link.phase_noise": [[1e4, -70], [1e5, -90], [1e6, -60]], "link.phase_noise.to_hz": 2e5}
    exec(tutorial.TRACKER.replace("defaults={", "defaults=trace or {"), {"trace": trace})
    assert load_design("first-order").link.phase_noise.to_hz == 2e5


def test_a_complex_value_can_be_scaled_by_a_number():
    def halve(dp):
        dp.output("leak", dp.complex_input("basis_0", dp.q.word) * 0.5)

    register("half", "Halves", halve, WORD, no_settings, link="self-interference")
    runner = load_design("half").tuned(None).runner()
    runner.reset(1)
    outputs = runner({"basis_0": np.array([[3 - 1j]])})
    assert (outputs["leak_re"].item(), outputs["leak_im"].item()) == (1.5, -0.5)
