"""The Python interface and the command line of release 0.1.0."""

import importlib

import pytest

from release import observe

PYTHON, FLAGS, OUTPUTS = (observe.pinned(f"{name}.json") for name in ("python", "flags", "outputs"))
SLOW_COMMANDS = "demo", "study", "synth"
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


@pytest.mark.parametrize("module", observe.MODULES)
def test_public_names(module):
    assert set(PYTHON["names"][module]) <= set(importlib.import_module(module).__all__)


@pytest.mark.parametrize("path", PYTHON["members"])
def test_members_of_a_class(path):
    assert set(PYTHON["members"][path]) <= observe.members(observe.resolve(path))


@pytest.mark.parametrize("path", PYTHON["arguments"])
def test_arguments(path):
    released, found = PYTHON["arguments"][path], observe.arguments(observe.resolve(path))
    positional = [argument for argument in released if argument[1] in POSITIONAL]
    assert found[: len(positional)] == positional
    assert [argument for argument in released if argument not in found] == []
    added = [argument for argument in found if argument not in released]
    assert [name for name, kind, default in added if default == "required" and "VAR" not in kind] == []


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name):
    found = observe.flags(name)
    assert {flag: found.get(flag) for flag in FLAGS[name]} == FLAGS[name]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_COMMANDS)) for name in OUTPUTS]
)
def test_json_keys_files_and_columns(name, request):
    released = OUTPUTS[name]
    if released["simulator"]:
        request.getfixturevalue(released["simulator"])
    found = observe.outputs(released["line"], released["status"])
    assert set(released["keys"]) - set(found["keys"]) == set()
    assert set(released["files"]) - set(found["files"]) == set()
    for file, columns in released["columns"].items():
        assert f"{found['columns'][file]},".startswith(f"{columns},")
