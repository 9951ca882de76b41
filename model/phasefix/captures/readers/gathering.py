"""Gathering a capture's arrays from its file, and from the further files that the user names."""

import difflib
import os
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import ARRAYS
from phasefix.captures.readers.assembly import assembled, side_by_side
from phasefix.captures.readers.detect import blaming, contents_of, is_raw, located, suffix_datatype
from phasefix.captures.readers.names import (
    Pick,
    Source,
    bare_source,
    listing,
    only_part,
    only_source,
    parse_source,
    usual_source,
    warn_of_misspellings,
)
from phasefix.captures.readers.options import Options
from phasefix.captures.readers.sigmf import metadata_naming
from phasefix.captures.readers.stored import UNNAMED, Contents, Stored
from phasefix.captures.recording import Rows

# Files that lie side by side. Each entry is one file, or a file for I and one for Q.
Files = list[tuple[Path, ...]]


@dataclass
class Gathered:
    arrays: dict[str, Rows] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)
    rates_hz: dict[str, set[float]] = field(default_factory=lambda: defaultdict(set))  # that files state
    taken: set[str] = field(default_factory=set)  # the options that some file has needed

    def note(self, path: Path, contents: Contents) -> None:
        self.paths += [path, *contents.other_paths]
        self.taken |= set(contents.taken)

    @property
    def antennas(self) -> int:
        return self.arrays["rx"].columns if self.arrays else 1


def gather(path: Path, given: Mapping[str, str], options: Options) -> Gathered:
    """Finds every array. `given` has the text of each `--map`, by the array that it is for."""
    found = Gathered()
    with blaming(path):
        found.note(path, contents := contents_of(path, options))
        sources, elsewhere = _sources(contents, given)
        if not elsewhere:  # before a wrong option can spoil the reading
            options.check_taken(found.taken)
        stored = contents.open(used := _names(*sources.values()))
    for role in ARRAYS:  # `rx` is the first, and helps to read the rest
        if role in elsewhere:
            found.arrays[role] = _from_files(role, elsewhere[role], options, found)
        elif role in sources:
            with blaming(path):
                found.arrays[role] = assembled(path, role, sources[role], stored, found.antennas)
            found.rates_hz[role] = contents.sample_rates_hz(_names(sources[role]))
    with blaming(path):
        options.check_taken(found.taken)
    unused = [name for name in contents.names if name not in used]
    if "order" not in given and (order := _usual_order(path, contents, unused, found.arrays)):
        found.arrays["order"] = order
    warn_of_misspellings(unused, set(ARRAYS) - {*found.arrays, "order"})
    return found


def _from_files(role: str, files: Files, options: Options, found: Gathered) -> Rows:
    """Reads one array from further files: one for all of it, one for each antenna, or one for each part."""

    def signal(path: Path, is_part: bool) -> Stored:
        with blaming(path):
            whole_rx = found.arrays.get("rx") if len(files) == 1 else None
            found.note(path, held := _other_contents(path, options, whole_rx))
            names = held.names
            source = only_part(names) if is_part else usual_source(role, names) or only_source(role, names)
            if not (source := source or [(Pick(name),) for name in held.antennas]):
                wanted = "single array" if is_part else f"array `{role}`"
                raise PhasefixError(f"there is no {wanted}, only: {listing(names)}. Rename or remove some.")
            found.rates_hz[role] |= held.sample_rates_hz(_names(source))
            pairs = not is_part and (len(files) > 1 or found.antennas == 1)
            return side_by_side(path, role, source, held.open(_names(source)), pairs)

    stored = {str(path): signal(path, len(entry) == 2) for entry in files for path in entry}
    source = [tuple(Pick(str(path)) for path in entry) for entry in files]
    with blaming(first := files[0][0]):
        return assembled(first, role, source, stored, found.antennas)


def _other_contents(path: Path, options: Options, rx: Rows | None) -> Contents:
    """Opens a further file of a capture.

    A raw one goes by its own suffix, and has one channel if that gives it the length of `rx`.
    """
    if not is_raw(path, options):
        return contents_of(path, options)
    if metadata_naming(path):
        return contents_of(path, Options())
    options = replace(options, datatype=suffix_datatype(path) or options.datatype)
    if rx:
        with suppress(PhasefixError):
            single = contents_of(path, replace(options, channels=1))
            if single.open([UNNAMED])[UNNAMED].shape[0] == len(rx):
                return single
    return contents_of(path, options)


def _usual_order(
    path: Path, contents: Contents, unused: Collection[str], arrays: Mapping[str, Rows]
) -> Rows | None:
    """Finds an `order` for each symbol. Files use that name for other things too, which are left alone."""
    rx = arrays["rx"]
    lengths = [len(rx), len(rx) / 2, *(len(arrays[name]) for name in ("sent", "known") if name in arrays)]
    with suppress(PhasefixError), blaming(path):
        if source := usual_source("order", unused):
            order = assembled(path, "order", source, contents.open(_names(source)), rx.columns)
            return order if order.columns == 1 and len(order) in lengths else None
    return None


def _sources(contents: Contents, given: Mapping[str, str]) -> tuple[dict[str, Source], dict[str, Files]]:
    """Finds the source of each array that is in this file, and the files of each that is elsewhere."""
    sources, elsewhere = {}, {}
    for role, text in given.items():
        if source := parse_source(role, text, contents):
            sources[role] = source
        elif files := _parse_files(text):
            elsewhere[role] = files
        else:
            near = difflib.get_close_matches(text, contents.names, n=1)
            raise PhasefixError(
                f"{text!r} is neither in it nor a file.{f' Did you mean {near[0]!r}?' if near else ''} "
                f"It holds: {listing(contents.names)}."
            )
    taken = {pick for source in sources.values() for entry in source for pick in entry}
    free = [name for name in contents.names if Pick(name) not in taken]
    for role in ARRAYS:
        if role not in (*given, "order") and (source := usual_source(role, free)):
            sources[role] = source
    used = _names(*sources.values())
    antennas: Source = [(Pick(name),) for name in contents.antennas if name not in used]
    if "rx" not in sources | elsewhere and (source := bare_source(free) or antennas):
        sources["rx"] = source
    if "rx" not in sources | elsewhere:
        raise PhasefixError(
            f"there is no array `rx`, only: {listing(contents.names)}. Say which holds the samples, with "
            "--map rx=NAME or --map rx=I:Q."
        )
    return sources, elsewhere


def _parse_files(text: str) -> Files | None:
    """Reads text like `tx.npy`, `i.txt:q.txt` or `ant1.cf32,ant2.cf32`. It gives None for a missing file."""

    def existing(*names: str) -> tuple[Path, ...]:
        paths = tuple(located(Path(name.strip())) for name in names)
        return paths if all(map(os.path.isfile, paths)) else ()

    if whole := existing(text):
        return [whole]
    files = [existing(entry) or existing(*entry.split(":", 1)) for entry in text.split(",")]
    return files if all(files) else None


def _names(*sources: Source) -> list[str]:
    return list(dict.fromkeys(pick.name for source in sources for entry in source for pick in entry))
