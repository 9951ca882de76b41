"""Designs from presets and TOML files, and back to TOML."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from phasefix.base.errors import PhasefixError, unknown_name, warn
from phasefix.base.schema import DesignTable
from phasefix.datapath.format import Format
from phasefix.designs.design import Design, Hardware
from phasefix.families.catalogue import TRACKERS
from phasefix.phase_noise.spectrum import Measured, Span, fitted_points, impossible_level
from phasefix.phase_noise.traces.trace_file import TraceFile, is_in_home
from phasefix.receiver.link import Link
from phasefix.storage.reading import read_text

FORMAT_VERSION = 1
TABLES = ("link", "tracker", "formats", "hardware")
OWN_TRACKER_HINT = " A tracker of your own needs `phasefix --trackers FILE.py`."
TRACE_KEY = "link.phase_noise"
TOML_SLIPS = {
    "[\u00a0\u2018\u2019\u201c\u201d\u2013\u2212]": "Retype its spaces, quotes and minus signs.",
    r'"[^"]*\\': "Write a path with / or in single quotes.",
    r"=\s*-?\d+,\d": "Write a decimal point, not a comma.",
    r"=\s*[A-Za-z]": "Put text in quotes, and write true and false in lower case.",
}
SomeDesignTable = TypeVar("SomeDesignTable", bound=DesignTable)


def presets() -> dict[str, str]:
    """Lists the built-in designs, and any trackers that you have registered.

    Returns:
        A line about each one, by the name that `load_design` takes.

    Example:
        print(phasefix.presets()["xpic-2state"])
    """
    return {name: tracker.summary for name, tracker in TRACKERS.items()}


def load_design(source: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Design:
    """Loads a preset or a design file.

    Args:
        source: A preset's name, or the path of a TOML design file.
        overrides: New values for design keys, each of which is named with its table, like `"link.xpd_db"`.
            They act as `--set` does.

    Returns:
        The design. Any key that is not given has the value that it has in the tracker's preset.

    Example:
        design = phasefix.load_design("xpic-2state", {"link.modulation": "qam256", "formats.rx": 12})
        print(design.link.modulation, design.formats["rx"])
    """
    document, new_formats = _changed_document(source, overrides or {})
    kind = document["tracker"].pop("kind", None)
    if kind is None:
        raise PhasefixError(
            f"{source} does not say which tracker it uses. Set tracker.kind to one of: {', '.join(TRACKERS)}."
        )
    if str(kind) not in TRACKERS:
        raise PhasefixError(unknown_name("tracker.kind", str(kind), TRACKERS) + OWN_TRACKER_HINT)
    tracker = TRACKERS[kind]
    frozen = _frozen_defaults().get(kind, {})
    for table in ("link", "tracker"):
        document[table] = frozen.get(table, {}) | document[table]
    for key, value in tracker.defaults.items():
        table, name = key.split(".", 1)
        document[table].setdefault(name, value)
    generous = {name: signal.format for name, signal in tracker.signals.items()}
    defaults = _formats(generous, frozen.get("formats", {}))
    design = Design(
        name=document.get("name", kind),
        tracker=tracker,
        options=_table("tracker", tracker.options, document["tracker"]),
        link=_link(tracker.family.link_type, document["link"]),
        formats=_formats(_formats(defaults, document["formats"]), new_formats),
        hardware=_table("hardware", Hardware, document["hardware"]),
    )
    _warn([*design.link.cautions(), *design.options.cautions()])
    return design


def trace_file_of(source: str, overrides: Mapping[str, Any]) -> TraceFile | None:
    """Gives the analyser's export that `load_design` reads, if it reads one."""
    noise = _phase_noise(_changed_document(source, overrides)[0]["link"])
    return _trace_file(noise) if isinstance(noise, dict) and "file" in noise else None


def with_option(design: Design, name: str, value: Any) -> Design:
    return replace(
        design, options=_table("tracker", type(design.options), dict(design.options) | {name: value})
    )


def with_link(design: Design, changes: Mapping[str, Any]) -> Design:
    link = _link(type(design.link), {**dict(design.link), **changes})
    _warn([caution for caution in link.cautions() if caution not in design.link.cautions()])
    return design.on(link)


def published_design(design: Design) -> Design | None:
    """Gives the published algorithm on the same link, if the design's tracker departs from it."""
    if (published := design.tracker.published) and not design.link.changes_order:
        return load_design(published).on(design.link)
    return design if design.departs_from_paper else None


@cache
def _frozen_defaults() -> dict[str, dict[str, dict[str, Any]]]:
    """Gives the released defaults, by preset and table.

    They come before the defaults in the code, which may then change safely.
    """
    return tomllib.loads(Path(__file__).with_name("frozen_defaults.toml").read_text("utf-8"))


def _warn(cautions: list[str]) -> None:
    for caution in cautions:
        warn(caution)


