"""Offsets and levels from an analyser's export."""

import itertools
import re
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Reals
from phasefix.phase_noise.spectrum import (
    MAX_LEVEL_DBC,
    MAX_OFFSET_HZ,
    MIN_LEVEL_DBC,
    MIN_OFFSET_HZ,
    Point,
    hertz,
    impossible_level,
)
from phasefix.phase_noise.traces.columns import Columns, level_columns, setting
from phasefix.phase_noise.traces.units import level_shift_db, offset_unit_hz
from phasefix.storage.delimited.cells import SUFFIXED, SUFFIXED_PROBLEM, Row
from phasefix.storage.delimited.sections import open_sections
from phasefix.storage.delimited.table import DelimitedTable

KIND = "phase-noise trace"
MAX_TRACE_BYTES = 32 << 20
LOWEST_USUAL_START_HZ, LOWEST_USUAL_END_HZ = 0.1, 1e4

_HEADING = re.compile(r"trace|spur|window|marker|spot|values|integr|jitter|residual|carrier", re.IGNORECASE)
_STARTS_SUFFIXED = re.compile(rf'[ "]*({SUFFIXED})[\s",;|]')


@dataclass(frozen=True)
class Trace:
    name: str
    offset_hz: Reals  # ascending
    level_dbc: Reals
    listed_spurs: list[Point]


def read_trace(path: Path, choice: int | str | None = None) -> Trace:
    """Reads one trace of a file.

    `choice` is a trace's name, or its number. By default, it is the first full trace of phase noise.
    """
    _check_size(path)
    traces: list[Columns] = []
    spurs: list[Point] = []
    settings: list[Row] = []
    for table in open_sections(path, KIND, _HEADING):
        settings = [*settings, *table.layout.preamble]
        heading = " ".join(row.text for row in table.layout.preamble).lower()
        numbered = re.search(r"trace\s*\d", heading)
        of_spurs = traces and "spur" in heading and "dbc/hz" not in heading and not numbered
        found = list(level_columns(table, table.layout.preamble if of_spurs else settings))
        if not traces and (not found or 0 in table.layout.text_columns):
            _refuse_suffixes(table)
        if traces and found and not numbered:
            _check_is_another(traces[-1], found[0])
        if of_spurs:
            for columns in found[:1]:
                spurs += [(hz, dbc) for hz, dbc in _points(columns, offset_unit_hz(columns)).tolist()]
        else:
            traces += found
    if not traces:
        raise PhasefixError(
            f"{KIND} {path} needs a column of offsets above 0 Hz, and one of levels in dBc/Hz, which are "
            "negative. Save it with a point in each row, and the units in the header."
        )
    chosen = _choose(traces, choice)
    _check_complete(chosen)
    shift_db, unit_hz = level_shift_db(chosen), offset_unit_hz(chosen)
    points = _points(chosen, unit_hz, shift_db)
    _check_levels(chosen, points)
    _check_span(chosen, points[:, 0], unit_stated=unit_hz is not None)
    offset_hz, level_dbc = _in_order(chosen, points).T
    return Trace(chosen.name, offset_hz, level_dbc, spurs)


def _check_size(path: Path) -> None:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise PhasefixError(
            f"cannot read {KIND} {path}: {cause}. Check the path, which in a design file is relative to it."
        ) from error
    if not stat.S_ISREG(status.st_mode):
        raise PhasefixError(f"{KIND} {path} is not an ordinary file. Give the path of the analyser's export.")
    if status.st_size > MAX_TRACE_BYTES:
        raise PhasefixError(
            f"{KIND} {path} is over the limit of {MAX_TRACE_BYTES >> 20} MiB. "
            "Export one trace, with fewer points."
        )


def _refuse_suffixes(table: DelimitedTable) -> None:
    """Refuses offsets like `1k`. They make a column of text, which would be passed over."""
    lines = "".join(table.source.chunks()).split("\n")
    for line, text in enumerate(lines, table.source.first_line):
        if line >= table.layout.first_line and (match := _STARTS_SUFFIXED.match(text)):
            raise table.source.error(line, f"{match[1]!r} {SUFFIXED_PROBLEM}")


def _check_is_another(earlier: Columns, later: Columns) -> None:
    """Refuses a trace that a row of words interrupts.

    Offsets that carry on past a row of words belong to one trace, and that row is damaged.
    """
    first, last, following = earlier.values[0, 0], earlier.values[-1, 0], later.values[0, 0]
    carries_on = first <= last <= following or first >= last >= following
    if carries_on and earlier.table.width == later.table.width:
        row = later.table.layout.preamble[0]
        raise later.table.source.error(
            row.line, f"{row.text[:60]!r} interrupts the trace. Correct the line, or remove it."
        )


