"""Offsets and levels from an analyser's export."""

import re
import stat
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phasefix.errors import PhasefixError, PhasefixWarning
from phasefix.links.spectrum import MAX_LEVEL_DBC, MAX_OFFSET_HZ, MIN_LEVEL_DBC, MIN_OFFSET_HZ, Point, hertz
from phasefix.text_table import TextTable
from phasefix.text_table.cells import Row, is_number
from phasefix.text_table.sections import open_sections

KIND = "phase-noise trace"
MAX_TRACE_BYTES, MAX_COLUMNS = 32 << 20, 100
NO_READING = (-999.0, 9.91e37, 9.9e37, -9.9e37)  # Keysight's mark, then SCPI's NaN and infinities

_HEADING = re.compile(r"trace|spur|window|marker|spot|values|integr|jitter|residual|carrier", re.IGNORECASE)
_OFFSET_NAME = re.compile(r"offset|freq|(?<![/a-z])[kmg]?hz", re.IGNORECASE)
_OFFSET_UNIT = re.compile(r"(?<![a-z])([kmg]?)hz", re.IGNORECASE)
_LEVEL_UNIT = re.compile(r"(?<![a-z])db\w*(?: ?/ ?\w+)?", re.IGNORECASE)
_HZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


@dataclass(frozen=True)
class Trace:
    name: str
    offset_hz: NDArray[np.float64]  # ascending
    level_dbc: NDArray[np.float64]
    listed_spurs: list[Point]


@dataclass(frozen=True)
class _Columns:
    """A column of levels and its offsets, as they stand in the file."""

    table: TextTable
    settings: Sequence[Row]  # all that lie above it
    indices: tuple[int, int]
    values: NDArray[np.float64]  # [row, offset or level]

    @property
    def name(self) -> str:
        layout = self.table.layout
        titles = [" ".join(row.cells).strip(" :") for row in layout.preamble]
        own = [title for title in titles if re.fullmatch(r"trace\s*\d+", title, re.IGNORECASE)]
        column = layout.names[self.indices[1]] if layout.names else f"column {self.indices[1] + 1}"
        return own[-1] if own else column

    def label(self, axis: int) -> str:
        """Whatever the file says of the unit of the offsets (axis 0) or of the levels (1)."""
        key = re.compile(rf"{'xy'[axis]}[- ]?(axis )?units?", re.IGNORECASE)
        stated = [row.cells[1] for row in self.settings if row.filled > 1 and key.fullmatch(row.cells[0])]
        return " ".join([_heading(self.table, self.indices[axis]), *stated[-1:]])


def read_trace(path: Path, choice: int | str | None = None) -> Trace:
    """`choice` is a trace's name, or its place in the file from 1. By default, the first full one."""
    _check_size(path)
    traces: list[_Columns] = []
    spurs: list[Point] = []
    settings: list[Row] = []
    for table in open_sections(path, KIND, _HEADING):
        settings = [*settings, *table.layout.preamble]
        heading = " ".join(row.text for row in table.layout.preamble).lower()
        numbered = re.search(r"trace\s*\d", heading)
        of_spurs = traces and "spur" in heading and "dbc/hz" not in heading and not numbered
        found = list(_level_columns(table, table.layout.preamble if of_spurs else settings))
        if traces and found and not numbered:
            _check_is_another(traces[-1], found[0])
        if of_spurs:
            spurs += [(hz, dbc) for columns in found[:1] for hz, dbc in _points(columns).tolist()]
        else:
            traces += found
    if not traces:
        raise PhasefixError(
            f"{KIND} {path} needs a column of offsets above 0 Hz, and one of levels in dBc/Hz, which are "
            "negative. Save it with a point in each row, and the units in the header."
        )
    chosen = _choose(traces, choice)
    _check_complete(chosen)
    _check_level_unit(chosen)
    offset_hz, level_dbc = _in_order(chosen, _points(chosen)).T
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


def _heading(table: TextTable, column: int) -> str:
    return " ".join(cells[column] for cells in (table.names, table.layout.units) if cells)


def _level_columns(table: TextTable, settings: Sequence[Row]) -> Iterator[_Columns]:
    """Levels are mostly negative. Each takes the nearest offsets to its left, or else to its right."""
    if table.width > MAX_COLUMNS:
        raise PhasefixError(
            f"{table.source} has over {MAX_COLUMNS} columns. Save it with a point in each row."
        )
    indices = [n for n in range(table.width) if n not in table.layout.text_columns]
    values = np.concatenate(list(table.blocks(indices)))
    if values.imag.any():
        raise PhasefixError(f"{table.source} holds complex numbers. Give offsets in Hz and levels in dBc/Hz.")
    columns = dict(zip(indices, np.where(np.isin(values, NO_READING), np.nan, values.real).T, strict=True))
    given = {n: x[~np.isnan(x)] for n, x in columns.items() if not np.isnan(x).all()}
    offsets = [n for n, x in given.items() if 0 <= x.min() < (x.max() if len(x) > 1 else np.inf)]
    named = [n for n in range(table.width) if _is_offset_name(_heading(table, n))]
    offsets = [n for n in offsets if n in named or not named]
    for level in (n for n, x in given.items() if 2 * np.sum(x < 0) > len(x) and n not in named):
        if offsets:
            offset = max((n for n in offsets if n < level), default=offsets[0])
            yield _Columns(
                table, settings, (offset, level), np.column_stack([columns[offset], columns[level]])
            )


def _is_offset_name(heading: str) -> bool:
    return bool(_OFFSET_NAME.search(heading)) and not _LEVEL_UNIT.search(heading)


