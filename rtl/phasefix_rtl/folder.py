"""Writing a core, and what goes with it, to a folder."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from phasefix import Design
from phasefix.designs.files import save_design
from phasefix.files import write_text
from phasefix_rtl.companions import c_header, clock_constraint, lint_waivers
from phasefix_rtl.core import Core
from phasefix_rtl.datasheet import datasheet, line_rate_mhz
from phasefix_rtl.verilog import top_name, verilog_text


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


def export(design: Design, folder: str | PathLike[str]) -> Export:
    """Write the Verilog, its C header, clock constraint, lint waivers, datasheet and design file."""
    folder, top, core = Path(folder), top_name(design), Core.of(design)
    verilog, page, cycles = verilog_text(core, top), datasheet(design, core, top), core.schedule.cycles
    return Export(
        top,
        write_text(folder / f"{top}.v", verilog),
        write_text(folder / f"{top}.h", c_header(core, top)),
        write_text(folder / f"{top}.sdc", clock_constraint(line_rate_mhz(design, core))),
        write_text(folder / f"{top}.vlt", lint_waivers(top)),
        write_text(folder / f"{top}_datasheet.md", page),
        save_design(design, folder / f"{top}.toml"),
        cycles,
        core.latency_clocks,
    )
