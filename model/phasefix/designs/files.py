"""Designs from presets and TOML files, and back to TOML."""

import json
import tomllib
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import tomlkit
from pydantic import ValidationError

from phasefix.designs.design import Design, Hardware
from phasefix.errors import PhasefixError, PhasefixWarning, unknown_name
from phasefix.files import read_text, write_text
from phasefix.formats.format import Format
from phasefix.table import Table
from phasefix.trackers import TRACKERS

FORMAT_VERSION = 1
TABLES = ("link", "tracker", "formats", "hardware")
OWN_TRACKER_HINT = " A tracker of your own needs `phasefix --trackers FILE.py`."
SomeTable = TypeVar("SomeTable", bound=Table)


def presets() -> dict[str, str]:
    """Each preset's name, with a line about it."""
    return {name: tracker.summary for name, tracker in TRACKERS.items()}


def load_design(source: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Design:
    """A preset by name, or a TOML file. `overrides` maps keys like `"link.xpd_db"` to new values."""
    document = _document(source)
    new_formats: dict[str, Any] = {}
    for key, value in (overrides or {}).items():
        table, dot, name = key.partition(".")
        if not dot:
            raise PhasefixError(f"cannot set {key!r}: name its table too, as in 'link.xpd_db'.")
        if table not in TABLES:
            raise PhasefixError(unknown_name("table", table, TABLES))
        (new_formats if table == "formats" else document[table])[name] = value

    kind = document["tracker"].pop("kind", None)
    if kind is None:
        raise PhasefixError(
            f"{source} does not say which tracker it uses. Set tracker.kind to one of: {', '.join(TRACKERS)}."
        )
    if str(kind) not in TRACKERS:
        raise PhasefixError(unknown_name("tracker.kind", str(kind), TRACKERS) + OWN_TRACKER_HINT)
    tracker = TRACKERS[kind]
    for key, value in tracker.defaults.items():
        table, name = key.split(".")
        document[table].setdefault(name, value)
    defaults = {name: signal.format for name, signal in tracker.signals.items()}
    design = Design(
        name=document.get("name", kind),
        tracker=tracker,
        options=_table("tracker", tracker.options, document["tracker"]),
        link=_table("link", tracker.family.link, document["link"]),
        formats=_formats(_formats(defaults, document["formats"]), new_formats),
        hardware=_table("hardware", Hardware, document["hardware"]),
    )
    for caution in [*design.link.cautions(), *design.options.cautions()]:
        warnings.warn(caution, PhasefixWarning, stacklevel=2)
    return design


def with_option(design: Design, name: str, value: Any) -> Design:
    return replace(
        design, options=_table("tracker", type(design.options), dict(design.options) | {name: value})
    )


def with_link(design: Design, changes: Mapping[str, Any]) -> Design:
    return design.on(_table("link", type(design.link), {**dict(design.link), **changes}))


def rival_design(design: Design) -> Design | None:
    """The published algorithm on the same link, if the design's tracker departs from it."""
    rival = design.tracker.rival
    return load_design(rival.name).on(design.link) if rival else None


def design_toml(design: Design) -> str:
    """The whole design as commented TOML, which `load_design` reads back unchanged."""
    document = tomlkit.document()
    document.add(tomlkit.comment(design.tracker.summary))
    document["format"], document["name"] = FORMAT_VERSION, design.name
    for name in TABLES:
        document[name] = tomlkit.table()
    tables: Any = document
    tables["tracker"]["kind"] = design.tracker.name
    for name, values in (("link", design.link), ("tracker", design.options), ("hardware", design.hardware)):
        for key, about in type(values).model_fields.items():
            tables[name].add(tomlkit.comment(about.description or key))
            value = getattr(values, key)
            if value is None:
                tables[name].add(tomlkit.comment(f"{key} = ..."))
            else:
                tables[name][key] = value
    for name, fmt in design.formats.items():
        tables["formats"].add(name, tomlkit.item(str(fmt)).comment(design.tracker.signals[name].about))
    return tomlkit.dumps(document)


def save_design(design: Design, path: Path) -> Path:
    """Write `design_toml`. A file that already gives this design is left alone, with its owner's comments."""
    text = design_toml(design)
    with suppress(PhasefixError), warnings.catch_warnings(action="ignore"):
        if design_toml(load_design(path)) == text:
            return path
    return write_text(path, text)


def _document(source: str | PathLike[str]) -> dict[str, Any]:
    """The design's keys as written, with every table present."""
    path = Path(source)
    if isinstance(source, str) and source in TRACKERS:
        return {table: {} for table in TABLES} | {"tracker": {"kind": source}}
    if isinstance(source, str) and source == path.stem and not path.exists():
        raise PhasefixError(
            unknown_name("preset", source, TRACKERS) + " Or give the path of a TOML file." + OWN_TRACKER_HINT
        )
    try:
        document = tomllib.loads(read_text(path, "design file"))
    except tomllib.TOMLDecodeError as error:
        raise PhasefixError(f"design file {path} is not valid TOML: {error}.") from error

    version = document.get("format")
    if type(version) is not int or version < 1:
        raise PhasefixError(f"design file {path} must start with `format = {FORMAT_VERSION}`.")
    if version > FORMAT_VERSION:
        raise PhasefixError(
            f"design file {path} has format {version}, and this phasefix reads up to {FORMAT_VERSION}. "
            "Upgrade phasefix."
        )
    for key in document:
        if key not in ("format", "name", *TABLES):
            raise PhasefixError(f"in {path}: " + unknown_name("key", key, ("format", "name", *TABLES)))
    if not isinstance(document.setdefault("name", path.stem), str):
        raise PhasefixError(f"in {path}: `name` must be text in quotes.")
    for table in TABLES:
        if not isinstance(document.setdefault(table, {}), dict):
            raise PhasefixError(f"in {path}: `{table}` must be a table. Start it with a line [{table}].")
    return document


def _table(name: str, model: type[SomeTable], values: Mapping[str, Any]) -> SomeTable:
    for key, value in values.items():
        if key not in model.model_fields:
            raise PhasefixError(
                unknown_name("key", f"{name}.{key}", (f"{name}.{k}" for k in model.model_fields))
            )
        if isinstance(value, bool) and model.model_fields[key].annotation not in (bool, bool | None):
            raise PhasefixError(
                f"{name}.{key} cannot be true or false. It is: {model.model_fields[key].description}."
            )
    try:
        return model(**values)
    except ValidationError as failure:
        error = failure.errors()[0]
        if error["type"] == "value_error":  # one of our own messages
            raise PhasefixError(
                f"{'.'.join(map(str, (name, *error['loc'])))}: {error['ctx']['error']}"
            ) from None
        key = str(error["loc"][0])
        raise PhasefixError(
            f"{name}.{key} = {json.dumps(values[key], default=str)} is not valid. {error['msg']}. "
            f"This key holds: {model.model_fields[key].description}."
        ) from None


def _formats(earlier: Mapping[str, Format], values: Mapping[str, Any]) -> dict[str, Format]:
    """What a value leaves out stays as it is in `earlier`."""
    formats = dict(earlier)
    for name, value in values.items():
        if name not in formats:
            raise PhasefixError(unknown_name("key", f"formats.{name}", (f"formats.{k}" for k in formats)))
        try:
            default = formats[name]
            formats[name] = (
                default.with_bits(value) if type(value) is int else Format.parse(str(value), default)
            )
        except PhasefixError as error:
            raise PhasefixError(f"formats.{name}: {error}") from None
    return formats