def _check_is_another(earlier: _Columns, later: _Columns) -> None:
    """Offsets that carry on past a row of words belong to one trace, and that row is damaged."""
    first, last, following = earlier.values[0, 0], earlier.values[-1, 0], later.values[0, 0]
    carries_on = first <= last <= following or first >= last >= following
    if carries_on and earlier.table.width == later.table.width:
        row = later.table.layout.preamble[0]
        raise later.table.source.error(
            row.line, f"{row.text[:60]!r} interrupts the trace. Correct the line, or remove it."
        )


def _choose(traces: Sequence[_Columns], choice: int | str | None) -> _Columns:
    source, counts = traces[0].table.source, [np.isfinite(trace.values[:, 1]).sum() for trace in traces]
    listing = ", ".join(f"{n + 1} ({trace.name!r}, {counts[n]} points)" for n, trace in enumerate(traces))
    if choice is None:
        index = next(n for n, count in enumerate(counts) if 2 * count >= max(counts))
        if len(traces) > 1:
            _warn(
                f"{source} holds traces {listing}. Trace {index + 1} is used; link.phase_noise.trace chooses."
            )
        return traces[index]
    wanted = str(choice).strip().casefold()
    matches = [trace for n, trace in enumerate(traces) if wanted in (str(n + 1), trace.name.casefold())]
    if len(matches) != 1:
        raise PhasefixError(f"{source} has no single trace {choice!r}. Choose by number from: {listing}.")
    return matches[0]


def _check_complete(trace: _Columns) -> None:
    for row in reversed(trace.table.layout.preamble):
        if re.fullmatch(r"values|(number of )?points", row.cells[0], re.IGNORECASE) and row.filled > 1:
            if re.fullmatch(r"\d{1,9}", row.cells[1]) and int(row.cells[1]) > len(trace.values):
                raise trace.table.source.error(
                    row.line,
                    f"{row.cells[1]} points are announced, but {len(trace.values)} follow. The file may be "
                    "cut off. Export it again, or remove that line.",
                )
            return


def _check_level_unit(trace: _Columns) -> None:
    label, source = trace.label(1), trace.table.source
    units = {unit.lower().replace(" ", "") for unit in _LEVEL_UNIT.findall(label)}
    if any(re.fullmatch(r"dbc(/|_|_per_)?hz|db/hz", unit) for unit in units):
        return
    if units - {"db", "dbc"}:
        raise PhasefixError(f"{source} has levels in {label.strip()!r}. Export the phase noise in dBc/Hz.")
    if units:
        _warn(f"{source} has levels in {label.strip()!r}, which are taken as dBc/Hz.")


def _offset_unit_hz(trace: _Columns) -> float:
    prefixes = _OFFSET_UNIT.findall(trace.label(0))
    if not prefixes:  # it may be in a title, or in a header that does not line up with the columns
        remarks = [row.text for row in trace.table.layout.preamble if not any(map(is_number, row.cells))]
        prefixes = re.findall(r"(?:offset|freq)[a-z]*[\W_]*(?:in )?([kmg]?)hz", " ".join(remarks), re.I)
    if len({prefix.lower() for prefix in prefixes}) > 1 or "mHz" in trace.label(0):
        raise PhasefixError(
            f"{trace.table.source} leaves the unit of its offsets unclear. Name one of Hz, kHz, MHz and GHz "
            "in the header."
        )
    return _HZ[prefixes[0].lower()] if prefixes else 1.0


def _points(trace: _Columns) -> NDArray[np.float64]:
    """`[point, offset in Hz or level]`, without empty readings and the carrier itself."""
    unit_hz, values = _offset_unit_hz(trace), trace.values
    values = values[~np.isnan(values[:, 1]) & (values[:, 1] != -np.inf) & (values[:, 0] != 0)]
    offset, level = values.T
    good = (offset >= MIN_OFFSET_HZ / unit_hz) & (offset <= MAX_OFFSET_HZ / unit_hz)
    good &= (level >= MIN_LEVEL_DBC) & (level <= MAX_LEVEL_DBC)
    if not good.all() or not good.any():
        problem = "the point ({:g}, {:g})".format(*values[~good][0]) if len(good) else "no readings"
        raise PhasefixError(
            f"{trace.table.source} has {problem}. Offsets run from {hertz(MIN_OFFSET_HZ)} to "
            f"{hertz(MAX_OFFSET_HZ)}, and levels from {MIN_LEVEL_DBC} to {MAX_LEVEL_DBC} dBc/Hz. Correct it."
        )
    return values * [unit_hz, 1]


def _in_order(trace: _Columns, points: NDArray[np.float64]) -> NDArray[np.float64]:
    offset_hz, source = points[:, 0], trace.table.source
    if len(points) > 2 and offset_hz.min() > max(1e6, offset_hz.max() / 2):
        raise PhasefixError(
            f"{source} runs only from {offset_hz.min():.10g} to {offset_hz.max():.10g} Hz, which looks like "
            "absolute frequency. Export offsets from the carrier."
        )
    steps = np.diff(offset_hz) * (1 if offset_hz[0] <= offset_hz[-1] else -1)
    if (steps < 0).any():
        _warn(
            f"{source} is out of order after {offset_hz[np.argmax(steps < 0)]:g} Hz. Its points are sorted "
            "and taken as one trace."
        )
    return points[np.lexsort((points[:, 1], offset_hz))]


def _warn(message: str) -> None:
    warnings.warn(message, PhasefixWarning, stacklevel=2)
