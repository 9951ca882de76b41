import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from phasefix import Design, PhasefixError, RunResult
from phasefix.receiver.link import SingleCarrierLink
from phasefix.storage.writing import check_outputs, is_input, keeping_inputs
from phasefix.tracking.overview import Overview
from phasefix.tracking.run import track
from phasefix_cli import capture_options, options
from phasefix_cli.capture_options import scales_from, scales_text, snr_from
from phasefix_cli.options import ArithChoice, command_line, design_from
from phasefix_cli.records import Record, heading, pick, range_records
from phasefix_cli.tables import range_table
from phasefix_cli.terminal import one_line, progress_bar, say, say_json, say_table, tell

OPTIONAL_FIGURES = "ber errors bits cancellation_db srinr_db delay_samples overrides"
UNRELATED_BER, FAILED_BER, MOSTLY_UNLOCKED = 0.3, 0.1, 0.5


@capture_options.with_reading_options
def run(
    context: typer.Context,
    source: options.Source,
    capture: Annotated[
        Path, typer.Argument(help="A SigMF, NumPy, MATLAB, HDF5, WAV, iq.tar, text or raw IQ file.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE.npz", help="For the arrays.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="For a page of the findings and plots.")
    ] = None,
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
    overview = Overview() if report else None
    if report:
        _check_report(report, out, recording.paths)
    with progress_bar() as progress:
        result = track(design, recording, tuning, scale, arith.arith, out, False, progress, overview)
    warning, findings = _warning(result), [f"Finding ({x.kind}): {x.text}" for x in result.findings]
    if warning:
        tell(f"warning: {warning}")
    lines = [*_setting_lines(design, result, arith, tuning == "auto"), *_figure_lines(design, result)]
    if report and overview:
        from phasefix_cli.report.run import write_run_report  # matplotlib is slow to load

        verdict = findings or [f"Warning: {warning}" if warning else _no_findings(design)]
        write_run_report(report, capture, design, result, overview, verdict, lines, command_line(context))
    if as_json:
        say_json(_record(design, result) | {"arith": arith, "out": out, "report": report})
        return
    say("\n".join(lines))
    if result.saturations:
        say_table(*range_table([seen for seen in result.ranges if seen.saturations]))
    for line in [*findings, *(f"Wrote {path}" for path in (out, report) if path)]:
        say(line)


def _check_report(report: Path, out: Path | None, inputs: Sequence[Path]) -> None:
    """Refuses before the work, and not after it."""
    with keeping_inputs(inputs):
        if is_input(report) or (out and os.path.realpath(out) == os.path.realpath(report)):
            raise PhasefixError(f"this run also reads or writes {report}. Choose another --report.")
    check_outputs([report])


def _warning(result: RunResult) -> str | None:
    # Half a turn spoils few of a large constellation's bits, but shows in the EVM.
    if result.ber is not None and (result.ber > UNRELATED_BER or (result.evm_db or 0) > 0):
        symptom = "the decisions have little to do with `sent`"
    elif result.locked_share is not None and result.locked_share < MOSTLY_UNLOCKED:
        symptom = f"the tracker is locked for only {result.locked_share:.0%} of the symbols"
    elif result.ber is not None and result.ber > FAILED_BER:
        symptom = f"{result.ber:.0%} of the bits are wrong"
    else:
        return None
    if result.findings:
        return f"{symptom}. See the findings."
    return (
        f"{symptom}, and no cause was found. Check that the arrays belong together, and that the link's "
        "modulation, pilots, training and phase noise are the capture's."
    )


def _no_findings(design: Design) -> str:
    if isinstance(design.link, SingleCarrierLink):
        return "There are no findings."
    return f"The causes of errors are not looked for in {design.family.title} captures."


def _record(design: Design, result: RunResult) -> Record:
    figures = pick(result, "snr_db scales evm_db saturations") | _given(pick(result, OPTIONAL_FIGURES))
    if "locked" in design.graph.outputs:
        figures["locked_share"] = result.locked_share
    figures["findings"] = [_given(pick(finding, "kind text symbol")) for finding in result.findings]
    return heading(design) | {"symbols": result.samples} | figures | {"ranges": range_records(result.ranges)}


def _given(record: Record) -> Record:
    return {name: value for name, value in record.items() if value is not None}


def _setting_lines(
    design: Design, result: RunResult, arith: ArithChoice, is_estimated: bool
) -> Iterator[str]:
    how = "an estimated" if is_estimated else "an"
    tuned = "" if result.snr_db is None else f", tuned for {how} Es/N0 of {result.snr_db:g} dB"
    yield f"{one_line(design.name)} in {arith} point{tuned}"
    yield f"{design.family.unit.capitalize()}: {result.samples:,}, of {scales_text(result.scales)}"


def _figure_lines(design: Design, result: RunResult) -> Iterator[str]:
    if result.cancellation_db is not None:
        yield f"Delay of the strongest path: {result.delay_samples} samples"
        yield f"Cancellation: {result.cancellation_db:.2f} dB, over the last quarter of the sending"
    if result.overrides:
        flags = " ".join(f"--set {key}={str(value).lower()}" for key, value in result.overrides.items())
        yield f"To export or sweep the canceller that ran: {flags}"
    if result.srinr_db is not None:
        yield f"SRINR: {result.srinr_db:.2f} dB, against `wanted`"
    if result.evm_db is not None:
        yield f"EVM: {result.evm_db:.2f} dB, against {'the decisions' if result.ber is None else '`sent`'}"
    if result.ber is not None:
        yield f"Bit errors: {result.errors:,} in {result.bits:,}" + f" (BER {result.ber:.2e})" * bool(
            result.ber
        )
    if result.locked_share is not None:
        yield f"Locked: {result.locked_share:.1%} of the symbols"
    elif "locked" in design.graph.outputs:
        yield "Lock cannot be judged without pilots"
    yield f"Saturations: {result.saturations:,}"
