"""Checking a core against the model, symbol by symbol."""

import re
import shlex
import shutil
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import get_args

from phasefix import Capture, Design, PhasefixError, Recording
from phasefix.base.errors import unknown_name, warn
from phasefix.base.jobs import Progress, check_seed, no_progress
from phasefix.designs.design import frames_for
from phasefix.designs.writing import design_toml
from phasefix.storage.reading import read_text
from phasefix.storage.writing import atomic_writer, write_text, writing_together
from phasefix.tracking.feed import capture_beats
from phasefix_rtl.buses.layout import Interface
from phasefix_rtl.export.verilog import top_name, verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb.benches.simulators import Outcome, require, simulation
from phasefix_tb.benches.verilog_bench import run_bench
from phasefix_tb.checks.coverage import Coverage, measure_coverage
from phasefix_tb.exchange.job import Job, Mismatch, Stalls
from phasefix_tb.exchange.vectors import Vectors, most_symbols, read_vectors, retunings, write_vectors
from phasefix_tb.stimulus.accesses import plan_accesses
from phasefix_tb.stimulus.records import Packer
from phasefix_tb.stimulus.resets import plan_resets
from phasefix_tb.stimulus.segments import Segment, default_symbols, model_vectors, stress_segments
from phasefix_tb.stimulus.soak import LONGEST_IN_MEMORY, CaptureSoak, LinkSoak

SOAK_SYMBOLS = 1_000_000


@dataclass(frozen=True)
class CosimResult:
    """A result says whether a core's Verilog matched the model, and what the run tested.

    Attributes:
        passed: True if every symbol was compared and nothing differed.
        symbols: The number of symbols that were compared.
        mismatches: The number of symbols at which anything differed, plus any breaches of the bus protocol.
        resets: The number of times that the core was reset.
        idle_clocks: The number of clocks in which the core was ready and no symbol was offered.
        stalled_clocks: The number of clocks in which a result was offered and not taken.
        cycles_per_symbol: The fewest clocks that were seen between two results. It is None unless `stalls` is
            "none".
        coverage: How often the run reached each situation, by group and then by bin, as in
            `coverage["stalls"]["input_idle"]`. It is None for a soak.
        first_mismatch: The first `Mismatch`, or None if there was none.
        waveform: After a mismatch, the path of a waveform that leads up to it, if one could be kept.
        replay: After a mismatch, a shell command that repeats it, if its files could be kept.
    """

    passed: bool
    symbols: int
    mismatches: int
    resets: int
    idle_clocks: int
    stalled_clocks: int
    cycles_per_symbol: int | None
    coverage: Coverage | None
    first_mismatch: Mismatch | None = None
    waveform: Path | None = None
    replay: str | None = None


