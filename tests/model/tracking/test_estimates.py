"""Scale and SNR, estimated from the samples."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, PhasefixWarning, load_capture, load_design, run, simulate_capture
from support.captures import QAM16, qam16_arrays

pytestmark = pytest.mark.filterwarnings("error::phasefix.PhasefixWarning")
COUNTS = 1234.5


def in_counts(capture, without=()):
    factors = {"rx": COUNTS, "cross": COUNTS, "sent": 0.01, "known": 7.0 if "sent" not in without else 1}
    return Capture(**{n: x * factors.get(n, 3.0) for n, x in capture.arrays().items() if n not in without})


@pytest.mark.parametrize("without", [(), ("sent",), ("known",)])
def test_1024_qam_is_scaled_well_enough_to_lose_nothing(without):
    """Its power alone gives the scale of 8,000 symbols to 0.4%, a tenth of the way to a wrong point."""
    design = load_design("xpic-2state")
    capture = simulate_capture(design, 8000, snr_db=36)
    result = run(design, in_counts(capture, without), scale="auto", snr_db="auto")
    assert result.scales["rx"] == result.scales["cross"] == pytest.approx(1 / COUNTS, rel=5e-4)
    assert result.snr_db == pytest.approx(36, abs=0.3)  # 6,000 magnitudes give it to 0.08 dB
    assert np.mean(result.symbols != run(design, capture, snr_db=36).symbols) < 1e-3


def test_pilots_stand_in_where_decisions_fail():
    design = load_design("xpic-2state", {"link.modulation": "qam64", "link.xpd_db": np.inf})
    capture = in_counts(simulate_capture(design, 50_000, snr_db=15), ["sent"])
    assert run(design, capture, scale="auto", snr_db="auto").snr_db == pytest.approx(
        15, abs=0.6
    )  # 870: 0.2 dB


@pytest.mark.parametrize("without", [(), ("sent",)])
@pytest.mark.parametrize(
    ("preset", "frames", "snr_db"), [("mimo-2x2", 24, 30), ("fd-2x2", 6, 15), ("ofdm-fd", 12, 30)]
)
def test_noise_is_told_from_phase_noise(preset, frames, snr_db, without):
    """These channels fade, so the scale that gives unit power is not the simulated one. The noise is."""
    design = load_design(preset)
    capture = simulate_capture(design, frames * design.link.frame_symbols, snr_db=snr_db)
    result = run(design, in_counts(capture, without), scale="auto", snr_db="auto", arith="float")
    gain = result.scales["rx"] * COUNTS
    assert result.snr_db + 20 * np.log10(gain) == pytest.approx(snr_db, abs=0.4)
    assert result.scales.get("sent", 100) == pytest.approx(100)
    assert result.scales.get("own", 1 / 3) == pytest.approx(1 / 3)


@pytest.mark.parametrize(("preset", "frames"), [("fd-2x2", 6), ("ofdm-fd", 12)])
def test_strong_self_interference_is_not_taken_for_the_signal(preset, frames):
    design, samples = load_design(preset), frames * load_design(preset).link.frame_symbols
    capture, alone = (
        simulate_capture(load_design(preset, {"link.sir_db": sir_db}), samples, snr_db=15)
        for sir_db in (-25, 100)
    )
    with pytest.warns(PhasefixWarning, match=r"Check link\.sir_db"):
        result = run(design, capture, scale="auto", arith="float")
    # What the canceller leaves of so strong a leak counts as signal.
    assert np.mean(np.abs(alone.rx * result.scales["rx"]) ** 2) == pytest.approx(2, rel=0.25)


def test_a_steady_turn_is_not_extrapolated_like_a_random_walk():
    design = load_design("mimo-2x2")
    capture = simulate_capture(design, 50_000, snr_db=30)  # enough channels for a mean power near 1
    turned = replace(capture, rx=capture.rx * np.exp(5e-3j * np.arange(50_000))[:, None])
    assert run(design, turned, snr_db="auto", arith="float").snr_db == pytest.approx(30, abs=0.5)


def test_noise_far_below_the_phase_noise_gives_no_estimate():
    design = load_design("mimo-2x2")
    with pytest.raises(PhasefixError, match="phase noise hides"):
        run(design, simulate_capture(design, 10_000, snr_db=45), snr_db="auto", arith="float")


def test_wrong_ofdm_decisions_do_not_count_as_noise():
    design = load_design("ofdm-fd", {"link.modulation": "qam16"})
    capture = replace(simulate_capture(design, 12 * 518, snr_db=30), sent=None)
    assert run(design, capture, snr_db="auto", arith="float").snr_db == pytest.approx(30, abs=0.5)


def test_the_snr_of_an_unscaled_signal_warns():
    design = load_design("mimo-2x2")
    capture = simulate_capture(design, 10_000)
    with pytest.warns(PhasefixWarning, match=r"power is -\d.\d dB\. Add --scale auto"):
        run(design, replace(capture, rx=capture.rx / 2), snr_db="auto", arith="float")


def test_the_factor_for_cross_is_on_top_of_that_for_rx():
    design = load_design("xpic-2state", {"link.modulation": "qam16"})
    capture = simulate_capture(design, 4000, snr_db=20)
    other_antenna = replace(capture, rx=capture.rx * COUNTS, cross=capture.cross * COUNTS / 0.178)
    result = run(design, other_antenna, scale={"rx": "auto", "cross": 0.178}, snr_db="auto")
    assert (result.scales["rx"] * COUNTS, result.snr_db) == pytest.approx((1, 20), rel=0.02)
    with pytest.warns(PhasefixWarning, match="`cross` is stronger than the wanted signal"):
        run(design, other_antenna, scale=1 / COUNTS)


@pytest.mark.parametrize(("preset", "samples"), [("xpic-2state", 2000), ("mimo-2x2", 1000), ("ofdm-fd", 518)])
@pytest.mark.filterwarnings("ignore:.*times the expected power")
def test_known_symbols_at_another_scale_warn(preset, samples):
    design = load_design(preset)
    capture = replace(simulate_capture(design, samples), sent=None)
    run(design, capture)
    with pytest.warns(PhasefixWarning, match="neither points of"):
        run(design, replace(capture, known=capture.known / 2))


def test_symbols_that_belie_the_power_give_no_estimate():
    design = load_design("xpic-2state", {"link.modulation": "qam64", "link.xpd_db": np.inf})
    capture = simulate_capture(design, 20_000, snr_db=15)
    with pytest.raises(PhasefixError, match="do not account for the power"):
        run(design, Capture(capture.rx, known=capture.known * 3 / 7), scale="auto")


def test_a_stated_scale_is_for_what_was_received():
    design, arrays = load_design("xpic-2state", QAM16), qam16_arrays()
    result = run(design, Capture(arrays["rx"] * 4096, sent=arrays["sent"]), scale=1 / 4096)
    assert result.scales == {"rx": 1 / 4096, "sent": 1}
    assert np.array_equal(result.soft, run(design, Capture(**arrays)).soft)


@pytest.mark.parametrize("modulation", ["qpsk", "qam64", "qam256"])
def test_no_scale_hides_a_wrong_modulation(modulation):
    with pytest.raises(PhasefixError, match=r"link\.modulation"):
        run(
            load_design("xpic-2state", {"link.modulation": modulation}),
            Capture(**qam16_arrays()),
            scale="auto",
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 0}, "positive number"),
        ({"scale": np.nan}, "positive number"),
        ({"scale": "automatic"}, "positive number"),
        ({"scale": {"snet": 2}}, "Did you mean 'sent'"),
        ({"scale": {"cross": 2}}, "no `cross` to scale"),
        ({"snr_db": "auto"}, "SNR cannot be estimated"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(PhasefixError, match=message):
        run(load_design("xpic-2state", QAM16), Capture(**qam16_arrays(90)), **options)


def test_the_measured_capture(measured_capture):
    result = run(
        load_design("xpic-2state", QAM16), load_capture(measured_capture), scale="auto", snr_db="auto"
    )
    assert result.snr_db == pytest.approx(20, abs=0.5)  # the power of `rx` less `sent`
    assert result.errors <= 20
