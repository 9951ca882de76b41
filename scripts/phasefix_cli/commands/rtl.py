from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from phasefix_cli import options
from phasefix_cli.options import design_from
from phasefix_cli.records import core_heading
from phasefix_cli.terminal import say, say_json

if TYPE_CHECKING:
    from phasefix_tb import Project


def rtl(
    source: options.Source,
    out: Annotated[Path, options.folder("For the files.")] = Path("phasefix-rtl"),
    changes: options.Changes = None,
    bits: options.Bits = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a core with its datasheet, register header, constraint and bench."""
    from phasefix_tb import export_project  # only the commands that need an HDL tool wait for it to load

    design = design_from(source, changes, bits)
    written = export_project(design, out)
    if as_json:
        say_json(core_heading(design) | asdict(written))  # whose `design` is the design file's path
    else:
        say_export(written)


def say_export(written: "Project") -> None:
    rate = "clock" if written.cycles_per_symbol == 1 else f"{written.cycles_per_symbol} clocks"
    say(f"Top module {written.top}: one symbol every {rate}")
    say(f"Verilog:   {written.verilog}\nDatasheet: {written.datasheet}\nBench:     {written.bench}")
    say(f"C model:   {written.c_model}")
