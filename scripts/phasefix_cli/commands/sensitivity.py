from pathlib import Path
from typing import Annotated

import phasefix
from phasefix.storage.writing import check_outputs, write_bytes, writing_together
from phasefix.tuning.sensitivity import KNEE_DB
from phasefix_cli import options
from phasefix_cli.options import corners_from, design_from
from phasefix_cli.records import heading, sensitivity_records, write_csv
from phasefix_cli.tables import rounding_table
from phasefix_cli.terminal import say, say_json, say_table


def sensitivity(
    source: options.Source,
    out: Annotated[Path, options.folder("For CSV and a plot.")] = Path("phasefix-sensitivity"),
    corners: options.Corners = None,
    symbols: options.PointSymbols = None,
    changes: options.Changes = None,
    bits: options.Bits = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Estimate the loss of each quantiser alone, by word length and rounding mode."""
    from phasefix_cli.plots.formats import plot_sensitivity

    design, links = design_from(source, changes, bits), corners_from(corners)
    files = [out / "sensitivity.csv", out / "sensitivity.png"]
    check_outputs(files)
    with options.job(out, symbols, seed, workers) as job:
        rows = phasefix.sensitivity(design, corners=links, **job)
    with writing_together(files):
        write_csv(out / "sensitivity.csv", sensitivity_records(rows))
        write_bytes(out / "sensitivity.png", plot_sensitivity(design, rows))
    if as_json:
        say_json(heading(design) | {"seed": seed, "sensitivity": sensitivity_records(rows)})
        return
    say(
        f"The fewest bits at which a quantiser adds under {KNEE_DB} dB, and the estimated loss there by mode:"
    )
    say_table(*rounding_table(design, rows))
    say(f"Wrote sensitivity.csv and sensitivity.png in {out}")
