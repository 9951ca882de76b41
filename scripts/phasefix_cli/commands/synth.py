from typing import TYPE_CHECKING, Annotated

import typer

from phasefix import PhasefixError
from phasefix_cli import options
from phasefix_cli.commands.cosim import CHECK_FAILED
from phasefix_cli.options import design_from, whole_number_list
from phasefix_cli.records import core_heading
from phasefix_cli.terminal import progress_bar, say, say_json, say_table

if TYPE_CHECKING:
    from phasefix_rtl import Synthesis


def synth(
    source: options.Source,
    target: Annotated[str, typer.Option(metavar="ecp5|xc7", help="Only ecp5 is routed and timed.")] = "ecp5",
    seeds: Annotated[
        str, typer.Option("--seed", metavar="LIST", help="One routing for each; Fmax is their median.")
    ] = "1",
    route: Annotated[bool, typer.Option(help="--no-route gives the area alone, much sooner.")] = True,
    route_minutes: Annotated[
        float | None,
        typer.Option(metavar="N", help="Stop the router after N minutes, and give the placer's timing."),
    ] = None,
    check_netlist: Annotated[
        bool, typer.Option("--check-netlist", help="Run the golden vectors on the ECP5 gates, in Icarus.")
    ] = False,
    changes: options.Changes = None,
    bits: options.Bits = None,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Estimate area and speed with Yosys and nextpnr."""
    import phasefix_rtl
    from phasefix_tb.benches.simulators import require
    from phasefix_tb.checks.netlist import simulate_netlist

    design = design_from(source, changes, bits)
    if check_netlist:
        require("icarus")
        if target != "ecp5":
            raise PhasefixError("only the ECP5 netlist can be simulated. Use --target ecp5.")
    with progress_bar() as progress:
        result = phasefix_rtl.synth(
            design,
            target,
            seeds=whole_number_list("--seed", seeds) if route else (),
            workers=workers,
            progress=progress,
            route_minutes=route_minutes,
        )
        if check_netlist:
            progress("Simulating the gates", 0, 1)
        report = simulate_netlist(design, result.netlist) if check_netlist else None
    if as_json:
        figures = {name: value for name, value in vars(result).items() if name != "netlist"}
        say_json(core_heading(design) | figures | {"netlist_passed": report and report.first is None})
    else:
        _say_synthesis(result)
        if report:
            outcome = f"FAILED: {report.first}" if report.first else f"passed {report.symbols:,} symbols."
            say(f"Gate netlist {outcome}")
    if result.ran_out or (report and report.first):
        raise typer.Exit(CHECK_FAILED)


def _say_synthesis(result: "Synthesis") -> None:
    say(f"Open-tool estimates for {result.device or 'Xilinx 7-series'}:")
    area = [
        f"{count:,}"
        for count in (result.luts, result.ffs, result.dsps, result.brams, result.cycles_per_symbol)
    ]
    clocks = "Clocks a symbol" if result.beats_per_symbol == 1 else "Clocks a beat"
    say_table(("LUTs", "Flip-flops", "DSPs", "18-kbit RAMs", clocks), [area])
    for shortage in result.ran_out:
        remedy = "Lower hardware.multipliers, set hardware.microcode=true, or shorten the formats."
        say(f"It does not fit: {shortage}. {remedy}")
    if result.fmax_mhz:
        seeds = ", ".join(f"{mhz:.1f}" for mhz in result.seed_fmax_mhz)
        beats = result.beats_per_symbol
        unit = "MBd" if beats == 1 else f"million samples a second, at {beats:.3g} beats a sample"
        rate = f"{result.symbol_rate_mbd:.3g} {unit}"
        rough = " The router ran out of time, so that is the placer's estimate." * result.placed_only
        say(f"Fmax {result.fmax_mhz:.1f} MHz (by seed: {seeds}), which is {rate}.{rough}")
    if result.critical_path:
        say_table(("Critical path", "ns"), ((name, f"{ns:.2f}") for name, ns in result.critical_path), 1)
