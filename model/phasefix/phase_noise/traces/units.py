"""The units of a trace's offsets and levels, from wherever its file states them."""

import math
import re
from itertools import count, takewhile

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Reals
from phasefix.phase_noise.traces.columns import LEVEL_UNIT, QUOTED_FREQUENCY, Columns, heading, setting

SIDEBANDS_DB = 10 * math.log10(2)  # S_phi(f) over L(f)

_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9}
_FREQUENCY = r"(?:(kilo|mega|giga|milli|[kmgµu])[ -]?)?(hz|hertz|rad(?:ian)?s?/s)"
_WORD_START = r"(?:(?<![a-zµ])f?|offsets?|freq(?:uency)?|(?-i:(?<=[a-z])(?=[KMG])))"  # as in OffsetKHz
_OFFSET_UNIT = re.compile(_WORD_START + _FREQUENCY, re.IGNORECASE)
_UNIT_CELL = re.compile(rf"{_FREQUENCY}|[kmg]", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[](?!(f_?m?|\s*)[)\]]|\w+[)\]]\s*[:=])")  # but not `(f)`, or a setting's
_PHASE_SPECTRUM = re.compile(r"(?<![a-z])s[_ \\{]*(phi|[φϕ])|db[ (]*rad", re.IGNORECASE)

# `Offset in kHz` in a title speaks of a column. `Carrier frequency (MHz)` and `Offset (kHz): 1` do not.
_IN_TITLE = (
    rf"(?:offset|freq)[a-z]{{0,7}}?[\W_]*(?:in )?{_FREQUENCY}",
    r"(?:amplitude|level|noise|power)s?[\W_]*(?:in )?db[\w/]*",
)
_OF_A_SETTING = r"(?:carrier|cent(?:er|re)|signal|source|start|stop|ref[a-z.]*)[ _-]*(?!offset)"
_ITS_VALUE = r'[\])]?\s*[:=][\s,;"]*[+-]?\d|\W*\d[\d.e+-]*\s*(?:$|[,;\t|"])'


def offset_unit_hz(trace: Columns) -> float | Reals | None:
    """Gives the unit of the offsets in Hz, or None if the file states none.

    It gives one for each row, if a column holds the units.
    """
    name, stated = heading(trace.table, trace.indices[0]), _stated(trace, 0)
    units = _units_hz(f"{name}; {stated}")
    unknown = not units and (_BRACKETED.search(name) or LEVEL_UNIT.sub("", stated).strip(" ,;"))
    if unknown or re.search(r"(?<![a-z])log ?(10|\()", name, re.IGNORECASE):
        raise _unclear(trace, f"{name} {stated}")
    by_row = _unit_column_hz(trace)
    if not units and by_row is None:
        stated = _in_titles(trace, 0)
        units = _units_hz(stated)
    if len(units) > 1 or any(map(math.isnan, units)):
        raise _unclear(trace, f"{name} {stated}")
    if by_row is None:
        return units.pop() if units else None
    if units and units != set(by_row):
        raise _unclear(trace, f"{name} {stated}, beside a column of other units")
    return by_row


def level_shift_db(trace: Columns) -> float:
    """Gives the shift that turns a trace's levels into L(f) in dBc/Hz."""
    table, column = trace.table, trace.indices[1]
    beside = {cell for n in _text_after(trace, column) for _, cell in table.cells(n)}
    words = [heading(table, column), _stated(trace, 1), *sorted(filter(LEVEL_UNIT.fullmatch, beside))]
    if not LEVEL_UNIT.search(" ".join(words)):
        words.append(_in_titles(trace, 1))
    label = " ".join(filter(None, words)).strip()
    units = {re.sub(r"[ _/]|per", "", unit.lower()) for unit in LEVEL_UNIT.findall(label)}
    problem = f"{table.source} has levels in {label[:80]!r}"
    if _PHASE_SPECTRUM.search(label):
        if units and all(re.fullmatch(r"db(rad\^?[2²]?)?(hz)?", unit) for unit in units):
            return -SIDEBANDS_DB
        raise PhasefixError(f"{problem}, which could be S_phi(f) or L(f), 3 dB lower. Export L(f) in dBc/Hz.")
    other = {unit for unit in units if unit not in ("db", "dbc", "dbhz", "dbchz")}
    if (other and "dbchz" not in units) or re.search(r"\bam[ _]noise", label, re.IGNORECASE):
        raise PhasefixError(f"{problem}. Export the phase noise in dBc/Hz.")
    if units and ("dbchz" not in units or other):
        warn(f"{problem}, which are taken as L(f) in dBc/Hz.")
    return 0.0


def _stated(trace: Columns, axis: int) -> str:
    """Gives the unit that a setting states, for the offsets (axis 0) or the levels (axis 1)."""
    own = ("x|offset|freq(?:uency)?", "y|level|amplitude")[axis]
    found = setting(trace.settings, rf"(?:{own})[-_ ]?(?:axis[-_ ]?)?units?")
    if not found and (found := setting(trace.settings, "units")) and not LEVEL_UNIT.search(found[1]):
        return found[1] if _units_hz(found[1]) else ""  # it may be of anything
    return found[1] if found else ""


def _in_titles(trace: Columns, axis: int) -> str:
    """Gives the units that are stated in titles, or in a header that does not line up with the columns."""
    pattern = rf"(?P<setting>{_OF_A_SETTING})?{_IN_TITLE[axis]}(?=(?P<value>{_ITS_VALUE})?)"
    found = (match for row in trace.table.layout.preamble for match in re.finditer(pattern, row.text, re.I))
    return "; ".join(match[0] for match in found if not (match["setting"] or match["value"]))


def _units_hz(text: str) -> set[float]:
    """Finds the units in a text, in Hz.

    NaN stands for one that is not read, such as mHz, which may be a mistake for MHz.
    """
    units = set()
    for prefix, unit in _OFFSET_UNIT.findall(QUOTED_FREQUENCY.sub("", LEVEL_UNIT.sub("", text))):
        milli = prefix == "m" and unit != "hz"
        scale = math.nan if milli else _PREFIXES.get(prefix.lower(), math.nan)
        units.add(scale / math.tau if "/" in unit else scale)
    return units


def _unit_column_hz(trace: Columns) -> Reals | None:
    for column in (n for index in trace.indices for n in _text_after(trace, index)):
        cells = list(trace.table.cells(column))
        known = {cell: _cell_hz(cell) for cell in {cell for _, cell in cells}}
        if all(map(math.isnan, known.values())) and not any(map(_UNIT_CELL.fullmatch, known)):
            continue
        for (line, cell), offset in zip(cells, trace.values[:, 0], strict=True):
            if math.isnan(known[cell]) and not math.isnan(offset):
                raise trace.table.source.error(
                    line, f"{cell[:60]!r} is not a unit of offset. Write one of Hz, kHz, MHz and GHz."
                )
        return np.array([known[cell] for _, cell in cells])
    return None


def _cell_hz(cell: str) -> float:
    units = _units_hz(f"{cell}Hz" if len(cell) == 1 else cell) if _UNIT_CELL.fullmatch(cell) else set()
    return units.pop() if units else math.nan


def _text_after(trace: Columns, column: int) -> list[int]:
    return list(takewhile(trace.table.layout.text_columns.__contains__, count(column + 1)))


def _unclear(trace: Columns, label: str) -> PhasefixError:
    return PhasefixError(
        f"{trace.table.source} leaves the unit of its offsets unclear: {label.strip()[:120]!r}. "
        "Give them in one of Hz, kHz, MHz and GHz, and name it in the header."
    )
