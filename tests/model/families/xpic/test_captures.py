import numpy as np
import pytest

import phasefix
from phasefix import Capture, PhasefixError, PhasefixWarning, load_capture, load_design, run
from support.captures import QAM16, qam16_arrays, with_offset
from support.presets import XPIC_PRESETS

ARRAYS = qam16_arrays()
RX, SENT = ARRAYS["rx"], ARRAYS["sent"]


@pytest.fixture(scope="module")
def design():
    return load_design("xpic-2state", QAM16 | {"link.symbol_rate": 25e6, "link.snr_db": 30})


@pytest.mark.parametrize("arith", ["fixed", "float"])
def test_results_are_aligned_with_the_samples(design, arith):
    result = run(design, Capture(**qam16_arrays(9000)), arith=arith)
    np.testing.assert_allclose(result.symbols, qam16_arrays(9000)["sent"])
    assert np.abs(result.phase - 0.4 - 1e-3 * np.arange(9000))[300:].max() < 0.03  # past a whole turn
    assert result.evm_db == pytest.approx(-30, abs=0.3)
    assert (result.errors, result.saturations) == (0, 0)


def test_known_symbols_serve_in_place_of_sent(design):
    known = np.where(design.link.is_known(0, len(RX)), SENT, np.nan)
    result = run(design, Capture(RX, known=known))
    np.testing.assert_array_equal(result.soft, run(design, Capture(RX, sent=SENT)).soft)
    assert result.ber is None


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"samples": RX}, "no array `rx`, only: samples"),
        ({"rx": RX, "RX": RX}, "Keep one"),
        ({"rx": RX.real}, "must be complex"),
        ({"rx": RX.reshape(2, -1)}, "XPIC takes one row or column"),
        ({"rx": RX.reshape(-1, 2)}, "XPIC takes one row or column"),
        ({"rx": np.tile(RX[:100], (100, 1))}, "limit is 64 channels"),
        ({"rx": RX, "cross": RX.real / 9}, "`cross` is real"),
        ({"rx": 0 * RX}, "all zeros"),
        ({"rx": RX, "own": RX}, "`own`, which is for MIMO or OFDM"),
        ({"rx": RX[:0]}, r"shape \(0,\)"),
        ({"rx": RX, "sent": SENT[1:]}, "1999 samples but `rx` has 2000"),
        ({"rx": np.where(np.arange(2000) == 7, np.nan, RX)}, "at sample 7"),
        ({"rx": RX.astype(object)}, "pickled Python objects"),
        ({"rx": RX, "sent": SENT * 0.8}, "no point of unit-power qam16"),
        ({"rx": RX, "known": np.zeros(2000)}, "not known with NaN"),
    ],
)
@pytest.mark.filterwarnings("ignore::phasefix.PhasefixWarning")
def test_bad_captures_are_refused(design, arrays, message):
    np.savez("bad.npz", **arrays)
    with pytest.raises(PhasefixError, match=message):
        run(design, load_capture("bad.npz"))


def test_doubtful_captures_warn(design):
    with pytest.warns(PhasefixWarning, match="times the expected power"):
        assert run(design, Capture(RX * 4, sent=SENT)).saturations > 1000
    with pytest.warns(PhasefixWarning, match="no known symbols"):
        run(design, Capture(RX))


@pytest.mark.parametrize(
    ("rail", "steps"), [(0.9, 2**40), (1.15, 2**40), (1.32, 2**40), (1.15, 127), (1.35, 127)]
)
def test_a_clipped_capture_warns_with_the_share(design, rail, steps):
    parts = np.round(RX.view(float).reshape(-1, 2) / rail * steps) / steps * rail
    share = np.mean((np.abs(parts) >= rail).any(axis=1))
    with pytest.warns(PhasefixWarning, match=f"clipped in {share:.2%}"):
        run(design, Capture(parts.clip(-rail, rail) @ [1, 1j], sent=SENT))


@pytest.mark.parametrize(
    "rx",
    [SENT, SENT * np.exp(0.3j), SENT * np.exp(2j * np.pi), np.round(RX * 16) / 16, np.round(RX * 80) / 80],
)
@pytest.mark.filterwarnings("error")
def test_noiseless_or_coarse_samples_are_not_taken_for_clipped(design, rx):
    assert run(design, Capture(rx, sent=SENT)).errors == 0


@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_probes_on_fxpmath_equal_the_compiled_model(preset):
    design = load_design(preset, {"link.preamble_symbols": 3, "tracker.pilots": "force"})
    capture = phasefix.simulate_capture(design, 8)
    probes, result = phasefix.probe(design, capture), run(design, capture)
    assert probes["soft_re"].dtype == design.formats["soft"].dtype
    soft = (probes["soft_re"].get_val() + 1j * probes["soft_im"].get_val()) / design.link.qam.grid_scale
    np.testing.assert_array_equal(soft, result.soft)
    assert not np.array_equal(soft, run(design, capture, arith="float").soft)


@pytest.mark.parametrize("offset_hz", [0, 1e5])
@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_measured_capture(measured_capture, preset, offset_hz):
    result = run(
        load_design(preset, QAM16), load_capture(with_offset(measured_capture, offset_hz)), snr_db=20
    )
    assert result.bits > 190_000
    assert result.errors <= 20
