"""One array from several files or channels: I and Q apart, and a recording for each antenna."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from phasefix import PhasefixError, load_capture, open_capture
from support import capture_files

pytestmark = pytest.mark.filterwarnings("error::phasefix.PhasefixWarning")
RX = np.random.default_rng(0).normal(size=(70, 2)) @ [1, 1j]
PART_WRITERS = {
    "txt": np.savetxt,
    "csv": lambda path, x: np.savetxt(path, np.c_[:70, x], delimiter=",", header="time,volts", comments=""),
    "rf64": lambda path, x: x.tofile(path),
    "wav": lambda path, x: wavfile.write(path, 8000, x),
}


@pytest.mark.parametrize("suffix", PART_WRITERS)
def test_i_and_q_from_two_files(suffix):
    for part, values in (("i", RX.real), ("q", RX.imag)):
        PART_WRITERS[suffix](f"{part}.{suffix}", values)
    recording = open_capture(
        f"i.{suffix}", {"rx": f"i.{suffix}:q.{suffix}", "sent": f"q.{suffix}:i.{suffix}"}
    )
    assert np.array_equal(np.hstack([*recording.read(0, 70).values()]), np.c_[RX, 1j * RX.conj()])
    assert Path(f"q.{suffix}") in recording.paths  # so that no result replaces it


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5\n" * 69, r"shape \(70, 1\), and its Q \(69, 1\)"),
        ("a,b\n1,2\n3,4\n", "q.txt: there is no single array, only: a, b"),
        ("0.5\nbad 1\n0.5\n", "q.txt, line 2"),
    ],
)
def test_a_part_that_does_not_fit(text, message):
    np.savetxt("i.txt", RX.real)
    Path("q.txt").write_text(text)
    with pytest.raises(PhasefixError, match=message):
        open_capture("i.txt", {"rx": "i.txt:q.txt"})


def test_a_file_for_each_antenna():
    capture_files.sigmf({"rx": RX}, "cf64_le", stem="north")
    np.savetxt("south.csv", 2 * np.c_[RX.real, RX.imag], delimiter=",")
    assert np.array_equal(load_capture("north", {"rx": "south.csv,north"}).rx, np.outer(RX, [2, 1]))
    with pytest.raises(PhasefixError, match="65 channels, and the limit is 64"):
        open_capture("north", {"rx": ",".join(["north"] * 65)})


@pytest.mark.parametrize(("source", "factors"), [("Ch1", 1), ("ch2", 2), ("Ch2,Ch1", [2, 1]), ("Ch", [1, 2])])
def test_a_channels_name_pairs_its_parts(source, factors):
    np.savez("lab.npz", Ch1_I=RX.real, Ch1_Q=RX.imag, Ch2_I=2 * RX.real, Ch2_Q=2 * RX.imag)
    assert np.array_equal(load_capture("lab.npz", {"rx": source}).rx, np.multiply.outer(RX, factors))


def test_a_collections_numbered_recordings_are_antennas_in_its_order():
    path = capture_files.sigmf_collection({"chan-1": RX, "chan-0": 2 * RX}).path
    assert np.array_equal(load_capture(path).rx, np.outer(RX, [1, 2]))
    assert np.array_equal(load_capture(path, {"cross": "1"}).rx, RX)


def test_its_other_recordings_must_be_named():
    path = capture_files.sigmf_collection({"uplink": RX, "downlink": 2 * RX}).path
    with pytest.raises(PhasefixError, match="only: uplink, downlink"):
        open_capture(path)
    assert np.array_equal(load_capture(path, {"rx": "downlink"}).rx, 2 * RX)


def collection(**keys):
    capture_files.sigmf({"rx": RX}, "cf64_le", stem="a")
    Path("lab.sigmf-collection").write_text(
        json.dumps({"collection": {f"core:{k}": v for k, v in keys.items()}})
    )
    return "lab.sigmf-collection"


def test_a_collection_of_sigmf_1_0_lists_pairs():
    assert np.array_equal(load_capture(collection(streams=[["a", ""]])).rx, RX)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"streams": [{"name": "a", "hash": "00"}]}, "a.sigmf-meta does not match its hash"),
        ({"streams": [{"name": "b", "hash": "00"}]}, "b.sigmf-meta is missing"),
        ({"streams": [{"name": "a"}] * 2}, "two recordings are called a"),
        ({"streams": [{"name": "a"}] * 1025}, "at most 1024"),
        ({}, "not valid at collection.core:streams"),
        ({"version": "2.0.0"}, "Upgrade phasefix"),
        ({"streams": [{"name": "a"}], "extensions": [{"name": "x", "optional": False}]}, "extension 'x'"),
    ],
)
def test_a_bad_collection(keys, message):
    with pytest.raises(PhasefixError, match=message):
        open_capture(collection(**keys))


def test_symbols_may_state_half_the_rate_of_a_radios_samples():
    capture_files.sigmf({"rx": RX}, "cf64_le", stem="rx", sample_rate=50e6)
    capture_files.sigmf({"rx": RX[::2]}, "cf64_le", stem="tx", sample_rate=25e6)
    assert open_capture("rx", {"sent": "tx"}).sample_rate_hz == 50e6
    with pytest.raises(PhasefixError, match="different sample rates"):
        open_capture("rx", {"sent": "tx"}, repeat_sent=True)
