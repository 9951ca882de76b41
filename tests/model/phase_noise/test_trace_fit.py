import math
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixWarning, load_design
from phasefix.families.mimo.link import MimoLink
from phasefix.phase_noise.misfit import departures, tracking_errors_deg
from phasefix.phase_noise.oscillator import PhaseNoise
from phasefix.phase_noise.spectrum import Measured
from phasefix.phase_noise.traces.bands import reduce_trace
from support.traces import K2_HZ, K4_HZ3, LINEAR_GRID, LOG_GRID, hump_db, level_dbc, noise_db, write_trace

MEASURED_TRACE = Path(__file__).parents[4] / "shared" / "data" / "tinysa_1152mhz.csv"

on_both_grids = pytest.mark.parametrize("hz", [LOG_GRID, LINEAR_GRID], ids=["log", "linear"])


def fit(hz, levels):
    """The errors of k2 and k4 in dB, and what the model cannot follow."""
    points, spurs = reduce_trace(hz, levels)
    measured = Measured(points=points, spurs=spurs)
    model = PhaseNoise.fit(measured)
    errors_db = 10 * np.log10(np.maximum([model.k2_hz / K2_HZ, model.k4_hz3 / K4_HZ3], 1e-9))
    return errors_db, departures(model, measured)


@on_both_grids
def test_a_clean_trace_gives_its_coefficients(hz):
    errors_db, found = fit(hz, level_dbc(hz))
    assert np.abs(errors_db).max() < 0.02
    assert not found


@pytest.mark.parametrize(("hz", "sweeps"), [(LOG_GRID, 1), (LOG_GRID, 16), (LINEAR_GRID, 16)])
def test_noise_does_not_bias_the_fit_or_pass_for_a_feature(hz, sweeps):
    fits = [fit(hz, level_dbc(hz) + noise_db(len(hz), sweeps, seed)) for seed in range(8)]
    assert np.abs(np.mean([errors_db for errors_db, _ in fits], axis=0)).max() < 0.5
    assert not any(found for _, found in fits)


def test_a_trace_too_noisy_for_its_points_is_warned_about():
    with pytest.warns(PhasefixWarning, match="too few points for its noise from 1 kHz"):
        reduce_trace(LINEAR_GRID, level_dbc(LINEAR_GRID) + noise_db(len(LINEAR_GRID), 1))


def test_crowding_the_points_on_a_hump_does_not_move_the_fit():
    crowded = np.sort([*LOG_GRID, *np.linspace(1.5e5, 3e5, 20_000)])
    even_db, crowded_db = (fit(hz, level_dbc(hz) + hump_db(hz, 2e5, 10))[0] for hz in (LOG_GRID, crowded))
    assert crowded_db == pytest.approx(even_db, abs=0.02)


@on_both_grids
def test_a_floor_a_hump_and_spurs_are_named_and_do_not_move_the_fit(hz):
    levels = level_dbc(hz, floor_dbc=-125) + hump_db(hz, 1.4e5, 10) + noise_db(len(hz), 64)
    for spur_hz, height_db in ((5e4, 30), (6e5, 12)):
        index = np.searchsorted(hz, spur_hz)
        levels[index - 1 : index + 2] += [height_db / 3, height_db, height_db / 3]
    errors_db, found = fit(hz, levels)
    assert np.abs(errors_db).max() < 0.5
    assert [departure.kind for departure in found] == ["hump", "floor", "spur", "spur"]
    crossing_hz, floor_over_model_db = math.sqrt(K2_HZ / 10**-12.5), -125 - level_dbc(9.5e6)
    assert [x.offset_hz for x in found] == pytest.approx([1.4e5, crossing_hz, 5e4, 6e5], rel=0.1)
    assert [x.size_db for x in found] == pytest.approx([10, floor_over_model_db, 30, 12], abs=1.5)
    assert found[1].level_dbc == pytest.approx(-125, abs=0.3)


