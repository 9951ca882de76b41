"""The cascade canceller's datapath against its reference, and its link against theory."""

import numpy as np
import pytest

from phasefix import PhasefixError, ber_curve, load_design, sweep
from phasefix.engines.runner import Runner
from phasefix.families.self_interference.basis import expand, gaussian_gram, orthonormaliser
from phasefix.families.self_interference.family import cancel_runs
from phasefix.families.self_interference.stimulus import runs
from phasefix.metrics.srinr_loss import shortfall_db
from phasefix.references.cascade import approximated
from phasefix.studies.cancellers import reference_problem

SHORT = {"link.frame_symbols": 56 * 48, "link.settle_symbols": 56 * 24}
CHANGING = {"link.channel_coherence": 56e3, "link.coefficient_coherence": 56e4}
TERMS = [(1, 0), (0, 1), (2, 1), (3, 2)]


def residual(design, made, exact=True):
    return cancel_runs(design.options, made, 20, Runner(design.graph, design.settings(20), exact))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        CHANGING | {"tracker.orthogonalise": False, "tracker.decode": True},
        {"tracker.learn_drift": True, "tracker.spill": 0.1, "tracker.shift": 32, "tracker.decode": True},
        {"tracker.window": 32, "tracker.basis": TERMS},
        {"tracker.basis": TERMS[:1]},
    ],
)
def test_the_float_reading_is_the_reference(changes):
    design = load_design("si-cascade", SHORT | changes)
    options, made = design.options, runs(design.link, 0, range(2))
    track = approximated(*reference_problem(options, made, 20), bool(options.learn_drift), options.spill or 0)
    assert np.abs(residual(design, made) - track.error - made.wanted * options.decode).max() < 1e-9


def test_a_taper_leaves_the_model_whole():
    """With no noise to speak of, only an exact convolution could get this far."""
    keys = {"tracker.taper": 4, "tracker.decode": True, "tracker.learn_drift": True, "link.snr_db": 60}
    design = load_design("si-cascade", keys)
    made = runs(design.link, 0, range(2))
    left = (
        cancel_runs(design.options, made, 60, Runner(design.graph, design.settings(60), True)) - made.wanted
    )
    assert np.mean(abs(left[:, -2000:]) ** 2) == pytest.approx(1e-9, rel=0.25)


def test_the_link_has_the_stated_powers():
    made = runs(load_design("si-cascade", {"link.sinr_db": -15}).link, 0, range(32))
    wanted, noise = (
        np.mean(abs(made.wanted) ** 2),
        np.mean(abs(made.rx(20) - made.wanted - made.interference) ** 2),
    )
    assert np.mean(abs(made.rx(20)) ** 2) == pytest.approx(1, rel=0.02)
    assert wanted / (np.mean(abs(made.interference) ** 2) + noise) == pytest.approx(10**-1.5, rel=0.02)
    assert wanted / noise == pytest.approx(100, rel=0.01)
    x, a = made.own[0], 10**-0.5
    assert np.allclose(
        made.interference[0], np.convolve(x + a * x.conj() + a * x * abs(x) ** 2, made.taps[0, 0])[: len(x)]
    )


def test_a_changing_channel_halves_its_correlation_in_its_coherence_time():
    taps = runs(
        load_design("si-cascade", SHORT | {"link.channel_coherence": 56 * 40}).link, 0, range(512)
    ).taps
    power = np.mean(abs(taps[:, 0]) ** 2)
    assert np.mean(taps[:, 40] * taps[:, 0].conj()).real / power == pytest.approx(0.5, abs=0.04)
    assert np.mean(abs(taps[:, 40]) ** 2) / power == pytest.approx(1, abs=0.06)


def test_orthogonalising_gives_the_laguerre_polynomials():
    x = np.array([0.3 + 1j, -2j, 0.5])
    power = abs(x) ** 2
    known = [x, x.conj(), x * (power - 2) / np.sqrt(2), x * (power**2 - 6 * power + 6) / np.sqrt(12)]
    assert np.allclose(orthonormaliser(gaussian_gram(TERMS)) @ expand(x, TERMS), known)


