from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import phasefix
from phasefix import Baseline, Loss, PhasefixError, Sweep, design_toml
from phasefix.metrics.loss import metric_name, metric_of
from phasefix.simulation.executor import Executor
from phasefix.storage.writing import check_outputs, write_bytes, write_text, writing_together
from phasefix.tuning.corners import Corner
from phasefix.tuning.estimate import Estimator
from phasefix.tuning.sensitivity import at_lengths
from phasefix.tuning.sweep import takes_fractions
from phasefix_cli import options
from phasefix_cli.options import STORE_NAME, command_line, design_from, number_list, whole_number_list
from phasefix_cli.records import (
    Record,
    heading,
    loss_record,
    pick,
    point_record,
    range_records,
    srinr_record,
    write_csv,
)
from phasefix_cli.tables import sweep_table
from phasefix_cli.terminal import json_text, one_line, progress_bar, say, say_json, say_table


def sweep(
    context: typer.Context,
    source: options.Source,
    bits: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Like 10:18. Without it, only the design's own formats."),
    ] = None,
    signal: Annotated[str | None, typer.Option(metavar="NAME", help="Vary this quantiser alone.")] = None,
    option: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Vary this key of `tracker`, like loop_delay, not the bits."),
    ] = None,
    values: Annotated[str | None, typer.Option(metavar="LIST", help="For --option.")] = None,
    out: Annotated[Path, options.folder("For the report, CSV and plots.")] = Path("phasefix-sweep"),
    symbols: options.PointSymbols = None,
    changes: options.Changes = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Measure BER or SRINR loss against word length, or against an option like loop delay."""
    design = design_from(source, changes)
    if signal is not None and bits is None:
        raise PhasefixError("--signal needs word lengths to try. Add --bits, as in --bits 10:18.")
    word_lengths = [] if bits is None else whole_number_list("--bits", bits)
    read_values = number_list if takes_fractions(design, option) else whole_number_list
    check_outputs(sweep_files(out))
    with options.job(out, symbols, seed, workers) as job:
        result = phasefix.sweep(
            design,
            word_lengths,
            signal=signal,
            option=option,
            values=[] if values is None else read_values("--values", values),
            scheduler=scheduler,
            **job,
        )
    if as_json:
        say_json(sweep_record(result, seed))
    else:
        say_sweep(result)
    with writing_together(sweep_files(out)):
        written = [
            *write_sweep(result, seed, out),
            write_report(result, out, command_line(context), seed, workers),
        ]
    if not as_json:
        say(f"Wrote {', '.join(path.name for path in written)} in {out}")


def sweep_record(result: Sweep, seed: int) -> Record:
    def row(loss: Loss) -> Record:
        points = [point_record(point) for point in loss.points]
        return loss_record(loss) | {"points": points, "ranges": range_records(loss.ranges)}

    def curve(baseline: Baseline) -> Record:
        points = [point_record(point) for point in baseline.points]
        return {"snr_db": baseline.snr_db, "points": points} | srinr_record(baseline)

    return heading(result.design) | {
        "seed": seed,
        "signal": result.signal,
        "metric": metric_name(result.design),
        "target_ber": None,
        **metric_of(result.design).json_fields(result.design),
        "option": result.option,
        "float": curve(result.baseline),
        "rival": result.rival and curve(result.rival),
        "rows": [row(loss) for loss in result.rows],
        "as_designed": row(result.as_designed),
    }


def sweep_files(folder: Path) -> list[Path]:
    """Lists all that `write_sweep` and `write_report` may write."""
    names = "sweep.json sweep.csv ranges.csv swept_design.toml curves.png loss.png report.html"
    return [folder / name for name in names.split()]


def write_sweep(result: Sweep, seed: int, folder: Path) -> list[Path]:
    from phasefix_cli.plots.curves import plot_loss, plot_sweep_curves

    losses = [*result.rows, result.as_designed]
    ranges = [pick(loss, "bits value") | seen for loss in losses for seen in range_records(loss.ranges)]
    return [
        write_text(folder / "sweep.json", json_text(sweep_record(result, seed))),
        write_csv(folder / "sweep.csv", [loss_record(loss) for loss in result.rows or losses]),
        *([write_csv(folder / "ranges.csv", ranges)] if ranges else []),
        write_text(folder / "swept_design.toml", design_toml(result.design)),
        *([write_bytes(folder / "curves.png", plot_sweep_curves(result))] if result.baseline.points else []),
        *([write_bytes(folder / "loss.png", plot_loss(result))] if result.rows else []),
    ]


def write_report(
    result: Sweep, folder: Path, command: str, seed: int, workers: int | None, notes: Sequence[str] = ()
) -> Path:
    """Writes the report.

    After a sweep of every quantiser, it also shows each one alone at those word lengths.
    """
    from phasefix_cli.report.sweep import write_sweep_report

    bits = [] if result.signal else [row.bits for row in result.rows if row.bits]
    with progress_bar() as progress, Executor(workers, None, folder / STORE_NAME, progress) as executor:
        estimator = Estimator([Corner({}, result.design, result.baseline)], seed, executor)
        alone = at_lengths(estimator, bits) if bits else []
    notes = [*_float_sentences(result), *notes]
    return write_sweep_report(folder / "report.html", result, alone, notes, command, seed)


def say_sweep(result: Sweep) -> None:
    say(f"{one_line(result.design.name)}. " + "\n".join(_float_sentences(result)))
    say_table(*sweep_table(result))


def _float_sentences(result: Sweep) -> list[str]:
    return metric_of(result.design).describe(result.design, result.baseline, result.rival)
