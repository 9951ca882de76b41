"""Results as tables of text, for the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from phasefix import Design, Loss, Range, Sensitivity, Sweep
from phasefix.datapath.format import Rounding
from phasefix.tuning.sensitivity import knee_bits
from phasefix_cli.records import row_label


class PrintedTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 0  # the first ones, which are set left


def loss_cells(loss: Loss) -> tuple[str, str]:
    if loss.floor_ber is not None:
        return "floor", f"at BER {loss.floor_ber:.1e}"
    return _with_interval(loss.loss_db, loss.loss_low_db, loss.loss_high_db)


def loss_words(loss: Loss) -> str:
    """Gives the words about a loss that follow the name of a design."""
    figure, interval = loss_cells(loss)
    return f"has a floor {interval}" if loss.floor_ber is not None else f"loses {figure} dB ({interval})"


def _with_interval(loss_db: float | None, *ends_db: float | None) -> tuple[str, str]:
    if loss_db is None:
        return "", ""
    return f"{loss_db:z.3f}", " to ".join("unbounded" if end is None else f"{end:z.3f}" for end in ends_db)


def sweep_table(result: Sweep) -> PrintedTable:
    varied = result.option or (f"Bits of {result.signal}" if result.signal else "Bits")
    header = [varied, "Loss dB", "95% interval", "Saturations"]
    header += ["SRINR dB"] * (result.baseline.srinr_db is not None)
    header += ["Total loss dB", "95% interval"] * bool(result.rival)
    rows = [
        (
            row_label(loss),
            *loss_cells(loss),
            f"{loss.saturations:,}",
            *([] if loss.srinr_db is None else [f"{loss.srinr_db:.2f}"]),
            *_with_interval(loss.total_loss_db, loss.total_loss_low_db, loss.total_loss_high_db),
        )[: len(header)]
        for loss in (*result.rows, result.as_designed)
    ]
    return PrintedTable(header, rows)


def range_table(ranges: Sequence[Range], proposed: Design | None = None) -> PrintedTable:
    header = ["Quantiser", "Format", "Lowest", "Highest", "Spare bits", "Saturations"]
    rows = [
        [r.quantiser, r.format.dtype, f"{r.low:z.4g}", f"{r.high:z.4g}", _spare_bits(r), f"{r.saturations:,}"]
        + ([proposed.formats[r.quantiser].dtype] if proposed else [])
        for r in ranges
    ]
    return PrintedTable(header + ["Proposed"] * bool(proposed), rows, 2)


def _spare_bits(seen: Range) -> str:
    fmt, peak = seen.format, seen.peak
    return f"{math.log2((fmt.max_raw + 1) * fmt.lsb / peak):z.1f}" if peak > 0 else ""


def rounding_table(design: Design, rows: Sequence[Sensitivity]) -> PrintedTable:
    """Tabulates a whole survey of `design`: how short each word can be, and each rounding mode there."""
    loss_db, lines = {(row.quantiser, row.format): row.estimated_loss_db for row in rows}, []
    for name in dict.fromkeys(row.quantiser for row in rows):
        own = design.formats[name]
        bits = knee_bits(rows, name, own, loss_db[name, own])
        there = {f.rounding: db for (n, f), db in loss_db.items() if n == name and f.word_bits == bits}
        lines.append([name, own.dtype, bits, *(f"{there[m]:.3f}" if m in there else "" for m in Rounding)])
    return PrintedTable(
        ["Quantiser", "Format", "Fewest bits", *(f"{mode} dB" for mode in Rounding)], lines, 2
    )
