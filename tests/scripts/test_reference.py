"""The public docstrings, and the two pages that are generated from the source."""

import dataclasses
import inspect
import json
import re
import runpy
import tomllib

import pytest

from phasefix import design_toml, load_design
from phasefix.designs.register import PRESETS
from support.manual import ROOT

SCRIPT = runpy.run_path(ROOT / "scripts" / "write_reference.py")
docstring, public_members = SCRIPT["docstring"], SCRIPT["public_members"]
RELEASED = json.loads((ROOT / "tests/release/v0_1_0/python.json").read_text("utf-8"))["members"]
PUBLIC = {
    f"{package}:{name}": thing
    for package, things in SCRIPT["public_names"]().items()
    for name, thing in things.items()
}
# Of these classes, only the fields that are listed here are public.
PARTLY_INTERNAL = {
    "Design": {"name", "link", "formats"},
    "Recording": set(),
    "Real": set(),
    "Datapath": {"q"},
}


def fields(cls):
    if cls.__name__ in PARTLY_INTERNAL:
        return PARTLY_INTERNAL[cls.__name__]
    names = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return {name for name in [*names, *getattr(cls, "model_fields", ())] if not name.startswith("_")}


def faults(thing):
    """Lists the ways in which a docstring and the thing that it describes disagree."""
    doc, found = docstring(thing), []
    if inspect.isclass(thing):
        names = fields(thing)
    elif isinstance(thing, property):
        names = set()
    else:
        signature = inspect.signature(thing)
        names = set(signature.parameters) - {"self"}
        returns = signature.return_annotation not in (None, "None")
        found += ["the result is undocumented"] * (
            returns and not doc.returns and thing.__name__ != "__len__"
        )
    described = {item.arg_name.lstrip("*") for item in doc.params if item.description}
    if not (doc.short_description or "").endswith("."):
        found.append("the first line is not a whole sentence")
    found += [f"{name} is undocumented" for name in sorted(names - described)]
    return found + [f"{name} does not exist" for name in sorted(described - names)]


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_name_and_its_members_are_documented(path):
    thing = PUBLIC[path]
    operators = {name: getattr(thing, name) for name in RELEASED.get(path, ()) if name.startswith("__")}
    parts = {path: thing, **public_members(thing), **operators}
    assert {name: found for name, part in parts.items() if (found := faults(part))} == {}


@pytest.mark.parametrize("path", RELEASED)
def test_the_reference_has_every_released_member(path):
    shown = {item.arg_name for item in docstring(PUBLIC[path]).params} | public_members(PUBLIC[path]).keys()
    assert {name for name in RELEASED[path] if not name.startswith("__")} <= shown


def test_a_bad_docstring_is_found():
    def scaled(samples, gain, *, offset=0) -> float:
        """Scales the samples.

        Args:
            samples: The samples.
            factor: The gain, under a name that it does not have.
            offset:
        """

    @dataclasses.dataclass
    class Point:
        """Of a curve

        Attributes:
            x: The position.
            z: A field that is not there.
        """

        x: float
        y: float

    assert faults(scaled) == [
        "the result is undocumented",
        "gain is undocumented",
        "offset is undocumented",
        "factor does not exist",
    ]
    assert faults(Point) == [
        "the first line is not a whole sentence",
        "y is undocumented",
        "z does not exist",
    ]


def test_the_committed_pages_are_what_the_script_writes():
    pages = SCRIPT["pages"]()
    assert [path.name for path in pages] == ["api.md", "design-keys.md"]
    for path, text in pages.items():
        assert path.read_text("utf-8") == text, "Run `python scripts/write_reference.py`."


def listed_keys(preset, table):
    """Gives the keys in those parts of design-keys.md that are about this table of this preset."""
    page = (ROOT / "docs/design-keys.md").read_text("utf-8")
    section = re.search(rf"(?ms)^## `?{table}`?$(.*?)(?=^## |\Z)", page)[1]
    parts = re.findall(r"(?m)^(.*)\n\n((?:\|.*\n)+)", section)
    for_all = table in ("Top level", "hardware")
    rows = "".join(rows for lead, rows in parts if for_all or f"`{preset}`" in lead or "| `kind` |" in rows)
    return set(re.findall(r"(?m)^\| `(\w+)` \|", rows))


@pytest.mark.parametrize("preset", sorted(PRESETS))
def test_the_page_of_keys_has_every_key_of_a_preset(preset):
    text = design_toml(load_design(preset))
    document = tomllib.loads(re.sub(r"(?m)^# (\w+) = \.\.\.$", r"\1 = 0", text))  # with its absent keys
    for table in ("link", "tracker", "formats", "hardware"):
        assert listed_keys(preset, table) == set(document.pop(table)), table
    assert listed_keys(preset, "Top level") == set(document)
