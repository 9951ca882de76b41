"""Which of a file's arrays, columns or channels make up each array of a capture."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from phasefix.base.errors import PhasefixError, warn
from phasefix.captures.capture import ARRAYS
from phasefix.captures.readers.stored import UNNAMED, Contents
from phasefix.storage.delimited.radix import BUS_RANGE

_PARTS = dict.fromkeys(["i", "re", "real", "inphase"], "I")
_PARTS |= dict.fromkeys(["q", "im", "imag", "imaginary", "quadrature"], "Q")
_OTHER_WORDS = {"tx": "sent", "ref": "sent", "reference": "sent", "pilots": "known", "xpol": "cross"}
_AXES = {"t", "time", "n", "index", "sample"}
_COLON = re.compile(r":(?!\d+\])")  # between I and Q, and not in a range of bits
MAX_LISTED = 12


class Pick(NamedTuple):
    name: str
    column: int | None = None  # or all of them


# Columns that lie side by side. Each entry is one complex pick, or a pick for I and one for Q.
Source = list[tuple[Pick, ...]]


class _Reading(NamedTuple):
    """Holds what a name like `data.rx2_I` says."""

    scope: tuple[str, ...]  # the structs or modules around it
    stem: str
    antenna: int | None
    part: str | None


def parse_source(role: str, text: str, contents: Contents) -> Source | None:
    """Reads text like `samples`, `data.0,data.1` or `I1:Q1,I2:Q2`.

    It gives None if a name in the text is not in the file.
    """
    if whole := _pick(text, contents):
        return [(whole,)]
    entries = [_parse_entry(role, entry, contents) for entry in text.split(",")]
    if all(entries):
        return [pair for entry in entries for pair in entry or []]
    return usual_source(role, contents.names, " ".join(_words(text)) or "?") if "," in text else None


def _parse_entry(role: str, text: str, contents: Contents) -> Source | None:
    """Reads one name, two like `I:Q`, or what the names of several parts have in common."""
    picks = [_pick(part, contents) for part in _COLON.split(text, maxsplit=1)]
    if all(picks):
        return [tuple(filter(None, picks))]
    if source := usual_source(role, contents.names, " ".join(_words(text)) or "?"):
        return source
    # Text like `Ch1` or `u_dem/adc` also says which antenna, or in which module or struct.
    asked = _reading(text.strip(), is_path=True)
    readings = {name: _reading(name) for name in contents.names}
    found = {
        name: it
        for name, it in readings.items()
        if it.stem == asked.stem
        and asked.antenna in (None, it.antenna)
        and it.scope[len(it.scope) - len(asked.scope) :] == asked.scope
    }
    return _assembled(role, found) if found and asked.stem and not asked.part else None


def _pick(text: str, contents: Contents) -> Pick | None:
    def find(name: str) -> str | None:
        alike = [other for other in contents.names if other.lower() == name.lower()]
        return name if name in contents.names else alike[0] if len(alike) == 1 else contents.find(name)

    if not (text := text.strip()):
        return None
    if (name := find(text)) is not None:
        return Pick(name)
    array, _, number = text.rpartition(".")
    if text.isdecimal() and int(text) < len(contents.header) and contents.header[int(text)]:
        return Pick(contents.header[int(text)])
    return Pick(name, int(number)) if number.isdecimal() and (name := find(array)) is not None else None


def usual_source(role: str, names: Collection[str], stem: str | None = None) -> Source | None:
    """Finds the arrays, parts and antennas that are named after `stem`, or by default after `role`."""
    readings = {name: _reading(name) for name in names}
    stem = role if stem is None else stem
    found = {name: it for name, it in readings.items() if it.stem == stem and (stem or it.part)}
    return _assembled(role, found) if found else None


def bare_source(names: Collection[str]) -> Source | None:
    """Finds a nameless array, or a plain I and Q."""
    return [(Pick(UNNAMED),)] if UNNAMED in names else usual_source("rx", names, "")


def only_source(role: str, names: Collection[str]) -> Source | None:
    """Finds the file's one signal, if all but a column of times or indices make it up."""
    stems = {_reading(name).stem for name in names} - _AXES
    if len(names) == 1:
        return [(Pick(name),) for name in names]
    return usual_source(role, names, stems.pop()) if len(stems) == 1 else None


