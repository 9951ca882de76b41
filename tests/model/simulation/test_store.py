from pathlib import Path

import pytest

from phasefix import PhasefixError, ber_curve, load_design
from phasefix.designs.register import load_trackers
from phasefix.simulation import executor as simulation
from support import tutorial

POINT = {"snr_db": [20], "symbols": 300 * 1000, "store": "store.sqlite"}
SHORT = {"link.frame_symbols": 1000}


@pytest.fixture
def batches_run(monkeypatch):
    ran, run_batch = [], simulation.run_batch

    def counted(trials, frames, *rest):
        ran.append(frames)
        return run_batch(trials, frames, *rest)

    monkeypatch.setattr(simulation, "run_batch", counted)
    return ran


def test_an_interrupted_run_goes_on_where_it_stopped(first_order, batches_run):
    design = load_design("first-order", SHORT).with_bits(8)

    def interrupt(label, done, total):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ber_curve(design, **POINT, progress=interrupt)
    batches_run.clear()
    resumed = ber_curve(design, **POINT)
    assert batches_run == [range(256, 300)]
    assert resumed == ber_curve(design, **POINT | {"store": None})


@pytest.mark.parametrize(
    ("overrides", "arguments"),
    [
        ({"formats.error": "floor"}, {}),
        ({"formats.error": "wrap"}, {}),
        ({"formats.theta": 19}, {}),
        ({"link.frequency_offset_hz": 1}, {}),
        ({}, {"seed": 1}),
        ({}, {"snr_db": [20.001]}),
        ({}, {"arith": "float"}),
    ],
)
def test_a_changed_job_reuses_nothing(first_order, batches_run, overrides, arguments):
    ber_curve(load_design("first-order", SHORT), **POINT)
    ber_curve(load_design("first-order", SHORT | overrides), **POINT | arguments)
    assert len(batches_run) == 6


@pytest.mark.parametrize("edit", [("theta + dp.setting", "theta - dp.setting"), ("/ math.tau}", "/ 7}")])
def test_an_edited_tracker_reuses_nothing(first_order, batches_run, edit):
    before = ber_curve(load_design("first-order", SHORT), **POINT)
    Path("edited.py").write_text(tutorial.TRACKER.replace(*edit))
    load_trackers(Path("edited.py"))
    assert ber_curve(load_design("first-order", SHORT), **POINT) != before
    assert len(batches_run) == 6


def test_other_code_reuses_nothing(first_order, batches_run, monkeypatch):
    ber_curve(load_design("first-order", SHORT), **POINT)
    monkeypatch.setattr("phasefix.simulation.store.code_digest", lambda: "a later release")
    ber_curve(load_design("first-order", SHORT), **POINT)
    assert len(batches_run) == 6


def test_a_file_that_is_no_store_is_named_and_left_alone(first_order):
    Path("store.sqlite").write_text("my notes " * 100)
    with pytest.raises(PhasefixError, match=r"store\.sqlite is .* not a store of phasefix's.*--force"):
        ber_curve(first_order, **POINT)
    assert Path("store.sqlite").read_text() == "my notes " * 100
