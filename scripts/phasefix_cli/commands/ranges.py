from pathlib import Path
from typing import Annotated

from phasefix import analyse_ranges, design_toml
from phasefix.storage.writing import check_outputs, write_text, writing_together
from phasefix.tuning.headroom import HEADROOM
from phasefix_cli import options
from phasefix_cli.options import corners_from, design_from
from phasefix_cli.records import heading, range_records, write_csv
from phasefix_cli.tables import range_table
from phasefix_cli.terminal import say, say_json, say_table


def ranges(
    source: options.Source,
    out: Annotated[Path, options.folder("For the proposal, and CSV.")] = Path("phasefix-ranges"),
    corners: options.Corners = None,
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
    """Propose binary points from the ranges seen at your operating corners."""
    design, links, path = design_from(source, changes, bits), corners_from(corners), out / "proposed.toml"
    files = [path, out / "ranges.csv"]
    check_outputs(files)
    with options.job(out, symbols, seed, workers) as job:
        result = analyse_ranges(design, corners=links, headroom=headroom, scheduler=scheduler, **job)
    left = {seen.quantiser: seen.saturations for seen in result.after}
    records = [
        seen | {"proposed": result.design.formats[name], "proposed_saturations": left[name]}
        for seen in range_records(result.before)
        for name in [seen["quantiser"]]
    ]
    with writing_together(files):
        write_text(path, design_toml(result.design))
        if records:
            write_csv(out / "ranges.csv", records)
    if as_json:
        say_json(heading(design) | {"seed": seed, "ranges": records, "design_file": path})
        return
    say_table(*range_table(result.before, result.design))
    saturating = ", ".join(name for name, count in left.items() if count)
    outcome = f"these still saturate: {saturating}" if saturating else "nothing saturates"
    say(f"With the proposed formats, {outcome}.")
    say(f"Wrote proposed.toml and ranges.csv in {out}")
