"""Putting one array of a capture together from a file's arrays, columns and parts."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.capture import MAX_COLUMNS, check_finite
from phasefix.captures.readers.detect import blaming
from phasefix.captures.readers.names import Pick, Source
from phasefix.captures.readers.stored import Stored, joined
from phasefix.captures.recording import Rows


def assembled(path: Path, role: str, source: Source, stored: Mapping[str, Stored], antennas: int) -> Rows:
    """Puts one array of a capture together.

    Two real columns are I and Q, unless `rx` has several `antennas`: they may then be BPSK on two.
    """
    array = side_by_side(path, role, source, stored, pairs=antennas == 1)
    if role == "rx" and not array.is_complex:
        raise PhasefixError(
            "`rx` is real. It must be complex: save I + jQ, or name both with --map rx=I:Q. They may be "
            "columns, files, or bits of one word."
        )

    def read(rows: slice) -> Samples:
        samples = np.ascontiguousarray(array.read(rows), complex)
        with blaming(path):
            return check_finite(role, samples, rows.start)

    return Rows(*array.shape, read)


def side_by_side(path: Path, role: str, source: Source, stored: Mapping[str, Stored], pairs: bool) -> Stored:
    """Joins a source's columns. With `pairs`, two real columns of one array are I and Q."""
    entries = [_entry(role, [_picked(pick, stored[pick.name]) for pick in entry]) for entry in source]
    if len(lengths := {entry.shape[0] for entry in entries}) > 1:
        raise PhasefixError(
            f"the columns of `{role}` have {min(lengths)} to {max(lengths)} samples. Match them."
        )
    if pairs and len(entries) == 1 and entries[0].shape[1] == 2 and not entries[0].is_complex:
        entries = [_entry(role, [_picked(Pick(role, k), entries[0]) for k in (0, 1)])]
    columns, is_complex = sum(entry.shape[1] for entry in entries), any(entry.is_complex for entry in entries)
    if columns > MAX_COLUMNS:
        raise PhasefixError(f"`{role}` has {columns} channels, and the limit is {MAX_COLUMNS}. Name fewer.")

    def read(rows: slice) -> NDArray[Any]:
        with blaming(path), np.errstate(invalid="ignore", over="ignore"):
            parts = [entry.read(rows) for entry in entries]
            values = np.empty((len(parts[0]), columns), complex if is_complex else float)
            return np.concatenate(parts, 1, values, casting="unsafe")

    return Stored((lengths.pop(), columns), is_complex, read)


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
