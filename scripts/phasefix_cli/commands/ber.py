from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from phasefix import BerPoint, PhasefixError, ber_curve
from phasefix.storage.writing import check_outputs, write_bytes, write_text, writing_together
from phasefix_cli import options
from phasefix_cli.options import LIST_FORMS, ArithChoice, design_from, number_list
from phasefix_cli.records import heading, point_record, range_records, write_csv
from phasefix_cli.terminal import json_text, one_line, say, say_json, say_table


def ber(
    source: options.Source,
    ebn0_db: Annotated[str | None, typer.Option(metavar="LIST", help=f"Eb/N0, like {LIST_FORMS}.")] = None,
    snr_db: Annotated[str | None, typer.Option(metavar="LIST", help="Es/N0, in place of Eb/N0.")] = None,
    arith: options.Arithmetic = ArithChoice.FIXED,
    symbols: Annotated[
        int | None, typer.Option(metavar="N", help="For each point. By default, until 2,000 errors.")
    ] = None,
    out: Annotated[Path | None, options.folder("Also write CSV, JSON and a plot.")] = None,
    changes: options.Changes = None,
    bits: options.Bits = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate a BER curve."""
    design = design_from(source, changes, bits)
    link = design.ber_link
    if (ebn0_db is None) == (snr_db is None):
        raise PhasefixError("give the points with one of --ebn0-db and --snr-db, as in --ebn0-db 24,26,28.")
    files = [out / name for name in ("ber.csv", "ber.json", "ber.png")] if out else []
    check_outputs(files)
    with options.job(out, symbols, seed, workers) as job:
        points = ber_curve(
            design,
            ebn0_db=None if ebn0_db is None else number_list("--ebn0-db", ebn0_db),
            snr_db=None if snr_db is None else number_list("--snr-db", snr_db),
            arith=arith.arith,
            scheduler=scheduler,
            ranges=as_json or out is not None,
            **job,
        )
    record = heading(design) | {"arith": arith, "seed": seed}
    record["points"] = [point_record(point) | {"ranges": range_records(point.ranges)} for point in points]
    if as_json:
        say_json(record)
    else:
        say(
            f"{one_line(design.name)} in {'floating' if arith == 'float' else arith} point, {link.modulation}"
        )
        _say_points(points)
    if out:
        from phasefix_cli.plots.curves import plot_ber

        with writing_together(files):
            write_csv(out / "ber.csv", [point_record(point) for point in points])
            write_text(out / "ber.json", json_text(record))
            write_bytes(out / "ber.png", plot_ber(design, f"{arith} point", points))
        if not as_json:
            say(f"Wrote ber.csv, ber.json and ber.png in {out}")


def _say_points(points: Sequence[BerPoint]) -> None:
    rows = [
        (
            f"{point.ebn0_db:.2f}",
            f"{point.snr_db:.2f}",
            f"{point.ber:.2e}" if point.errors else f"< {point.ber_high:.2e}",
            f"{point.ber_low:.2e} to {point.ber_high:.2e}",
            *(f"{count:,}" for count in (point.errors, point.bits, point.saturations)),
            *([] if point.yardstick_ber is None else [f"{point.yardstick_ber:.2e}"]),
        )
        for point in points
    ]
    header = "Eb/N0 dB", "Es/N0 dB", "BER", "95% interval", "Errors", "Bits", "Saturations", "Yardstick"
    say_table(header[: len(rows[0])], rows)
