"""Files that a user kept from release 0.1.0."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import phasefix
from release import observe
from release.observe import RELEASE, command

DESIGNS = observe.pinned("designs.json")
CORE = RELEASE / "core" / "phasefix_small"
BER = "ber", "xpic-pll", "--snr-db", 30, "--symbols", 1, "--out", "curve"  # which made that folder


@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_file_means_the_same(name):
    command("--trackers", RELEASE / "own_tracker.py", "designs")
    path, released = RELEASE / "designs" / name, DESIGNS[name]
    found = observe.defaults(path)
    for table, keys in released["defaults"].items():
        assert {key: found[table].get(key) for key in keys} == keys
    capture = RELEASE / "captures" / released["capture"]
    assert observe.result_bits(phasefix.load_design(path), capture) == released["results"]


def test_a_result_file_has_the_same_arrays():
    command("run", "xpic-2state", RELEASE / "captures" / "xpic.npz", "--out", "result.npz")
    with np.load(RELEASE / "result.npz") as released, np.load("result.npz") as found:
        for name in set(released) - {"format"}:
            assert (found[name].dtype, found[name].shape) == (released[name].dtype, released[name].shape)
            np.testing.assert_allclose(found[name], released[name], rtol=0, atol=1e-12)


def test_an_output_folder_is_used_again_without_force():
    shutil.copytree(RELEASE / "curve", "curve")
    command(*BER, "--seed", 1)
    assert json.loads(Path("curve/ber.json").read_text())["seed"] == 1


def test_an_edit_in_an_output_folder_is_still_protected():
    shutil.copytree(RELEASE / "curve", "curve")
    Path("curve/ber.csv").write_text("my notes")
    command(*BER, status=2)
    assert Path("curve/ber.csv").read_text() == "my notes"


def test_an_exported_core_passes_cosim(simulator):
    flags = "--sim", simulator, "--verilog", f"{CORE}.v", "--symbols", 1000, "--json"
    result = json.loads(command("cosim", f"{CORE}.toml", *flags))
    assert (result["passed"], result["symbols"]) == (True, 1000)


@pytest.mark.parametrize("verilog", [["--verilog", f"{CORE}.v"], []], ids=["released", "fresh"])
def test_a_vector_file_is_replayed(icarus, verilog):
    flags = "--sim", icarus, "--vectors", RELEASE / "vectors.txt", *verilog, "--json"
    result = json.loads(command("cosim", f"{CORE}.toml", *flags))
    assert (result["passed"], result["symbols"]) == (True, 200)