def _choose(traces: Sequence[Columns], choice: int | str | None) -> Columns:
    source, counts = traces[0].table.source, [np.isfinite(trace.values[:, 1]).sum() for trace in traces]
    numbers = _trace_numbers(traces)
    listing = ", ".join(f"{numbers[n]} ({x.name!r}, {counts[n]} points)" for n, x in enumerate(traces))
    if choice is None:
        usable = [n for n, trace in enumerate(traces) if not trace.other_result] or [0]
        index = next(n for n in usable if 2 * counts[n] >= max(counts[k] for k in usable))
        if len(usable) > 1:
            warn(
                f"{source} holds traces {listing}. Trace {numbers[index]} is used; "
                "link.phase_noise.trace chooses."
            )
    else:
        wanted = str(choice).strip().casefold()
        matches = [n for n, x in enumerate(traces) if wanted in (str(numbers[n]), x.name.casefold())]
        if len(matches) != 1:
            raise PhasefixError(f"{source} has no single trace {choice!r}. Choose by number from: {listing}.")
        (index,) = matches
    if result := traces[index].other_result:
        raise PhasefixError(
            f"{source} marks trace {numbers[index]} as {result[:40]!r}, which is not phase noise. Export or "
            "choose a trace whose `Trace Result` is PN."
        )
    return traces[index]


def _trace_numbers(traces: Sequence[Columns]) -> list[int]:
    """Numbers the traces as the file does, as in `Trace 3`.

    One with no number gets the next. If the file's numbers repeat, each trace goes by its place.
    """
    matches = [re.match(r"trace[\s:=_]*(\d{1,9})", trace.name, re.IGNORECASE) for trace in traces]
    own = [int(match[1]) for match in matches if match]
    if len(set(own)) < len(own):
        return list(range(1, len(traces) + 1))
    following = itertools.count(max(own, default=0) + 1)
    return [int(match[1]) if match else next(following) for match in matches]


def _check_complete(trace: Columns) -> None:
    if found := setting(trace.table.layout.preamble, r"values|(?:number of |no\.? of )?points"):
        row, value = found
        if re.fullmatch(r"\d{1,9}", value) and int(value) > len(trace.values):
            raise trace.table.source.error(
                row.line,
                f"{value} points are announced, but {len(trace.values)} follow. The file may be "
                "cut off. Export it again, or remove that line.",
            )


def _points(trace: Columns, unit_hz: float | Reals | None, shift_db: float = 0.0) -> Reals:
    """Gives `[point, offset in Hz or level]`, without empty readings and the carrier itself."""
    offset, level = trace.values.T
    with np.errstate(over="ignore"):
        values = np.column_stack([offset * (1.0 if unit_hz is None else unit_hz), level + shift_db])
    values = values[~np.isnan(level) & (level != -np.inf) & (offset != 0)]
    offset, level = values.T
    good = (offset >= MIN_OFFSET_HZ) & (offset <= MAX_OFFSET_HZ)
    good &= (level >= MIN_LEVEL_DBC) & (level <= MAX_LEVEL_DBC)
    if not good.all() or not good.any():
        problem = "the point ({:g}, {:g})".format(*values[~good][0]) if len(good) else "no readings"
        raise PhasefixError(
            f"{trace.table.source} has {problem}. Offsets run from {hertz(MIN_OFFSET_HZ)} to "
            f"{hertz(MAX_OFFSET_HZ)}, and levels from {MIN_LEVEL_DBC} to {MAX_LEVEL_DBC} dBc/Hz. Correct it."
        )
    return values


def _check_levels(trace: Columns, points: Reals) -> None:
    if problem := impossible_level(points):
        raise PhasefixError(f"{trace.table.source} has {problem}")


def _check_span(trace: Columns, offset_hz: Reals, unit_stated: bool) -> None:
    lowest, highest, source = offset_hz.min(), offset_hz.max(), trace.table.source
    if len(offset_hz) > 2 and lowest > highest / 2 and (lowest > 1e6 or not unit_stated):
        raise PhasefixError(
            f"{source} runs only from {lowest:.10g} to {highest:.10g}{' Hz' * unit_stated}, which looks like "
            "absolute frequency. Export offsets from the carrier, and name their unit in the header."
        )
    if not unit_stated and (lowest < LOWEST_USUAL_START_HZ or highest <= LOWEST_USUAL_END_HZ):
        warn(
            f"{source} names no unit for its offsets. Taken as Hz, they run from {hertz(lowest)} to "
            f"{hertz(highest)}, which is low for an analyser. Name the unit in the header."
        )


def _in_order(trace: Columns, points: Reals) -> Reals:
    offset_hz, source = points[:, 0], trace.table.source
    steps = np.diff(offset_hz) * (1 if offset_hz[0] <= offset_hz[-1] else -1)
    if (steps < 0).any():
        warn(
            f"{source} is out of order after {offset_hz[np.argmax(steps < 0)]:g} Hz. Its points are sorted "
            "and taken as one trace."
        )
    return points[np.lexsort((points[:, 1], offset_hz))]
