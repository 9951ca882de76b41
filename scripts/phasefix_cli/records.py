"""Results as flat records, for JSON and CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from phasefix import Baseline, BerPoint, Design, Loss, Range, Sensitivity, __version__, design_toml
from phasefix.metrics.srinr_loss import rate_bits
from phasefix.storage.writing import write_text
from phasefix_cli.terminal import one_line

Record = dict[str, Any]
VERSIONS: Record = {"format": 1, "version": __version__}


def heading(design: Design) -> Record:
    """Gives what every result starts with: the versions, and the whole design that made it."""
    return VERSIONS | {"design": design.name, "design_toml": design_toml(design)}


def core_heading(design: Design) -> Record:
    """Gives the heading for a core, which adds the SNR that it is tuned for after reset."""
    return heading(design) | {"snr_db": design.link.operating_snr_db}


def pick(result: object, names: str) -> Record:
    return {name: getattr(result, name) for name in names.split()}


def point_record(point: BerPoint) -> Record:
    yardstick = {} if point.yardstick_ber is None else pick(point, "yardstick_ber")
    return pick(point, "snr_db ebn0_db ber errors bits ber_low ber_high saturations") | yardstick


def loss_record(loss: Loss) -> Record:
    own = pick(loss, "bits loss_db loss_low_db loss_high_db floor_ber saturations")
    return own | pick(loss, "value total_loss_db total_loss_low_db total_loss_high_db") | srinr_record(loss)


def srinr_record(result: Loss | Baseline) -> Record:
    """Gives a canceller's SRINR and rate. For any other design, the record is empty."""
    srinr_db = result.srinr_db
    return {} if srinr_db is None else {"srinr_db": srinr_db, "rate_bits": rate_bits(srinr_db)}


def row_label(loss: Loss) -> str:
    return next((str(n) for n in (loss.bits, loss.value) if n is not None), "as designed")


def range_records(ranges: Iterable[Range]) -> list[Record]:
    return [pick(seen, "quantiser format low high saturations") for seen in ranges]


def sensitivity_records(rows: Iterable[Sensitivity]) -> list[Record]:
    return [
        {"quantiser": row.quantiser, "bits": row.format.word_bits, "rounding": row.format.rounding}
        | pick(row, "format estimated_loss_db")
        for row in rows
    ]


def write_csv(path: Path, records: Sequence[Mapping[str, Any]]) -> Path:
    """Writes records as CSV. A missing figure is an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    for record in ({key: key for key in records[0]}, *records):
        writer.writerow({key: _cell(value) for key, value in record.items()})
    return write_text(path, text.getvalue())


def _cell(value: Any) -> Any:
    """Makes a value safe for CSV. An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + one_line(value)
