from pathlib import Path
from typing import Annotated

import typer

import phasefix
from phasefix import RunResult
from phasefix_cli import capture_options, options
from phasefix_cli.capture_options import scales_from, scales_text, snr_from
from phasefix_cli.options import ArithChoice, design_from
from phasefix_cli.records import heading, pick, range_records
from phasefix_cli.tables import range_table
from phasefix_cli.terminal import one_line, progress_bar, say, say_json, say_table, tell

OPTIONAL_FIGURES = "ber errors bits cancellation_db srinr_db delay_samples overrides"
UNRELATED_BER, MOSTLY_UNLOCKED = 0.3, 0.5


@capture_options.with_reading_options
def run(
    source: options.Source,
    capture: Annotated[
        Path, typer.Argument(help="A SigMF, NumPy, MATLAB, HDF5, WAV, iq.tar, text or raw IQ file.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE.npz", help="For the arrays.")] = None,
    reading: capture_options.Reading = capture_options.DEFAULT_READING,
    scales: capture_options.Scales = None,
    snr_db: capture_options.SnrDb = None,
    arith: options.Arithmetic = ArithChoice.FIXED,
    changes: options.Changes = None,
    bits: options.Bits = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Run a tracker or canceller on your own samples."""
    design, scale, tuning = design_from(source, changes, bits), scales_from(scales), snr_from(snr_db)
    recording = reading.open(capture, design)
    with progress_bar() as progress:
        result = phasefix.run(
            design,
            recording,
            snr_db=tuning,
            scale=scale,
            arith=arith.arith,
            out=out,
            keep_arrays=False,
            progress=progress,
        )
    _warn_of_failure(result)
    if as_json:
        figures = pick(result, "snr_db scales evm_db saturations")
        figures |= {
            name: value for name, value in pick(result, OPTIONAL_FIGURES).items() if value is not None
        }
        if "locked" in design.graph.outputs:
            figures["locked_share"] = result.locked_share
        extras = {"arith": arith, "out": out, "ranges": range_records(result.ranges)}
        say_json(heading(design) | {"symbols": result.samples} | figures | extras)
    else:
        how = "an estimated" if tuning == "auto" else "an"
        tuned = "" if result.snr_db is None else f", tuned for {how} Es/N0 of {result.snr_db:g} dB"
        say(f"{one_line(design.name)} in {arith} point{tuned}")
        say(f"{design.family.unit.capitalize()}: {result.samples:,}, of {scales_text(result.scales)}")
        _say_figures(result, has_lock="locked" in design.graph.outputs)
        if out:
            say(f"Wrote {out}")


def _warn_of_failure(result: RunResult) -> None:
    # Half a turn spoils few of a large constellation's bits, but shows in the EVM.
    if result.ber is not None and (result.ber > UNRELATED_BER or (result.evm_db or 0) > 0):
        symptom = "the decisions have little to do with `sent`"
    elif result.locked_share is not None and result.locked_share < MOSTLY_UNLOCKED:
        symptom = f"the tracker is locked for only {result.locked_share:.0%} of the symbols"
    else:
        return
    tell(
        f"warning: {symptom}. Check that the arrays line up, that I and Q are not swapped, and that the "
        "link's pilots, training and phase noise are the capture's."
    )


def _say_figures(result: RunResult, has_lock: bool) -> None:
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
    if result.locked_share is not None:
        say(f"Locked: {result.locked_share:.1%} of the symbols")
    elif has_lock:
        say("Lock cannot be judged without pilots")
    say(f"Saturations: {result.saturations:,}")
    if result.saturations:
        say_table(*range_table([seen for seen in result.ranges if seen.saturations]))