def cosim(
    design: Design,
    simulator: str = "verilator",
    *,
    symbols: int | None = None,
    capture: Capture | Recording | None = None,
    vectors: str | PathLike[str] | None = None,
    verilog: str | PathLike[str] | None = None,
    snr_db: float | None = None,
    stalls: Stalls = "both",
    soak: bool = False,
    seed: int = 0,
    out: str | PathLike[str] = "phasefix-mismatch",
    progress: Progress = no_progress,
) -> CosimResult:
    """Simulates a core's Verilog, and compares every output and state word with the model's at every symbol.

    The stimulus is `capture` or `vectors` if you give one. Otherwise it is the design's link, mixed with
    zero, full-scale and random input, edge cases and resets.

    Args:
        design: The design whose model is the reference.
        simulator: "verilator" or "icarus".
        symbols: The number of beats to compare. By default it is the whole capture or vector file, or else
            8,000. A pipelined XPIC or MIMO core gets about 14,000, a radio about 23,000, and a soak a
            million.
        capture: Samples to use as the stimulus. A capture of over 100,000 symbols is always run as a soak.
        vectors: The path of a vector file to replay. It holds its own samples and settings, so it cannot be
            combined with `capture`, `snr_db` or `soak`.
        verilog: The path of a Verilog file to check. By default the Verilog is generated afresh.
        snr_db: The Es/N0 in dB that the link is simulated at, and that the tracker is tuned to. By default it
            is the link's.
        stalls: How the bench pauses the streams at random: "idle" on the input, "backpressure" on the output,
            "both" or "none".
        soak: True uses a faster bench, written in Verilog, in place of cocotb. It streams the capture, or
            else frames of the link after the usual stimulus. It reads no registers and counts no coverage.
        seed: The seed of the stimulus and the stalls, from 0 up.
        out: The folder for a waveform and the files that replay a mismatch. Nothing is written to it
            otherwise.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        A `CosimResult`. A mismatch raises no error, so check its `passed`.
    """
    in_memory = capture is None and vectors is None and not soak
    given = check_request(design, simulator, symbols, verilog, stalls, seed, in_memory)
    core = Core.of(design)
    stimulus = _stimulus(design, symbols, capture, vectors, snr_db, seed, soak)
    total = len(stimulus.beats) if isinstance(stimulus, Vectors) else stimulus.symbols
    source, top = given or (verilog_text(core, top_name(design)), top_name(design))

    def show(done: int | None) -> None:
        progress(f"{'Building for' if done is None else 'Simulating in'} {simulator}", done or 0, total)

    if isinstance(stimulus, Vectors):
        job = make_job(simulator, core, top, stimulus, stalls, seed)
        with simulation(job, source.encode(), stimulus, show) as outcome:
            report = outcome.report
        coverage = measure_coverage(core, stimulus, report)
    else:
        show(None)
        piped, coverage = Packer(design.graph).stream(stimulus.records(), total, show), None
        report = run_bench(simulator, core, top, {"core.v": source}, piped, ["BINARY_VECTORS"], stalls)
    show(total)
    figures = report.symbols, report.mismatches, report.resets, report.idle_clocks, report.stalled_clocks
    measured_cycles = report.shortest_interval if stalls == "none" else None
    if report.first is None:
        return CosimResult(report.symbols == total, *figures, measured_cycles, coverage)

    waveform = replay = None
    try:
        expected = stimulus if isinstance(stimulus, Vectors) else stimulus.around(report.first.symbol)
        # Tracing slows a run and fills disks, so it is left off until there is something to see.
        job = make_job(simulator, core, top, expected, stalls, seed)
        job = job.model_copy(update={"waves": True, "stop_at_first": True})
        with simulation(job, source.encode(), expected, show) as traced:
            waveform, replay = _keep(Path(out).absolute(), design, source, expected, job, traced)
    except PhasefixError as error:  # the mismatch is the result, whatever else fails
        warn(f"the files for a replay were not kept: {error}")
    return CosimResult(False, *figures, measured_cycles, coverage, report.first, waveform, replay)


def check_request(
    design: Design,
    simulator: str,
    symbols: int | None,
    verilog: str | PathLike[str] | None,
    stalls: str,
    seed: int,
    in_memory: bool,
) -> tuple[str, str] | None:
    """Refuses bad arguments before any work. Gives the text and the top module of `verilog`, if there is one.

    `in_memory` says that all `symbols` would be made at once, and pass through a vector file.
    """
    require(simulator)
    check_seed(seed)
    if stalls not in get_args(Stalls):
        raise PhasefixError(unknown_name("stall pattern", stalls, get_args(Stalls)))
    if symbols is not None:
        frames_for(symbols, design)
        if in_memory and symbols > (most := most_symbols(Interface.of(design.graph))):
            raise PhasefixError(
                f"{symbols:,} symbols are too many to hold: this core's limit is {most:,}. Add --soak, which "
                "makes them as they are needed."
            )
    if verilog is None:
        return None
    source = read_text(Path(verilog), "Verilog file")
    return source, _find_top(source, top_name(design), Path(verilog))


