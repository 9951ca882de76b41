"""A capture is tracked a block at a time, which changes no result and keeps memory flat."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, load_design, open_capture, run, simulate_capture
from phasefix.captures import recording
from phasefix.families.self_interference import activity
from phasefix.families.self_interference import capture as cascade_capture
from phasefix.tracking.feed import capture_beats
from support.capture_files import WRITERS
from support.captures import QAM16, qam16_arrays


def set_block(monkeypatch, samples):
    for module in (recording, activity, cascade_capture):
        monkeypatch.setattr(module, "CHUNK_SAMPLES", samples)


def arrays_of(result):
    return {name: value for name, value in vars(result).items() if isinstance(value, np.ndarray)}


@pytest.mark.parametrize(
    ("preset", "samples", "block"),
    [
        ("xpic-2state", 3001, 500),
        ("xpic-pipelined", 1500, 7),  # shorter than its look-ahead
        ("fd-2x2", 3300, 1000),
        ("ofdm-fd", 3 * 518, 518),
        ("si-cascade", 6000, 700),
    ],
)
@pytest.mark.filterwarnings("ignore::phasefix.PhasefixWarning")
def test_the_block_size_changes_nothing(monkeypatch, preset, samples, block):
    design = load_design(preset, {"link.frequency_offset_hz": 2e4} if preset == "xpic-2state" else {})
    capture = simulate_capture(design, samples)
    if preset.startswith("xpic"):  # its pilots are then placed by the sample's index
        capture = replace(capture, known=None)
    whole, beats = run(design, capture), capture_beats(design, capture, None)[1]
    set_block(monkeypatch, block)
    done = []
    parts = run(design, capture, out="tracked.npz", progress=lambda _, count, __: done.append(count))
    assert len(done) > 2
    assert np.array_equal(capture_beats(design, capture, None)[1], beats)
    with np.load("tracked.npz") as saved:
        provenance = {"format", "version", "design_toml", "arith", "snr_db", "scales"}
        assert set(saved) == {*provenance, *arrays_of(whole)}
        for name, array in arrays_of(whole).items():
            np.testing.assert_allclose(getattr(parts, name), array, rtol=0, atol=1e-12)
            assert np.array_equal(saved[name], getattr(parts, name))
    for figure in ("samples", "errors", "bits", "saturations", "evm_db", "cancellation_db", "srinr_db"):
        assert getattr(parts, figure) == pytest.approx(getattr(whole, figure))


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize(
    "writer", ["sigmf-ci16_le", "raw-files", "npy-fortran", "npz", "mat-v7-columns", "mat-v7.3-columns"]
)
def test_memory_does_not_grow_with_the_capture(monkeypatch, writer):
    """Allocations are counted, so this is exact on any machine. The benchmark has the whole process."""
    design = load_design("xpic-pll", QAM16)
    set_block(monkeypatch, 2000)
    for module in ("captures.readers.stored", "captures.readers.mat5"):
        monkeypatch.setattr(f"phasefix.{module}.COPY_BYTES", 1 << 14)
    peaks = []
    for symbols in (10_000, 10_000, 100_000):  # the first warms the caches
        saved = WRITERS[writer]({name: array / 2 for name, array in qam16_arrays(symbols).items()})
        options = {"scale": {"rx": 2, "sent": 2}, "out": "out.npz", "keep_arrays": False}
        peaks.append(peak_bytes(lambda: run(design, saved.read(open_capture), **options)))  # noqa: B023
    assert peaks[2] < peaks[1] + 100_000 * 4  # a quarter of one array


def test_a_late_frame_with_no_training_is_placed(monkeypatch):
    set_block(monkeypatch, 500)
    design = load_design("mimo-2x2")
    capture = simulate_capture(design, 3000)
    capture.known[2000] = np.nan
    with pytest.raises(PhasefixError, match=r"frame 2 has no training.*from sample 2000"):
        run(design, capture)


def test_a_late_fault_is_placed_and_leaves_no_result(monkeypatch):
    set_block(monkeypatch, 300)
    design, arrays = load_design("xpic-2state", QAM16), qam16_arrays()
    arrays["sent"][1777] = 0.05
    with pytest.raises(PhasefixError, match="at sample 1777"):
        run(design, Capture(**arrays), out="out.npz")
    arrays["rx"][1555] = np.nan
    with pytest.raises(PhasefixError, match="at sample 1555"):
        run(design, WRITERS["npz"](arrays).read(open_capture), out="out.npz")
    assert [path.name for path in Path().iterdir()] == ["lab.npz"]
