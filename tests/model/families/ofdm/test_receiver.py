"""The OFDM receiver against its matrix reference and against theory."""

from math import comb

import numpy as np
import pytest

from phasefix import PhasefixError, PhasefixWarning, ber_curve, load_design, sweep
from phasefix.engines.runner import Runner
from phasefix.families.ofdm.family import receive_bursts
from phasefix.families.ofdm.stimulus import bursts, without_prefix
from phasefix.references import ofdm as reference

pytestmark = pytest.mark.filterwarnings("ignore:tracker.observation is ideal")


def received(design, snr_db, count, exact=True):
    made = bursts(design.link, 3, range(count))
    return made, receive_bursts(
        design.options, made, snr_db, Runner(design.graph, design.settings(snr_db), exact)
    )


@pytest.mark.parametrize("order", ["subtract-first", "derotate-first"])
@pytest.mark.parametrize(
    ("observation", "modulation", "pilots"),
    [
        ("measured", "bpsk", ()),
        ("measured", "qam16", ()),
        ("ideal", "qpsk", ()),
        ("measured", "qpsk", (0, 12, 25, 38, 51)),
        ("ideal", "qpsk", (0, 32)),
    ],
)
def test_the_float_reading_is_the_reference(observation, modulation, pilots, order):
    keys = {"tracker.observation": observation, "tracker.order": order, "link.modulation": modulation}
    design = load_design("ofdm-fd", keys | {"link.pilot_carriers": len(pilots)})
    link, ideal, (made, found) = design.link, observation == "ideal", received(design, 15, 2)
    step, noise = 2 * np.pi * 0.03 / 64, 10**-1.5
    noise = noise if ideal else (noise + 2 * step * 64 / 6) / 2
    passes = (1, 1) if ideal else (3, 3)
    model = reference.Model(
        5, 10, link.qam.points, step, noise, 0.1, passes, order == "subtract-first", pilots
    )
    rx, own, sent, observed = (
        without_prefix(link, x) for x in (made.rx(15), made.own, made.sent, made.observed_phase(15))
    )
    for n in range(2):
        symbols, phase = reference.receive(
            reference.Burst(rx[n], own[n], sent[n, :2], observed[n] if ideal else None), model
        )
        assert np.abs(found.phase[n] - phase).max() < 1e-9
        assert np.abs(found.symbols[n] - symbols).max() < 1e-9


def test_the_link_has_the_stated_powers_and_phase_noise():
    made = bursts(load_design("ofdm-fd").link, 0, range(512))
    alone = bursts(load_design("ofdm-fd", {"link.sir_db": 100}).link, 0, range(512))
    # Each burst has 20 taps of each kind, so four sigma is 4%.
    assert np.mean(abs(alone.noiseless) ** 2) == pytest.approx(2, rel=0.04)
    assert np.mean(abs(made.noiseless - alone.noiseless) ** 2) == pytest.approx(20, rel=0.04)
    assert np.var(made.rx(10) - made.noiseless) == pytest.approx(0.1, rel=0.01)
    assert np.var(np.diff(made.phase)) * 64 == pytest.approx(2 * np.pi * 0.03, rel=0.012)
    assert np.array_equal(made.sent[:, :10], made.sent[:, 64:74])
    assert np.array_equal(bursts(made.link, 0, [7]).noiseless[0], made.noiseless[7])


def two_branch_ber(snr):
    """BPSK in Rayleigh fading, with two receivers combined."""
    p = (1 - np.sqrt(snr / (1 + snr))) / 2
    return p**2 * sum(comb(1 + k, k) * (1 - p) ** k for k in range(2))


def test_with_no_phase_noise_ber_lies_between_its_bounds():
    """One stream alone bounds it below. Above is the union bound, with the noise of 20 fitted taps."""
    design = load_design(
        "ofdm-fd", {"link.beta_t": 0.0, "tracker.initial_variance": 0.0, "tracker.data_passes": 1}
    )
    (point,) = ber_curve(design, snr_db=[8], arith="float", symbols=1024 * 518)
    snr = 10**0.8 / (1 + 20 / (128 - 20))
    assert (
        two_branch_ber(10**0.8)
        < point.ber_low
        < point.ber_high
        < two_branch_ber(snr) + two_branch_ber(2 * snr) * 2
    )


def test_pilot_carriers_lift_qpsk_off_its_floor():
    """Told each symbol's mean phase, a receiver has only the spill between carriers left, 15 dB down.

    The union bound at that SNR, with QPSK's 3 dB less for a bit, is what it should beat.
    """
    keys = {"link.modulation": "qpsk"}
    plain, aided = (
        ber_curve(load_design("ofdm-fd", keys | {"link.pilot_carriers": n}), snr_db=[30], symbols=64 * 518)[0]
        for n in (0, 8)
    )
    snr = 1 / (2 * 2 * np.pi * 0.03 / 6) / 2
    assert aided.ber_high < two_branch_ber(snr) + 2 * two_branch_ber(2 * snr) < plain.ber_low
    assert aided.bits == 64 * 5 * 56 * 2 * 2


def test_pilot_carriers_make_no_bit_errors():
    keys = {"link.pilot_carriers": 48, "link.beta_t": 0.0}
    assert ber_curve(load_design("ofdm-fd", keys), snr_db=[60], symbols=4 * 518)[0].errors == 0


@pytest.mark.parametrize("exact", [True, False])
def test_the_ideal_filter_reaches_the_riccati_error(exact):
    design = load_design("ofdm-fd", {"tracker.observation": "ideal"})
    made, found = received(design, 15, 128, exact)
    q, r = 2 * np.pi * 0.03 / 64, 10**-1.5
    error = (found.phase - without_prefix(design.link, made.phase))[..., 20:]
    assert np.mean(error**2) == pytest.approx((np.sqrt(q * q + 4 * q * r) - q) / 2, rel=0.06)


def test_derotating_first_spreads_the_self_interference():
    ideal = {"tracker.observation": "ideal"}
    good, bad = (
        ber_curve(load_design("ofdm-fd", ideal | {"tracker.order": order}), snr_db=[20], symbols=64 * 518)[0]
        for order in ("subtract-first", "derotate-first")
    )
    assert 100 * good.ber_high < bad.ber_low


def test_default_formats_lose_at_most_a_tenth_of_a_db_and_fewer_bits_more():
    result = sweep(load_design("ofdm-fd"), [11], symbols=512 * 518)
    assert result.as_designed.loss_high_db <= 0.1 < result.rows[0].loss_low_db
    assert result.as_designed.saturations == 0


def test_pilots_that_happen_to_be_dependent_only_cost_errors():
    link = {"link.carriers": 8, "link.prefix": 2, "link.taps": 1, "link.pilot_symbols": 1}
    (point,) = ber_curve(load_design("ofdm-fd", link), snr_db=[20], symbols=20_000)
    assert 0 < point.ber < 0.2


def test_the_ideal_case_is_labelled():
    with pytest.warns(PhasefixWarning, match="no receiver can"):
        load_design("ofdm-fd", {"tracker.observation": "ideal"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link.prefix": 3}, "5 taps need a prefix of 4"),
        ({"link.prefix": 65}, "longer than the symbol"),
        ({"link.pilot_symbols": 7}, "no data"),
        ({"link.pilot_carriers": 64}, "no carrier is left"),
        ({"link.carriers": 16}, "20 taps to estimate"),
        ({"link.burst_symbols": 1000}, "up to 32,768 samples"),
    ],
)
def test_impossible_links_are_refused(changes, message):
    with pytest.raises(PhasefixError, match=message):
        load_design("ofdm-fd", changes)
