import warnings
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr

from phasefix import Capture, PhasefixWarning, ber_curve, load_design, run, simulate_capture
from support.presets import MIMO_PRESETS, PIPELINED_PRESETS, XPIC_PRESETS


@pytest.mark.parametrize(("preset", "pilots"), [("xpic-2state", 55), ("xpic-pll", 55), ("mimo-2x2", 10)])
def test_the_flag_falls_at_the_second_pilot_after_a_half_turn(preset, pilots):
    design = load_design(preset, {"link.rician_k_db": 20} if "mimo" in preset else {})
    clean = simulate_capture(design, 900, snr_db=40)
    rx = clean.rx.copy()
    rx[550:] *= -1
    locked = run(design, Capture(rx, clean.cross, clean.known), snr_db=40).locked
    assert not locked[:6].any()
    assert locked[100 : 550 + pilots + 1].all()
    assert not np.any(locked[550 + pilots + 1 : 550 + 6 * pilots])


def on_noise(design, power_db):
    clean = simulate_capture(design, 3000 if "mimo" in design.name or "fd" in design.name else 12_000)
    noise = (
        np.random.default_rng(0).normal(size=(*clean.rx.shape, 2)) @ [1, 1j] * 10 ** (power_db / 20) / 2**0.5
    )
    return Capture(noise, clean.cross, clean.known, own=clean.own)


@pytest.mark.filterwarnings("ignore::phasefix.PhasefixWarning")
@pytest.mark.parametrize(
    ("preset", "modulation"),
    [
        *product(XPIC_PRESETS + PIPELINED_PRESETS, ["qpsk", "qam1024"]),
        *product(MIMO_PRESETS, ["qpsk"]),
        ("xpic-2state", "qam16"),
        ("mimo-2x2", "bpsk"),
    ],
)
def test_no_tracker_is_locked_on_noise_at_any_tuned_snr(preset, modulation):
    design = load_design(preset, {"link.modulation": modulation})
    for capture in (on_noise(design, power_db) for power_db in (0, -10, -60)):
        for snr_db, arith in (*product([-20, 3, 12, 100], ["fixed"]), (3, "float")):
            assert run(design, capture, snr_db=snr_db, arith=arith).locked_share < 0.05, (snr_db, arith)


@pytest.mark.filterwarnings("ignore:`rx` has")
def test_a_strict_mimo_core_lowers_its_own_flag_in_silence():
    usual, strict = (load_design("mimo-2x2", {"tracker.strict_lock": on}) for on in (False, True))
    silence, signal = on_noise(usual, -60), simulate_capture(usual, 3000)
    with pytest.warns(PhasefixWarning, match="this core's own flag stays up"):
        run(usual, silence)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "some pilots")
        assert not run(strict, silence).locked.any()
        assert run(strict, signal).locked.tolist() == run(usual, signal).locked.tolist()


@pytest.mark.parametrize("preset", PIPELINED_PRESETS)
def test_a_narrowed_tolerance_costs_a_noisy_link_little(preset):
    """The flag is often down here, and the search that follows must not throw the loop off."""
    design = load_design(preset, {"link.modulation": "qpsk", "link.frame_symbols": 20_000})
    (point,) = ber_curve(design, snr_db=[5], symbols=640_000, workers=1)
    assert point.ber < 1.2 * ndtr(-(10 ** (5 / 20)))  # which is 0.4 dB from known phase


@pytest.mark.parametrize(
    ("preset", "changes"), [("xpic-2state", {}), ("mimo-2x2", {"link.pilot_spacing": 0})]
)
@pytest.mark.filterwarnings("ignore:the capture has no known symbols")
def test_lock_is_not_judged_without_pilots(preset, changes):
    design = load_design(preset, changes)
    clean = simulate_capture(design, 2000, snr_db=45)
    assert run(design, clean if changes else Capture(clean.rx, clean.cross), snr_db=45).locked_share is None
