"""Putting one array of a capture together from a file's arrays, columns and parts."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.capture import check_finite
from phasefix.captures.readers.detect import blaming
from phasefix.captures.readers.names import Pick, Source
from phasefix.captures.readers.stored import Stored, joined
from phasefix.captures.recording import Rows


def assembled(path: Path, role: str, source: Source, stored: Mapping[str, Stored], antennas: int) -> Rows:
    """Puts one array of a capture together.

    Two real columns are I and Q, unless `rx` has several `antennas`: they may then be BPSK on two.
    """
    entries = [_entry(role, [_picked(pick, stored[pick.name]) for pick in entry]) for entry in source]
    if len(lengths := {entry.shape[0] for entry in entries}) > 1:
        raise PhasefixError(
            f"the columns of `{role}` have {min(lengths)} to {max(lengths)} samples. Match them."
        )
    if len(entries) == 1 and entries[0].shape[1] == 2 and not entries[0].is_complex and antennas == 1:
        entries = [_entry(role, [_picked(Pick(role, k), entries[0]) for k in (0, 1)])]
    if role == "rx" and not any(entry.is_complex for entry in entries):
        raise PhasefixError("`rx` is real. It must be complex: save I + jQ, or name both with --map rx=I:Q.")
    columns = sum(entry.shape[1] for entry in entries)

    def read(rows: slice) -> Samples:
        with blaming(path), np.errstate(invalid="ignore", over="ignore"):
            parts = [entry.read(rows) for entry in entries]
            samples = np.empty((len(parts[0]), columns), complex)
            return check_finite(role, np.concatenate(parts, 1, samples, casting="unsafe"), rows.start)

    return Rows(lengths.pop(), columns, read)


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