def only_part(names: Collection[str]) -> Source | None:
    """Finds the file's one array, apart from a column of times or indices."""
    signals = [name for name in names if len(names) == 1 or _reading(name).stem not in _AXES]
    return [(Pick(signals[0]),)] if len(signals) == 1 else None


def _assembled(role: str, found: dict[str, _Reading]) -> Source:
    def rank(reading: _Reading) -> tuple[int, bool, bool]:
        return len(reading.scope), reading.antenna is not None, reading.part is not None

    plainest = min(map(rank, found.values()))
    antennas: dict[int, dict[str | None, str]] = defaultdict(dict)
    for name, reading in found.items():
        if rank(reading) > plainest:
            continue
        if (other := antennas[reading.antenna or 0].setdefault(reading.part, name)) != name:
            raise PhasefixError(
                f"both `{other}` and `{name}` are there. Keep one, or choose with --map {role}=NAME."
            )
    for parts in antennas.values():
        if set(parts) in ({"I"}, {"Q"}):
            raise PhasefixError(
                f"`{min(parts.values())}` is only one part of `{role}`. Name both with --map {role}=I:Q."
            )
    return [
        tuple(Pick(parts[part]) for part in sorted(parts, key=str)) for _, parts in sorted(antennas.items())
    ]


def _reading(name: str, is_path: bool = False) -> _Reading:
    is_bus = is_path or BUS_RANGE.search(name)  # like `u_dem/rx_i[11:0]`, whose modules count as structs
    *structs, last = re.split(r"[./](?=[A-Za-z])" if is_bus else r"\.(?=[A-Za-z])", name)
    words = _words(last)
    if structs and set(words) <= set(_PARTS):  # as in rx.I
        words = _words(structs.pop()) + words
    parts, numbers = [word for word in words if word in _PARTS], [word for word in words if word.isdecimal()]
    stem = [word for word in words if word not in parts[:1] + numbers[:1]]
    antenna, part = int(numbers[0]) if numbers else None, _PARTS[parts[0]] if parts else None
    return _Reading(tuple(map(str.lower, structs)), " ".join(stem), antenna, part)


def _words(name: str) -> list[str]:
    """Splits a name into words, in lower case and without a unit in brackets."""
    name = re.sub(r"(?i)in[- _]?phase", "inphase", name)
    name = re.sub(r"[(\[]([^)\]]*)[)\]]", lambda match: "" if _is_unit(match[1]) else match[0], name)
    name = re.sub(rf"(?i)^({'|'.join([*ARRAYS, *_OTHER_WORDS])})({'|'.join(_PARTS)})$", r"\1 \2", name)
    name = re.sub(r"(?<=[a-z])(?=(I|Q|Re|Im|Real|Imag)\b)", " ", name)  # as in adcI
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def _is_unit(text: str) -> bool:
    return not set(re.findall(r"[a-z]+|^\d+$", text.lower())) & {*ARRAYS, *_PARTS} and not text.isdecimal()


def warn_of_misspellings(unused: Collection[str], absent_roles: Collection[str]) -> None:
    for stem, name in {_reading(name).stem: name for name in reversed(list(unused))}.items():
        if near := difflib.get_close_matches(_OTHER_WORDS.get(stem, stem), absent_roles, n=1, cutoff=0.72):
            other = " In full duplex it may be `own`." * (stem == "tx" and "own" in absent_roles)
            warn(f"`{name}` is not used. Did you mean `{near[0]}`? Then add --map {near[0]}={stem}.{other}")


def listing(names: Collection[str]) -> str:
    if UNNAMED in names:
        return "channels with no names, numbered from 0"
    return ", ".join(list(names)[:MAX_LISTED]) + ", ..." * (len(names) > MAX_LISTED) or "nothing"
