"""The radio receivers in fixed point: their BER, their lock, their recovery and their registers."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from phasefix import ber_curve, load_design, run, simulate_capture
from phasefix.engines.lanes import Lanes
from phasefix.families.radio import stimulus, trials
from phasefix.families.radio.channel import Channels
from phasefix.families.radio.yardstick import yardstick_bers, yardstick_sinr_db
from support.presets import LONG_TESTS, RADIO_PRESETS, cases

ASTRAY = {"link.frequency_offset_hz": 1e5, "link.gain_error_db": 3}
RUNS = 500 if LONG_TESTS else 16


@pytest.mark.parametrize("preset", cases([], RADIO_PRESETS, slow=["radio-xpic"]))
def test_the_ber_is_within_a_decibel_of_the_yardstick(preset):
    design, frames = load_design(preset), range(64 if LONG_TESTS else 16)
    (point,) = ber_curve(
        design, snr_db=[snr_db := design.link.operating_snr_db + 1], symbols=len(frames) * 65536
    )
    same, lower = (
        yardstick_bers(design.link, design.options.taps, snr_db - db, 0, frames).mean() for db in (0, 1)
    )
    assert point.yardstick_ber == pytest.approx(same)
    assert same < point.ber < lower
    assert point.saturations == 0


@pytest.mark.parametrize(
    ("preset", "offset_hz"),
    cases([("radio-xpic", 6e5)], zip(RADIO_PRESETS, (6e5, 6e5, 1e5, 1e5), strict=True), [("radio-2x2", 1e5)]),
)
def test_it_locks_from_the_preamble(preset, offset_hz):
    design = load_design(preset, ASTRAY | {"link.frequency_offset_hz": offset_hz})
    first = trials.working_from(design.tuned(design.link.operating_snr_db + 1), 0, range(RUNS), 5120)
    assert np.sum(first > 4096) <= RUNS // 100
    assert first.min() > 256


@pytest.mark.parametrize("event", [{"link.interruption_symbols": 2000}, {"link.phase_step_deg": 180}])
@pytest.mark.parametrize("preset", cases([], RADIO_PRESETS, slow=["radio-xpic"]))
def test_it_recovers_from_pilots_alone(preset, event):
    design = load_design(preset, ASTRAY | {"link.event_symbol": 6144} | event)
    end = 6144 + design.link.interruption_symbols
    first = trials.working_from(design.tuned(design.link.operating_snr_db + 1), 0, range(RUNS), end + 6000)
    assert np.sum(first > end + 5000) <= RUNS // 100
    assert np.median(first) > end  # so it was lost


def test_pilots_also_mend_the_taps_after_a_step_in_gain():
    design, mended_from = load_design("radio-1x1", {"link.pilot_spacing": 32}), []
    for seed in range(5):  # the time that it takes varies from 15,000 to 25,000 symbols with the fade
        capture = simulate_capture(design, 36_100, snr_db=40, seed=seed)
        result = run(design, replace(capture, rx=capture.rx * np.where(np.arange(72_200) < 10_000, 1, 1.2)))
        mse = np.mean(np.abs(result.soft[:-100, 0] - capture.sent[:-100]).reshape(-1, 2000) ** 2, axis=1)
        mended_from.append(2000 * (np.flatnonzero(mse >= 10**-3.4)[-1] + 1))
        assert not result.locked[5300:7000].any()
        assert result.locked[mended_from[-1] : -100].all()
    assert np.median(mended_from) <= 22_000
    assert max(mended_from) <= 34_000


def test_a_small_slip_is_mended_by_the_next_pilot_and_costs_no_lock():
    """At 6 degrees the outer points of 1024-QAM are three cells away, so decisions cannot bring them back."""
    design = load_design("radio-1x1")
    capture = simulate_capture(design, 9000, snr_db=40)
    turned = capture.rx * np.exp(1j * np.radians(6) * (np.arange(18_000) >= 16_000))
    result = run(design, replace(capture, rx=turned))
    assert result.locked[7000:-100].all()
    assert np.mean(np.abs(result.soft[8100:-100, 0] - capture.sent[8100:-100]) ** 2) < 10**-3.6


def registers(design, symbols, snr_db=38, **settings):
    """Gives each status register and tap over time, on one frame."""
    graph, taps = trials.watched_taps(design.graph, design.options)
    paths = range(design.link.streams)
    keys = product(paths, paths, range(design.options.taps), ("re", "im"))
    nodes = {"tap_{}_{}_{}_{}".format(*key): tap for key, tap in zip(keys, taps, strict=True)} | dict(
        graph.status
    )
    names = stimulus.input_names(design.link)
    lanes = Lanes(graph, design.settings(snr_db) | settings, list(nodes.values()), 1, False, names)
    parts = [lanes.run(x.inputs(snr_db)) for x in stimulus.stretches(design.link, 0, [0], symbols)]
    return dict(zip(nodes, np.concatenate(parts, axis=1)[..., 0], strict=True))


def test_the_registers_give_the_snr_the_xpd_and_each_paths_frequency():
    quiet = {"link.phase_noise": [[1e5, -120]], "link.notch_db": 0, "link.xpd_db": 20}
    design = load_design("radio-xpic", quiet | {"link.frequency_offset_hz": 3e5, "link.modulation": "qam256"})
    read = {name: values[-4000:].mean() for name, values in registers(design, 12_000, 33).items()}
    offsets = Channels(design.link, 0, [0]).offset_turns[:, 0]
    for k, best_db in enumerate(yardstick_sinr_db(design.link, 15, 33, 0, [0])[0]):
        assert 0 < best_db - 10 * np.log10(design.link.qam.grid_scale**2 / read[f"mse_{k}"]) < 0.7
        assert 10 * np.log10(read[f"power_{k}_{k}"] / read[f"power_{k}_{1 - k}"]) == pytest.approx(
            20, abs=0.5
        )
        for i in range(2):
            assert read[f"frequency_{k}_{i}"] == pytest.approx(offsets[k] + offsets[2 + i], abs=500 / 25e6)


def test_software_can_freeze_load_and_read_a_tap():
    design = load_design("radio-xpic", {"tracker.taps": 7, "link.preamble_symbols": 1024})
    assert not any(
        x.any() for name, x in registers(design, 600, freeze_taps=1).items() if name.startswith("tap")
    )
    # From the centre, the taps go 3, 2, 4, 1 in the first group, and 5, 0, 6 in the second.
    place = {"chosen_filter": 2, "chosen_group": 1, "chosen_lane": 1}
    learnt = registers(design, 600, **place)
    assert learnt["chosen_tap_re"][-1] in np.floor(learnt["tap_1_0_0_re"][-4:] * 2**13) / 2**13
    assert learnt["chosen_tap_re"][-1] != 0
    loaded = registers(design, 600, freeze_taps=1, load_tap=1, new_tap_re=0.5, new_tap_im=-0.25, **place)
    changed = {name: x[-1] for name, x in loaded.items() if "tap" in name and x[-1]}
    assert changed == {
        "tap_1_0_0_re": 0.5,
        "tap_1_0_0_im": -0.25,
        "chosen_tap_re": 0.5,
        "chosen_tap_im": -0.25,
    }


def test_taps_that_nothing_drives_leak_away():
    """With no input, only the leak can move a tap: by one LSB in 256 of its turns."""
    design = load_design(
        "radio-1x1", {"tracker.taps": 3, "formats.tap": "fxp-s9/6", "link.preamble_symbols": 1024}
    )
    (graph, taps), names = (
        trials.watched_taps(design.graph, design.options),
        stimulus.input_names(design.link),
    )
    inputs = next(stimulus.stretches(design.link, 0, [0], 1024)).inputs(40)
    silence = np.zeros((len(names), 2560, 1))
    silence[names.index("pilot")] = 1  # pilots of zero are met exactly, so the core stays locked
    lanes = Lanes(graph, design.settings(40), taps, 1, False, names)
    lanes.run(np.concatenate([inputs, silence], axis=1))
    before, after = lanes.run_raw(silence)[:, [0, -1], 0].T
    large = np.abs(before) > 10
    assert large.any()
    assert np.array_equal(after[large], before[large] - 10 * np.sign(before[large]))


@pytest.mark.parametrize("taps", [3, 4, 6, 63])
@pytest.mark.parametrize("samples", [1, 2])
def test_any_length_of_filter_finds_its_centre(taps, samples):
    keys = {
        "link.modulation": "qam16",
        "link.notch_db": 0,
        "link.timing_error": 0,
        "link.preamble_symbols": 1024,
    }
    design = load_design("radio-1x1", keys | {"link.samples_per_symbol": samples, "tracker.taps": taps})
    assert run(design, simulate_capture(design, 1500, snr_db=25)).evm_db < -21