def _changed_document(
    source: str | PathLike[str], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Gives the design's keys with the overrides applied.

    Changes of format are kept apart, as they build on the design's own.
    """
    document = _document(source)
    if "multipliers" in document["hardware"]:  # a file from before these keys gets what it got then
        document["hardware"].setdefault("microcode", False)
        document["hardware"].setdefault("multipliers_if_possible", 0)
    if "hardware.multipliers" in overrides:
        document["hardware"]["multipliers_if_possible"] = 0
    new_formats: dict[str, Any] = {}
    for key, value in overrides.items():
        table, dot, name = key.partition(".")
        if not dot:
            raise PhasefixError(f"cannot set {key!r}: name its table too, as in 'link.xpd_db'.")
        if table not in TABLES:
            raise PhasefixError(unknown_name("table", table, TABLES))
        (new_formats if table == "formats" else document[table])[name] = value
    return document, new_formats


def _document(source: str | PathLike[str]) -> dict[str, Any]:
    """Gives the design's keys as written, with every table present."""
    path = Path(source)
    if isinstance(source, str) and source in TRACKERS:
        return {table: {} for table in TABLES} | {"tracker": {"kind": source}}
    if isinstance(source, str) and source == path.stem and not os.path.lexists(path):
        raise PhasefixError(
            unknown_name("preset", source, TRACKERS) + " Or give the path of a TOML file." + OWN_TRACKER_HINT
        )
    text = read_text(path, "design file")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise PhasefixError(f"design file {path} is not valid TOML: {error}.{_hint(text, error)}") from error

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
    if isinstance(noise := _phase_noise(document["link"]), dict) and isinstance(noise.get("file"), str):
        folder = Path() if is_in_home(noise["file"]) else path.parent
        document["link"]["phase_noise"] = noise | {"file": folder / noise["file"]}
    return document


def _hint(text: str, error: Exception) -> str:
    """Quotes the line that TOML refuses, and names the likely mistake."""
    if not (place := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    remedy = next((remedy for slip, remedy in TOML_SLIPS.items() if re.search(slip, line)), "Correct it.")
    return f" The line is {line[:80]!r}. {remedy}"


def _phase_noise(link: Mapping[str, Any]) -> Any:
    """Gives `phase_noise`, as a table if it names a file or if keys like `phase_noise.to_hz` change it."""
    noise = link.get("phase_noise")
    parts = {key.partition(".")[2]: value for key, value in link.items() if key.startswith("phase_noise.")}
    if isinstance(noise, str | PathLike):
        return {"file": noise} | parts
    if isinstance(noise, Mapping | Measured):
        return ({} if "file" in parts else dict(noise)) | parts
    if parts and noise is not None and "file" not in parts:
        return {"points": noise} | parts
    return parts or noise


def _trace_file(noise: dict[str, Any]) -> TraceFile | None:
    if "trace" in noise and "file" not in noise:
        raise PhasefixError(
            f"{TRACE_KEY}.trace chooses among the traces of an analyser's file, and the design names none. "
            f"Set {TRACE_KEY} to the file's path."
        )
    return None if "points" in noise else _table(TRACE_KEY, TraceFile, noise)


def _link(model: type[Link], values: Mapping[str, Any]) -> Link:
    """Builds the link. An analyser's file is read here, once. The link holds what was found in it."""
    if "phase_noise" not in model.model_fields:
        return _table("link", model, values)
    values = {"phase_noise": model.model_fields["phase_noise"].default, **values}
    if isinstance(noise := _phase_noise(values), dict):
        if values["phase_noise"] is None and noise.keys() <= Span.model_fields.keys():
            raise PhasefixError(
                f"the design has no {TRACE_KEY} for {' and '.join(noise)} to limit. Set that key to pairs of "
                "offset and level, or to an analyser's file."
            )
        trace_file = _trace_file(noise)
        measured = _table(TRACE_KEY, Measured, trace_file.measured() if trace_file else noise)
        values = {key: value for key, value in values.items() if not key.startswith("phase_noise.")}
        values["phase_noise"] = measured
    link = _table("link", model, values)
    if (spectrum := dict(link)["phase_noise"]) and (problem := impossible_level(fitted_points(spectrum))):
        raise PhasefixError(f"{TRACE_KEY} has {problem}")
    return link


def _table(name: str, model: type[SomeDesignTable], values: Mapping[str, Any]) -> SomeDesignTable:
    for key, value in values.items():
        if key not in model.model_fields:
            swapped = [known for known in model.model_fields if sorted(known) == sorted(key)]
            choices = (f"{name}.{known}" for known in swapped or model.model_fields)
            raise PhasefixError(unknown_name("key", f"{name}.{key}", choices))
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
        if key not in values:
            raise PhasefixError(
                f"{name}.{key} is missing. This key holds: {model.model_fields[key].description}."
            ) from None
        raise PhasefixError(
            f"{name}.{key} = {json.dumps(values[key], default=str)} is not valid. {error['msg']}. "
            f"This key holds: {model.model_fields[key].description}."
        ) from None


def _formats(earlier: Mapping[str, Format], values: Mapping[str, Any]) -> dict[str, Format]:
    """Reads the values of a `formats` table. What a value leaves out stays as it is in `earlier`."""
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