def make_job(simulator: str, core: Core, top: str, vectors: Vectors, stalls: Stalls, seed: int) -> Job:
    return Job(
        simulator=simulator,
        top=top,
        cycles_per_symbol=core.schedule.cycles,
        lag_symbols=core.lag_symbols,
        accesses=plan_accesses(core, vectors, seed),
        resets=plan_resets(core, vectors, seed),
        stalls=stalls,
        seed=seed,
        has_debug_state=core.hardware.debug_state,
        user_bits=core.hardware.user_bits,
    )


def _stimulus(
    design: Design,
    symbols: int | None,
    capture: Capture | Recording | None,
    stored: str | PathLike[str] | None,
    snr_db: float | None,
    seed: int,
    soak: bool,
) -> Vectors | LinkSoak | CaptureSoak:
    if stored is not None:
        if soak or capture is not None or snr_db is not None:
            raise PhasefixError(
                "a vector file holds its own samples and settings. Leave out the soak, capture and SNR."
            )
        return _stored_vectors(design, Path(stored), symbols)
    if capture is not None:
        if soak or min(len(capture), symbols or len(capture)) > LONGEST_IN_MEMORY:
            return CaptureSoak(design, capture, symbols, snr_db)
        return model_vectors(design.graph, [Segment(*capture_beats(design, capture, snr_db, symbols))])
    total = symbols or (SOAK_SYMBOLS if soak else default_symbols(design))
    usual = min(total, default_symbols(design)) if soak else total
    vectors = model_vectors(design.graph, stress_segments(design, usual, snr_db, seed))
    return LinkSoak(design, vectors, total, design.checked_snr_db(snr_db), seed) if soak else vectors


def _stored_vectors(design: Design, path: Path, symbols: int | None) -> Vectors:
    vectors = read_vectors(path)
    if vectors.interface != Interface.of(design.graph):
        raise PhasefixError(
            f"vector file {path} was made for other ports or formats. Use its own design file."
        )
    if retunings(vectors.beats)[1:] and not design.hardware.control:
        raise PhasefixError(f"vector file {path} changes settings in mid-stream. Set hardware.control.")
    if design.graph.look_ahead and symbols is not None:
        raise PhasefixError(
            "this tracker looks ahead, so its vectors cannot be cut short. Leave out the symbol count."
        )
    return Vectors(vectors.interface, vectors.beats[:symbols])


def _find_top(source: str, usual: str, path: Path) -> str:
    """Gives the design's own top module or, in a renamed file, the first module with the input stream."""
    code = re.sub(r"//[^\n]*|/\*.*?\*/", "", source, flags=re.S)
    modules = re.findall(r"\bmodule\s+(\w+)([^;]*);", code)
    names = [name for name, ports in modules if "s_axis_tdata" in ports]
    if not names:
        raise PhasefixError(
            f"{path} has no module with an s_axis_tdata port. Start from what `phasefix rtl` writes."
        )
    return usual if usual in names else names[0]


def _keep(
    folder: Path, design: Design, source: str, vectors: Vectors, job: Job, traced: Outcome
) -> tuple[Path | None, str]:
    """Gives the waveform, and the command that replays the run."""
    names = "failing.toml", "failing.v", "vectors.txt", "simulator.log", "waveform.vcd", "waveform.fst"
    toml, verilog, stored, log, *waveforms = (folder / name for name in names)
    waveform = traced.waveform and waveforms[0].with_suffix(traced.waveform.suffix)
    with writing_together([toml, verilog, stored, log, *waveforms]):
        write_text(toml, design_toml(design))
        write_text(verilog, source)
        write_vectors(stored, vectors)
        for original, target in ((traced.log, log), (traced.waveform, waveform)):
            if original and target:
                with original.open("rb") as file, atomic_writer(target) as copy:
                    shutil.copyfileobj(file, copy)
    replay = [
        "phasefix",
        *(("--trackers", design.tracker.source) if design.tracker.source else ()),
        *("cosim", toml, "--sim", job.simulator, "--verilog", verilog, "--vectors", stored),
        *("--stalls", job.stalls, "--seed", job.seed, "--out", folder / "replay"),
    ]
    return waveform, shlex.join(map(str, replay))
