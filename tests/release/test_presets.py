"""The 13 presets of release 0.1.0, by name and from the shortest design file."""

from pathlib import Path

import pytest

import phasefix
from release import observe

PRESETS = observe.pinned("presets.json")
LARGE = "mimo-4x4", "mimo-4x4-reduced", "fd-2x2"  # whose Verilog takes long to write


@pytest.fixture(params=["name", "file"])
def source(request, preset):
    Path(f"{preset}.toml").write_text(f'format = 1\ntracker.kind = "{preset}"\n')
    return preset if request.param == "name" else f"{preset}.toml"


@pytest.mark.parametrize("preset", PRESETS)
def test_result_bits(preset, source):
    capture = observe.RELEASE / "captures" / PRESETS[preset]["capture"]
    assert observe.result_bits(phasefix.load_design(source), capture) == PRESETS[preset]["results"]


@pytest.mark.parametrize("preset", PRESETS)
def test_defaults(preset, source):
    found = observe.defaults(source)
    for table, released in PRESETS[preset]["defaults"].items():
        assert {key: found[table].get(key) for key in released} == released


@pytest.mark.parametrize(
    "preset", [pytest.param(name, marks=[pytest.mark.slow] * (name in LARGE)) for name in PRESETS]
)
def test_ports_buses_and_registers(preset):
    assert observe.core_interface(phasefix.load_design(preset)) == PRESETS[preset]["core"]
