"""Writing a core, and what goes with it, to a folder."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from phasefix import Design, design_toml, load_design
from phasefix.base.errors import warn
from phasefix.storage.writing import is_input, write_text, writing_together
from phasefix_rtl.export.cautions import cautions, line_rate_mhz
from phasefix_rtl.export.companions import c_header, clock_constraint, lint_waivers
from phasefix_rtl.export.datasheet import datasheet
from phasefix_rtl.export.driver import driver_text
from phasefix_rtl.export.systemrdl import systemrdl_text
from phasefix_rtl.export.verilog import top_name, verilog_text
from phasefix_rtl.export.wrapper import vhdl_text, wrapper_text
from phasefix_rtl.hdl.core import Core


@dataclass(frozen=True)
class Export:
    top: str
    verilog: Path
    header: Path
    constraint: Path
    waivers: Path
    datasheet: Path
    design: Path
    cycles_per_symbol: int
    latency_clocks: int
    wrapper: Path
    vhdl_component: Path
    systemrdl: Path
    driver: Path


def export(design: Design, folder: str | PathLike[str]) -> Export:
    """Writes the Verilog, its datasheet and design file, and what other tools and software need to use it."""
    folder, top = Path(folder), top_name(design)
    files, design_file = export_files(design, folder), folder / f"{top}.toml"
    with writing_together(files):
        core = Core.of(design)
        for caution in cautions(design, core):
            warn(caution)
        return Export(
            top,
            write_text(folder / f"{top}.v", verilog_text(core, top)),
            write_text(folder / f"{top}.h", c_header(core, top)),
            write_text(folder / f"{top}.sdc", clock_constraint(line_rate_mhz(design, core))),
            write_text(folder / f"{top}.vlt", lint_waivers(top)),
            write_text(folder / f"{top}_datasheet.md", datasheet(design, core, top)),
            write_text(design_file, design_toml(design)) if design_file in files else design_file,
            core.schedule.cycles,
            core.latency_clocks,
            write_text(folder / f"{top}_axi.v", wrapper_text(core, top)),
            write_text(folder / f"{top}_pkg.vhd", vhdl_text(core, top)),
            write_text(folder / f"{top}.rdl", systemrdl_text(design, core, top)),
            write_text(folder / f"{top}_driver.h", driver_text(design, core, top)),
        )


def export_files(design: Design, folder: Path) -> list[Path]:
    """Lists the files that `export` writes.

    A core remade from the design file beside it leaves that file alone, with its owner's comments.
    """
    top = top_name(design)
    design_file = folder / f"{top}.toml"
    is_source = is_input(design_file) and design_toml(load_design(design_file)) == design_toml(design)
    endings = ".v", ".h", ".sdc", ".vlt", "_datasheet.md", "_axi.v", "_pkg.vhd", ".rdl", "_driver.h"
    files = [folder / f"{top}{ending}" for ending in endings]
    return files if is_source else [*files, design_file]
