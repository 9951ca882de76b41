from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from phasefix import load_design, sweep
from phasefix.storage.writing import check_outputs, writing_together
from phasefix_cli import options
from phasefix_cli.commands.cosim import CHECK_FAILED, cosim_record, say_cosim
from phasefix_cli.commands.rtl import say_export
from phasefix_cli.commands.sweep import say_sweep, sweep_files, sweep_record, write_report, write_sweep
from phasefix_cli.options import STORE_NAME, command_line
from phasefix_cli.records import core_heading
from phasefix_cli.terminal import progress_bar, say, say_json

PRESET, WORD_LENGTHS = "xpic-2state", range(9, 17)


def demo(
    context: typer.Context,
    out: Annotated[Path, options.folder("For all the files.")] = Path("phasefix-demo"),
    seed: options.Seed = 0,
    workers: options.Workers = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Sweep the XPIC tracker, write its Verilog, and check that against the model."""
    from phasefix_tb import cosim, export_project
    from phasefix_tb.benches.simulators import best_simulator
    from phasefix_tb.checks.project import project_files

    simulator = best_simulator()  # before the sweep, not a minute into the run
    design = load_design(PRESET)
    check_outputs([*sweep_files(out), *project_files(design, out)])
    with progress_bar() as progress:
        swept = sweep(
            design, WORD_LENGTHS, seed=seed, workers=workers, store=out / STORE_NAME, progress=progress
        )
    written = export_project(design, out)
    if not as_json:
        say_sweep(swept)
        say_export(written)
    with progress_bar() as progress:
        checked = cosim(
            design, simulator, verilog=written.verilog, seed=seed, out=out / "mismatch", progress=progress
        )
    verdict = (
        f"{written.verilog.name} {'matches' if checked.passed else 'DOES NOT match'} the model: "
        f"{checked.mismatches:,} mismatches in {checked.symbols:,} symbols, in {simulator}."
    )
    with writing_together(sweep_files(out)):
        plots = [path for path in write_sweep(swept, seed, out) if path.suffix == ".png"]
        report = write_report(swept, out, command_line(context), seed, workers, [verdict])
    if as_json:
        parts = {
            "sweep": sweep_record(swept, seed),
            "rtl": asdict(written),
            "cosim": cosim_record(checked, simulator),
        }
        say_json(core_heading(design) | parts)
    else:
        say_cosim(checked, simulator)
        say(f"Plots: {', '.join(map(str, plots))}\nReport: {report}")
    if not checked.passed:
        raise typer.Exit(CHECK_FAILED)
