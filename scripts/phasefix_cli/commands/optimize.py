from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasefix import design_toml
from phasefix.storage.writing import check_outputs, write_text, writing_together
from phasefix.tuning.descent import ROUNDS
from phasefix.tuning.headroom import HEADROOM
from phasefix_cli import options
from phasefix_cli.commands.cosim import CHECK_FAILED
from phasefix_cli.options import command_line, corners_from, design_from
from phasefix_cli.records import Record, heading, pick, range_records, sensitivity_records, write_csv
from phasefix_cli.terminal import json_text, say, say_json, say_table

if TYPE_CHECKING:
    from phasefix_rtl import Candidate, Optimum

FILES = "design.toml", "closest.toml", "optimize.json", "front.csv", "report.html"
LOSS_KEYS = "loss_db loss_low_db loss_high_db floor_ber"


def optimize(
    context: typer.Context,
    source: options.Source,
    max_loss_db: Annotated[float, typer.Option(metavar="DB", help="For the top of the 95% interval.")],
    out: Annotated[Path, options.folder("For the design and report.")] = Path("phasefix-optimize"),
    corners: options.Corners = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave this quantiser as it is. Repeatable.")
    ] = None,
    lengths_only: Annotated[
        bool, typer.Option("--lengths-only", help="Leave every range and rounding mode as it is.")
    ] = False,
    rounds: Annotated[
        int, typer.Option(metavar="N", help="The most times to search. Fewer are quicker, and may save less.")
    ] = ROUNDS,
    headroom: options.Headroom = HEADROOM,
    symbols: options.PointSymbols = None,
    changes: options.Changes = None,
    bits: options.Bits = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the cheapest formats that meet a loss budget."""
    import phasefix_rtl
    from phasefix_cli.optimum_text import answer, candidate_table
    from phasefix_cli.report.optimum import write_optimum_report

    design, links = design_from(source, changes, bits), corners_from(corners)
    files = [out / name for name in FILES]
    check_outputs(files)
    with options.job(out, symbols, seed, workers) as job:
        result = phasefix_rtl.optimize(
            design,
            max_loss_db,
            corners=links,
            keep=[name.strip() for names in keep or [] for name in names.split(",")],
            lengths_only=lengths_only,
            rounds=rounds,
            headroom=headroom,
            scheduler=scheduler,
            **job,
        )
    path = out / ("design.toml" if result.met else "closest.toml")
    record: Record = _record(result, seed) | {"design_file": path}
    with writing_together(files):
        written = [
            write_text(path, design_toml(result.best.design)),
            write_text(out / "optimize.json", json_text(record)),
            write_csv(out / "front.csv", record["front"] or [_figures(result.best)]),
            write_optimum_report(out / "report.html", result, command_line(context), seed),
        ]
    if as_json:
        say_json(record)
    else:
        say("\n".join(answer(result)))
        say_table(*candidate_table(result))
        say(f"Areas are estimates. Wrote {', '.join(path.name for path in written)} in {out}")
    if not result.met:
        raise typer.Exit(CHECK_FAILED)


def _figures(candidate: "Candidate") -> Record:
    return pick(candidate.area, "cost luts dsps brams") | pick(candidate.worst.loss, LOSS_KEYS)


def _record(result: "Optimum", seed: int) -> Record:
    best, uniform = result.best, result.uniform
    return (
        heading(best.design)
        | {"seed": seed, "confirming_seed": best.seed, "met": result.met, "max_loss_db": result.max_loss_db}
        | _figures(best)
        | {
            "uniform_bits": uniform and uniform.uniform_bits,
            "uniform_cost": uniform and uniform.area.cost,
            "given": _figures(result.given) | {"design_toml": design_toml(result.given.design)},
            "formats": {name: str(fmt) for name, fmt in best.design.formats.items()},
            "corners": [
                {"corner": {key: str(value) for key, value in there.corner.items()}}
                | pick(there.loss, LOSS_KEYS)
                for there in best.losses
            ],
            "front": [_figures(candidate) for candidate in result.front],
            "ranges": range_records(result.ranges),
            "sensitivity": sensitivity_records(result.sensitivity),
        }
    )
