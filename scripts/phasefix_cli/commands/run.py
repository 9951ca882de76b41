from pathlib import Path
from typing import Annotated

import typer

import phasefix
from phasefix import PhasefixError, RunResult, load_capture
from phasefix.ber.batch import in_a_loop
from phasefix_cli import options
from phasefix_cli.options import ArithChoice, design_from
from phasefix_cli.records import heading, pick, range_records
from phasefix_cli.terminal import say, say_json, say_table

OPTIONAL_FIGURES = "ber errors bits cancellation_db srinr_db delay_samples overrides"


def run(
    source: options.Source,
    capture: Annotated[Path, typer.Argument(help="A .npz or .mat file: rx, and cross, own, known or sent.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.npz", help="For the arrays.")] = None,
    snr_db: options.SnrDb = None,
    arith: options.Arithmetic = ArithChoice.FIXED,
    changes: options.Changes = None,
    bits: options.Bits = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a tracker or canceller on your own samples."""
    design, samples = design_from(source, changes, bits), load_capture(capture)
    if out and out.exists() and out.samefile(capture):
        raise PhasefixError(f"--out {out} would overwrite the capture. Choose another name.")
    result = phasefix.run(design, samples, snr_db=snr_db, arith=arith.arith)
    if out:
        result.save(out)
    if as_json:
        figures = pick(result, "snr_db evm_db saturations")
        figures |= {
            name: value for name, value in pick(result, OPTIONAL_FIGURES).items() if value is not None
        }
        extras = {"arith": arith, "out": out, "ranges": range_records(result.ranges)}
        say_json(heading(design) | {"symbols": len(samples.rx)} | figures | extras)
    else:
        tuning = "" if result.snr_db is None else f", tuned for an Es/N0 of {result.snr_db:g} dB"
        say(f"{design.name} in {arith} point{tuning}")
        say(f"{'Samples' if in_a_loop(design) else 'Symbols'}: {len(samples.rx):,}")
        _say_figures(result)
        if out:
            say(f"Wrote {out}")


def _say_figures(result: RunResult) -> None:
    if result.cancellation_db is not None:
        say(f"Delay of the strongest path: {result.delay_samples} samples")
        say(f"Cancellation: {result.cancellation_db:.2f} dB, over the last quarter of the sending")
    if result.overrides:
        flags = " ".join(f"--set {key}={str(value).lower()}" for key, value in result.overrides.items())
        say(f"To export or sweep the canceller that ran: {flags}")
    if result.srinr_db is not None:
        say(f"SRINR: {result.srinr_db:.2f} dB, against `wanted`")
    if result.evm_db is not None:
        say(f"EVM: {result.evm_db:.2f} dB, against {'the decisions' if result.ber is None else '`sent`'}")
    if result.ber is not None:
        say(
            f"Bit errors: {result.errors:,} in {result.bits:,}"
            + f" (BER {result.ber:.2e})" * bool(result.ber)
        )
    say(f"Saturations: {result.saturations:,}")
    if result.saturations:
        rows = [
            (
                seen.quantiser,
                seen.format.dtype,
                f"{seen.low:.4g}",
                f"{seen.high:.4g}",
                f"{seen.saturations:,}",
            )
            for seen in result.ranges
            if seen.saturations
        ]
        say_table(("Quantiser", "Format", "Lowest", "Highest", "Saturations"), rows, text_columns=2)
