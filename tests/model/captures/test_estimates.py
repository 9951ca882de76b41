"""Scale and SNR, estimated from the samples."""

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, load_capture, load_design, run, simulate_capture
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
    ("preset", "frames", "snr_db"), [("mimo-2x2", 6, 30), ("fd-2x2", 6, 15), ("ofdm-fd", 12, 30)]
)
def test_noise_is_told_from_phase_noise(preset, frames, snr_db, without):
    """These channels fade, so the scale that gives unit power is not the simulated one. The noise is."""
    design = load_design(preset)
    capture = simulate_capture(design, frames * design.link.frame_symbols, snr_db=snr_db)
    result = run(design, in_counts(capture, without), scale="auto", snr_db="auto", arith="float")
    gain = result.scales["rx"] * COUNTS
    assert result.snr_db + 20 * np.log10(gain) == pytest.approx(snr_db, abs=0.4)
    sources = 2 * (1 + (capture.own is not None) * 10 ** (-design.link.sir_db / 10))
    assert np.mean(np.abs(capture.rx * gain) ** 2) == pytest.approx(sources + 10 ** (-snr_db / 10), rel=0.01)
    assert result.scales.get("sent", 100) == pytest.approx(100)
    assert result.scales.get("own", 1 / 3) == pytest.approx(1 / 3)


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
