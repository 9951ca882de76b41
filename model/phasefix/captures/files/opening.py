"""From a file of any format to a capture."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from phasefix.captures.capture import ARRAYS, REAL_RX, Capture, Samples, check_finite
from phasefix.captures.files import sigmf
from phasefix.captures.files.matlab import read_mat
from phasefix.captures.files.names import (
    Pick,
    Source,
    listing,
    parse_source,
    usual_source,
    warn_of_misspellings,
)
from phasefix.captures.files.numpy_files import read_npy, read_npz
from phasefix.captures.files.raw import is_datatype, read_raw
from phasefix.captures.files.stored import UNNAMED, Contents, Stored, check_size, joined
from phasefix.captures.files.text import read_table
from phasefix.captures.recording import Recording, Rows
from phasefix.errors import PhasefixError, unknown_name

_READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys((sigmf.META, sigmf.DATA), sigmf.read_recording),
    **dict.fromkeys(sigmf.ARCHIVES, sigmf.read_archive),
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_table),
}
MAX_LOADED_VALUES = 1 << 28  # 4 GiB


def open_capture(
    path: str | PathLike[str],
    names: Mapping[str, str | PathLike[str]] | None = None,
    *,
    datatype: str | None = None,
    channels: int = 1,
) -> Recording:
    """A SigMF, NumPy, MATLAB, CSV or raw file, to be read a block at a time.

    `names` says where an array like `rx` is, if not under that name: at `"samples"`, `"I:Q"`, the channels
    `"0,1"`, or in another file. `datatype`, like `"ci16_le"`, and `channels` describe a raw file.
    """
    path, given = Path(path), {role.lower(): str(text) for role, text in (names or {}).items()}
    if unknown := sorted(set(given) - set(ARRAYS)):
        raise PhasefixError(unknown_name("array", unknown[0], ARRAYS))
    with _blaming(path):
        contents = _contents(path, datatype, channels)
        if (datatype or channels != 1) and not any(map(_is_raw, [path, *map(Path, given.values())])):
            raise PhasefixError(
                "it describes itself. Leave out --datatype and --channels: they are for raw IQ."
            )
        sources, elsewhere = _sources(contents, given)
        arrays = _arrays(path, contents, sources)
    paths = [path, *contents.other_paths]
    for role, other in elsewhere.items():
        with _blaming(other):
            held = _contents(other, datatype, channels)
            only: Source = [(Pick(name),) for name in held.names if len(held.names) == 1]
            if not (source := usual_source(role, held.names, takes_bare=True) or only):
                raise PhasefixError(f"there is no array `{role}`, only: {listing(held.names)}. Rename one.")
            arrays |= _arrays(other, held, {role: source})
        paths += [other, *held.other_paths]
    used = {pick.name for pick in _picks(sources)}
    warn_of_misspellings([n for n in contents.names if n not in used], set(ARRAYS) - set(arrays))
    with _blaming(path):
        return Recording({r: arrays[r] for r in ARRAYS if r in arrays}, contents.sample_rate_hz, tuple(paths))


def load_capture(
    path: str | PathLike[str],
    names: Mapping[str, str | PathLike[str]] | None = None,
    *,
    datatype: str | None = None,
    channels: int = 1,
) -> Capture:
    """Like `open_capture`, but with the whole of each array in memory."""
    recording = open_capture(path, names, datatype=datatype, channels=channels)
    if sum(len(rows) * rows.columns for rows in recording.arrays.values()) > MAX_LOADED_VALUES:
        raise PhasefixError(
            f"capture {path} is over the limit of {MAX_LOADED_VALUES:,} values in memory. Use open_capture."
        )
    return Capture(**recording.read(0, len(recording)))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except PhasefixError as error:
        raise PhasefixError(
            error if f"capture {path}" in str(error) else f"capture {path}: {error}"
        ) from None
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise PhasefixError(f"cannot read capture {path}: {error.strerror}. Check the path.") from error
    except Warning:
        raise
    except Exception as error:  # the parsers raise a dozen types for a damaged file
        raise PhasefixError(
            f"capture {path} is cut short, damaged, or not a {path.suffix} file "
            f"({str(error) or type(error).__name__}). Save it again."
        ) from error


def _reader(path: Path) -> Callable[[Path], Contents] | None:
    return next((read for suffix, read in _READERS.items() if path.name.lower().endswith(suffix)), None)


def _is_raw(path: Path) -> bool:
    return path.is_file() and not _reader(path)


def _contents(path: Path, datatype: str | None, channels: int) -> Contents:
    if not path.exists() and (meta := Path(f"{path}{sigmf.META}")).exists():  # a recording's base name
        path = meta
    check_size(size := path.stat().st_size)
    if not path.is_file():
        raise PhasefixError("it is a folder, a pipe or a device. Give a file.")
    if not size:
        raise PhasefixError("it is empty. Save it again.")
    if reader := _reader(path):
        return reader(path)
    suffix = path.suffix.lower().lstrip(".")
    if not datatype and not is_datatype(suffix):
        raise PhasefixError(
            f"its suffix is none of {', '.join(_READERS)}. If it is raw IQ, say what it holds, as in "
            "--datatype ci16_le."
        )
    return read_raw(path, datatype or suffix, channels)


def _sources(contents: Contents, given: Mapping[str, str]) -> tuple[dict[str, Source], dict[str, Path]]:
    """For the arrays in this file, and for those in others."""
    sources, elsewhere = {}, {}
    for role, text in given.items():
        if source := parse_source(text, contents.names):
            sources[role] = source
        elif Path(text).is_file():
            elsewhere[role] = Path(text)
        else:
            near = difflib.get_close_matches(text, contents.names, n=1)
            raise PhasefixError(
                f"{text!r} is neither in it nor a file.{f' Did you mean {near[0]!r}?' if near else ''} "
                f"It holds: {listing(contents.names)}."
            )
    free = [name for name in contents.names if Pick(name) not in _picks(sources)]
    for role in ARRAYS:
        if role not in given and (source := usual_source(role, free, takes_bare=role == "rx")):
            sources[role] = source
    if "rx" not in sources | elsewhere:
        raise PhasefixError(
            f"there is no array `rx`, only: {listing(contents.names)}. Say which holds the samples, with "
            "--map rx=NAME or --map rx=I:Q."
        )
    return sources, elsewhere


def _picks(sources: Mapping[str, Source]) -> list[Pick]:
    return [pick for source in sources.values() for entry in source for pick in entry]


def _arrays(path: Path, contents: Contents, sources: Mapping[str, Source]) -> dict[str, Rows]:
    stored = contents.open(list(dict.fromkeys(pick.name for pick in _picks(sources))))
    return {role: _rows(path, role, source, stored) for role, source in sources.items()}


def _rows(path: Path, role: str, source: Source, stored: Mapping[str, Stored]) -> Rows:
    entries = [_entry(role, [_picked(pick, stored[pick.name]) for pick in entry]) for entry in source]
    if len(lengths := {entry.shape[0] for entry in entries}) > 1:
        raise PhasefixError(
            f"the columns of `{role}` have {min(lengths)} to {max(lengths)} samples. Match them."
        )
    (first, *_), *others = source
    if not others and first.column is None and _is_i_and_q(role, first, entries[0]):
        entries = [_entry(role, [_picked(Pick(first.name, k), entries[0]) for k in (0, 1)])]
    if role == "rx" and not any(entry.is_complex for entry in entries):
        raise PhasefixError(f"{REAL_RX} Or say which columns are I and Q, as in --map rx=0:1.")

    def read(rows: slice) -> Samples:
        with _blaming(path), np.errstate(invalid="ignore", over="ignore"):
            samples = np.hstack([entry.read(rows) for entry in entries]).astype(complex, order="C")
            return check_finite(role, samples, rows.start)

    return Rows(lengths.pop(), sum(entry.shape[1] for entry in entries), read)


def _is_i_and_q(role: str, pick: Pick, array: Stored) -> bool:
    """Two real columns of `rx` can mean nothing else. Those of `sent` may be BPSK on two antennas."""
    return array.shape[1] == 2 and not array.is_complex and (role in ("rx", "cross") or pick.name == UNNAMED)


def _picked(pick: Pick, array: Stored) -> Stored:
    if (column := pick.column) is None:
        return array
    if column >= array.shape[1]:
        raise PhasefixError(
            f"{f'`{pick.name}`' if pick.name else 'it'} has no column {column}. They run from 0 to "
            f"{array.shape[1] - 1}."
        )
    return replace(array, shape=(array.shape[0], 1), read=lambda rows: array.read(rows)[:, [column]])


def _entry(role: str, parts: list[Stored]) -> Stored:
    if len(parts) == 1:
        return parts[0]
    real, imaginary = parts
    if real.is_complex or imaginary.is_complex:
        raise PhasefixError(f"the I or the Q of `{role}` is complex already. Put a comma between antennas.")
    if real.shape != imaginary.shape:
        raise PhasefixError(
            f"the I of `{role}` has shape {real.shape}, and its Q {imaginary.shape}. Match them."
        )
    return Stored(real.shape, True, lambda rows: joined(real.read(rows), imaginary.read(rows)))
