"""Writes docs/api.md from the public docstrings, and docs/design-keys.md from the tables of a design.

The layout of each page is in its template, in the folder `templates`.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import jinja2
from docstring_parser import Docstring, google

from phasefix import load_design, presets
from phasefix.designs.loading import FORMAT_VERSION
from phasefix.designs.register import PRESETS
from phasefix.phase_noise.spectrum import Measured
from phasefix.phase_noise.traces.trace_file import TraceFile

SCRIPTS = Path(__file__).resolve().parent
DOCS = SCRIPTS.parent / "docs"
PACKAGES = "phasefix", "phasefix.custom", "phasefix_rtl", "phasefix_tb", "phasefix_tb.testing"


def docstring(thing: object) -> Docstring:
    """Splits a Google-style docstring into its sections."""
    return google.parse(inspect.getdoc(thing) or "")


def example(thing: object) -> str:
    """Gives the code of a docstring's last section, `Example:`. The parser would lose its indentation."""
    return textwrap.dedent((inspect.getdoc(thing) or "").partition("\nExample:\n")[2])


def public_names() -> dict[str, dict[str, Any]]:
    """Gives each package's public objects by name, with the functions ahead of the classes."""
    return {
        module.__name__: {name: getattr(module, name) for name in sorted(module.__all__, key=str.swapcase)}
        for module in map(import_module, PACKAGES)
    }


def public_members(thing: object) -> dict[str, Any]:
    """Gives a class's public methods and properties, which are those that its docstring's text names."""
    named = re.findall(r"`(\w+)`", docstring(thing).description or "") if inspect.isclass(thing) else []
    members = {name: getattr(thing, name, None) for name in named}
    return {name: x for name, x in members.items() if inspect.isroutine(x) or isinstance(x, property)}


def arguments(function: Any) -> str:
    """Gives a signature without `self` and without types."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    plain = str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))
    return re.sub(r"<function (\w+) at \w+>|<[\w.]+: ('.*?')>", r"\1\2", plain).replace("'", '"')


def toml_value(value: object) -> str:
    """Spells a value as briefly as a design file can."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}") if isinstance(value, float) else json.dumps(value)


def grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, list[Any]]:
    """Collects the values that share a key, in the order in which they come."""
    groups: dict[Any, list[Any]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def design_tables() -> dict[str, Any]:
    """Groups the presets by the tables and the quantisers that they share."""
    designs = [load_design(name) for name in presets() if name in PRESETS]
    users = grouped(
        ((design.family.title, name, signal.about), design.name)
        for design in designs
        for name, signal in design.tracker.signals.items()
    )
    return {
        "designs": designs,
        "families": grouped((design.family.title, design) for design in designs),
        "trackers": grouped((type(design.options), design) for design in designs),
        "quantisers": grouped(((title, tuple(names)), row) for (title, *row), names in users.items()),
        "trace_tables": (TraceFile, Measured),
        "format_version": FORMAT_VERSION,
    }


def pages() -> dict[Path, str]:
    """Gives the text of each page, by its path."""
    loader = jinja2.FileSystemLoader(SCRIPTS / "templates")
    jinja = jinja2.Environment(loader=loader, trim_blocks=True, lstrip_blocks=True)
    filters = arguments, docstring, example, grouped, public_members, toml_value
    jinja.filters |= {function.__name__: function for function in filters}
    contents = {"api.md": {"packages": public_names()}, "design-keys.md": design_tables()}
    return {DOCS / name: jinja.get_template(f"{name}.jinja").render(x) for name, x in contents.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
