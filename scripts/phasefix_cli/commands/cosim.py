from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasefix import PhasefixError
from phasefix.tracking.scaling import AUTO, prepare
from phasefix_cli import capture_options, options
from phasefix_cli.capture_options import scales_from, scales_text, snr_from
from phasefix_cli.options import design_from
from phasefix_cli.records import Record, heading
from phasefix_cli.terminal import progress_bar, say, say_json

if TYPE_CHECKING:
    from phasefix_tb import CosimResult

CHECK_FAILED = 1


def _file(about: str) -> Any:
    return typer.Option(metavar="FILE", help=about)


@capture_options.with_reading_options
def cosim(
    source: options.Source,
    sim: Annotated[
        str | None, typer.Option(metavar="icarus|verilator", help="By default Verilator, or else Icarus.")
    ] = None,
    symbols: Annotated[
        int | None, typer.Option(metavar="N", help="By default 8,000, or all of a capture or vector file.")
    ] = None,
    capture: Annotated[Path | None, _file("Your own samples, in place of the built-in stimulus.")] = None,
    verilog: Annotated[Path | None, _file("Check this file, in place of fresh Verilog.")] = None,
    vectors: Annotated[Path | None, _file("Replay the vectors kept after a mismatch.")] = None,
    reading: capture_options.Reading = capture_options.DEFAULT_READING,
    scales: capture_options.Scales = None,
    snr_db: capture_options.SnrDb = None,
    stalls: Annotated[
        str, typer.Option(metavar="none|idle|backpressure|both", help="Random pauses on the two streams.")
    ] = "both",
    soak: Annotated[
        bool, typer.Option("--soak", help="Use the Verilog bench: by default, for a million symbols.")
    ] = False,
    out: Annotated[Path, options.folder("For the waveform and replay files, after a mismatch.")] = Path(
        "phasefix-mismatch"
    ),
    changes: options.Changes = None,
    bits: options.Bits = None,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Check RTL against the model, bit for bit."""
    import phasefix_tb
    from phasefix_tb.benches.simulators import best_simulator
    from phasefix_tb.checks.cosimulation import check_request

    design, tuning, recording = design_from(source, changes, bits), snr_from(snr_db), None
    sim = best_simulator() if sim is None else sim
    tuned: Record = {}
    if capture:
        check_request(design, sim, symbols, verilog, stalls, seed, in_memory=False)  # estimates take time
        opened = reading.open(capture, design)
        recording, tuning, factors = prepare(design, opened, scales_from(scales), tuning)
        tuned = {"snr_db": tuning, "scales": factors}
    elif reading != capture_options.DEFAULT_READING or scales or tuning == AUTO:
        raise PhasefixError(
            "--scale, --snr-db auto, --map and the other options for a capture need a --capture."
        )
    with progress_bar() as progress:
        result = phasefix_tb.cosim(
            design,
            sim,
            symbols=symbols,
            capture=recording,
            vectors=vectors,
            verilog=verilog,
            snr_db=tuning,
            stalls=stalls,  # type: ignore[arg-type]  # checked there
            soak=soak,
            seed=seed,
            out=out,
            progress=progress,
        )
    if as_json:
        snr = {"snr_db": None if vectors else design.checked_snr_db(tuning), "seed": seed}
        say_json(heading(design) | cosim_record(result, sim) | snr | tuned)
    else:
        if tuned:
            say(
                f"Capture: {scales_text(factors)}"
                + ("" if tuning is None else f"; tuned for an Es/N0 of {tuning:g} dB")
            )
        say_cosim(result, sim)
    if not result.passed:
        raise typer.Exit(CHECK_FAILED)


def cosim_record(result: "CosimResult", simulator: str) -> Record:
    first = result.first_mismatch
    return vars(result) | {"simulator": simulator, "first_mismatch": first and first.model_dump()}


def say_cosim(result: "CosimResult", simulator: str) -> None:
    say(
        f"Co-simulation in {simulator} {'passed' if result.passed else 'FAILED'}. "
        f"Symbols: {result.symbols:,}; mismatches: {result.mismatches:,}; resets: {result.resets}; "
        f"idle clocks: {result.idle_clocks:,}; stalled clocks: {result.stalled_clocks:,}"
    )
    if result.coverage and result.passed:
        _say_coverage(result.coverage)
    if first := result.first_mismatch:
        when = "" if first.time_ns is None else f" ({first.time_ns} ns)"
        say(f"First at symbol {first.symbol}{when}, in {first.signal}")
        say(f"  model: {first.model}\n  RTL:   {first.rtl}")
        if result.replay:
            say(f"Waveform: {result.waveform}\nReplay:   {result.replay}")


def _say_coverage(coverage: dict[str, dict[str, int]]) -> None:
    say("Coverage:")
    for group, bins in coverage.items():
        missed = [name for name, count in bins.items() if not count]
        if bins:
            line = f"  {group.replace('_', ' ')}: {len(bins) - len(missed)} of {len(bins)}"
            say(line + f", not {', '.join(missed)}" * bool(missed))