def test_a_locked_oscillator_is_fitted_outside_its_loop():
    errors_db, (plateau,) = fit(LOG_GRID, 10 * np.log10(K2_HZ / (LOG_GRID**2 + 3e4**2)))
    assert abs(errors_db[0]) < 0.5
    assert (plateau.kind, plateau.size_db) == ("plateau", pytest.approx(-28.5, abs=1))


@pytest.mark.parametrize("fitter", [PhaseNoise.fit, PhaseNoise.fit_walk])
def test_a_long_stretch_of_quiet_reference_does_not_take_the_fit(fitter):
    hz = np.geomspace(1, 4e7, 77)
    levels = 10 * np.log10(1e-3 / hz**2 + K2_HZ / (hz**2 + 8e4**2) + 10**-13.5)
    assert abs(10 * math.log10(fitter(list(zip(hz, levels, strict=True))).k2_hz / K2_HZ)) < 1


def test_a_data_sheets_pairs_are_fitted_as_a_trace_is():
    pairs = [(1e2, -80), (1e3, -90), (1e4, -95), (1e5, -97), (1e6, -120), (1e7, -140)]
    assert PhaseNoise.fit(pairs).level_dbc(1e6) == pytest.approx(-120, abs=0.5)


def test_a_flat_trace_is_not_left_wholly_to_the_floor():
    model = PhaseNoise.fit([(hz, -120.0) for hz in LOG_GRID[::20]])
    assert model.level_dbc(1e7) < -120 <= model.level_dbc(1e3)


def test_a_floor_does_not_put_the_points_before_it_below_the_model():
    mask = ((1e4, -100), (1e5, -105))
    assert [departure.kind for departure in departures(PhaseNoise.fit(mask), mask)] == ["floor"]


def test_a_small_miss_at_the_end_is_no_floor():
    (excess,) = departures(PhaseNoise(1, 0), ((1e4, -80), (1e5, -98.5)))
    assert (excess.kind, excess.size_db) == ("excess", pytest.approx(1.5))


def test_a_spur_on_the_last_point_is_no_floor():
    levels = level_dbc(LOG_GRID)
    levels[-1] += 40
    errors_db, (excess,) = fit(LOG_GRID, levels)
    assert np.abs(errors_db).max() < 0.02
    assert (excess.kind, excess.offset_hz) == ("excess", 1e7)


def test_a_trace_sets_a_mimo_links_step_variance():
    path = write_trace(LOG_GRID, level_dbc(LOG_GRID, -130, k4_hz3=0))
    with pytest.warns(PhasefixWarning, match=r"20 dB a decade. It leaves out a floor of -130.0 dBc/Hz"):
        link = load_design("mimo-2x2", {"link.phase_noise": path}).link
    assert isinstance(link, MimoLink)
    assert link.step_variance == pytest.approx(4 * math.pi**2 * K2_HZ / 1e6, rel=0.01)


def test_the_ideal_trackers_error_is_the_kalman_filters_on_a_phase_walk():
    step, noise = 4 * math.pi**2 * K2_HZ / 25e6, 10**-3 / 2
    riccati = [(q + math.sqrt(q**2 + 4 * q * noise)) / 2 for q in (step, 4 * step)]
    mask = [(hz, level_dbc(hz, k4_hz3=0)) for hz in (1.0, 1e8)]
    errors_deg = tracking_errors_deg(PhaseNoise(4 * K2_HZ, 0), mask, 25e6, 30)
    assert errors_deg == pytest.approx(np.degrees(np.sqrt(riccati)), rel=0.02)


def test_a_measured_trace():
    path = Path(os.environ.get("PHASEFIX_TINYSA_TRACE", MEASURED_TRACE))
    if not path.exists():
        pytest.skip("the measured trace is not distributed; set PHASEFIX_TINYSA_TRACE to a copy of it")
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = load_design("xpic-2state", {"link.phase_noise": path}).link.oscillator
    choice, misfit = (str(warning.message) for warning in caught)
    assert "1 ('TinySA Ultra', 2700 points), 2 ('Test Source', 7 points). Trace 1 is used" in choice
    assert "a hump at 278 kHz, 6.0 dB above" in misfit
    hz, levels = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert abs(np.median(levels - [model.level_dbc(offset) for offset in hz])) < 1.5