def test_a_term_that_adds_nothing_is_dropped():
    basis = expand(np.exp(1j * np.arange(1000.0) ** 2), TERMS[:3])
    assert not orthonormaliser(basis @ basis.conj().T / 1000)[2].any()


def test_default_formats_lose_at_most_half_a_db_and_fewer_bits_more():
    result = sweep(load_design("si-cascade"), [18], symbols=32 * 16_800)
    # Least squares on 66 unknowns, after the mean of 200 to 300 windows, with the wanted signal as noise.
    best_db = -10 * np.log10(0.01 + 1.01 * 66 / 56 * np.log(300 / 200) / 100)
    assert result.baseline.srinr_db == pytest.approx(best_db, abs=0.2)
    assert result.as_designed.loss_high_db <= 0.5 < result.rows[0].loss_low_db
    assert result.as_designed.loss_db == pytest.approx(result.baseline.srinr_db - result.as_designed.srinr_db)
    assert result.as_designed.saturations == 0


@pytest.mark.parametrize("word", ["rx", "leak_sample"])
def test_a_word_outside_the_core_adds_its_rounding_noise(word):
    design = load_design("si-cascade", SHORT | {"tracker.decode": True, "link.sinr_db": -10})
    result = sweep(design, [9], signal=word, symbols=16 * 56 * 48)
    added = 10 ** (-result.rows[0].srinr_db / 10) - 10 ** (-result.as_designed.srinr_db / 10)
    assert added / 11 == pytest.approx(2 * design.formats[word].with_bits(9).lsb ** 2 / 12, rel=0.1)


@pytest.mark.parametrize("word", ["basis_sample", "basis", "leak", "error_sample", "error"])
def test_every_word_of_an_fft_is_modelled(word):
    design = load_design("si-cascade", SHORT)
    (row,) = sweep(design, [5], signal=word, symbols=4 * 56 * 48).rows
    assert row.loss_low_db > 3
    assert {seen.quantiser: seen.format.word_bits for seen in row.ranges}[word] == 5


def test_the_interval_of_a_loss_covers_the_truth():
    rng = np.random.default_rng(0)
    floats = rng.gamma(8, size=(2000, 32))
    ends = np.array([shortfall_db(base + rng.gamma(2, size=32), base)[1:] for base in floats])
    truth_db = 10 * np.log10(10 / 8)
    assert np.mean((ends[:, 0] < truth_db) & (truth_db < ends[:, 1])) == pytest.approx(0.95, abs=0.02)
    assert shortfall_db(floats[0, :1], floats[1, :1])[1:] == (None, None)


def test_a_sweep_of_an_option_gives_the_total_loss():
    (row,) = sweep(load_design("si-cascade", SHORT), option="window", values=[128], symbols=8 * 56 * 48).rows
    assert abs(row.loss_db) < 0.2
    assert row.total_loss_low_db > 1.5  # twice the unknowns, from the same samples


def test_there_is_no_ber():
    with pytest.raises(PhasefixError, match="`sweep` gives its SRINR"):
        ber_curve(load_design("si-cascade"), snr_db=[10])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"link.taps": 64}, "no room"),
        ({"tracker.shift": 70}, "no room"),
        ({"tracker.shift": 60}, "5 taps, and link.taps is 8"),
        ({"tracker.basis": [[0, 1], [1, 0]]}, r"start it with \[1, 0\]"),
        ({"tracker.basis": [[1, 0], [2, 1], [2, 1]]}, "no term twice"),
        ({"link.sinr_db": 20}, "no self-interference"),
        ({"link.settle_symbols": 16_800}, "no samples to count"),
    ],
)
def test_impossible_designs_are_refused(changes, message):
    with pytest.raises(PhasefixError, match=message):
        sweep(load_design("si-cascade", changes), symbols=1)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("changes", [{}, CHANGING | {"tracker.learn_drift": True, "tracker.spill": 0.1}])
def test_idle_beats_change_no_result(changes, exact):
    plain, idling = (load_design("si-cascade", SHORT | changes | {"tracker.idle_beats": n}) for n in (0, 5))
    made = runs(plain.link, 0, range(3))
    np.testing.assert_array_equal(residual(idling, made, exact), residual(plain, made, exact))
    assert idling.beats_per_symbol == pytest.approx(2 * (64 + 5) / 56)
