"""Running a tracker on a capture."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.jobs import Progress, check_seed, no_progress
from phasefix.base.signal_math import Flags, Integers, Reals, Samples
from phasefix.captures.capture import MAX_LOADED_VALUES, Capture
from phasefix.captures.recording import Recording
from phasefix.designs.design import Arith, Design, frames_for
from phasefix.designs.writing import design_toml
from phasefix.engines.ranges import Range, total_saturations
from phasefix.receiver.link import SingleCarrierLink
from phasefix.receiver.lock import LOCKED
from phasefix.simulation.executor import one_blas_thread
from phasefix.tracking.feed import capture_beats, feed
from phasefix.tracking.findings.diagnosis import diagnose
from phasefix.tracking.findings.finding import Finding
from phasefix.tracking.findings.subject import Subject
from phasefix.tracking.findings.watch import Watch
from phasefix.tracking.overview import Overview
from phasefix.tracking.results import Gathered, Stored, result_file
from phasefix.tracking.scaling import Scale, Setting, prepare

if TYPE_CHECKING:
    from fxpmath import Fxp


@dataclass(frozen=True, eq=False, kw_only=True)
class RunResult:
    """A result holds the signals and the figures that `run` found in a capture.

    The arrays are aligned with `rx`, and have the scale that `rx` has once `scales` is applied. Whatever a
    design does not give is None, and so is every array without `keep_arrays`. EVM and BER leave out the known
    symbols.

    Attributes:
        snr_db: The Es/N0 that the tracker was tuned to, in dB. It is None for a canceller or a radio
            receiver, which measures the noise itself.
        samples: The number of samples that were tracked.
        scales: The factor by which each array of the capture was multiplied, by name.
        saturations: The number of overflows, summed over the named quantisers.
        ranges: The `Range` that each named quantiser saw.
        soft: The slicer's input. Its shape is `[symbol]` for XPIC, `[symbol, transmitter]` for MIMO and a
            radio, and `[OFDM symbol, carrier, transmitter]` for OFDM.
        symbols: The decisions, or the known symbol where there is one. It has the same shape as `soft`.
        phase: The tracked phase at each sample, in radians and unwrapped. For MIMO and a radio its shape is
            `[symbol, receiver, transmitter]`, and in full duplex the node's own transmitters come last. A
            radio's phases leave out the part that its taps hold.
        locked: The lock flag at each symbol, for XPIC, MIMO and a radio.
        locked_share: The share of the symbols at which that flag was up, from 0 to 1. It is None if there are
            too few pilots to judge lock by.
        evm_db: The error vector magnitude, in dB. It is measured against `sent` if the capture has it, and
            otherwise against the decisions.
        errors: The number of wrong bits, if the capture has `sent`.
        bits: The number of bits that were compared with `sent`.
        ber: The bit error ratio, which is `errors / bits`.
        cross_phase: For XPIC, the phase by which `cross` is rotated where it appears in `rx`, in radians and
            unwrapped.
        residual: In full duplex, `rx` less the estimated self-interference.
        cancellation_db: For `si-cascade`, the power of `rx` without its DC offset over that of `residual`, in
            dB. It is measured over the last quarter of the samples in which the node is sending.
        srinr_db: For `si-cascade`, the SRINR in dB over the same samples, if the capture has `wanted`.
        delay_samples: For `si-cascade`, the delay of the strongest path from `own` to `rx`.
        overrides: For `si-cascade`, the overrides with which `load_design` gives the canceller that ran.
        labels: With soft bits, each decision's bit label, which indexes the points of its `constellation`.
        llr: With soft bits, each bit's log-likelihood ratio, as `[symbol, bit]` for XPIC and
            `[symbol, stream, bit]` for a radio. It is in natural-log units, and is positive for a 0. The
            label's top bit comes first, and a lower order's last ratios are zero.
        findings: A `Finding` for each cause of errors that was found, with the likeliest first. A good run
            has none, and nor has a run of OFDM or of a canceller.
    """

    snr_db: float | None
    samples: int
    scales: Mapping[str, float]
    saturations: int
    ranges: tuple[Range, ...]
    soft: Samples | None = None
    symbols: Samples | None = None
    phase: Reals | None = None
    locked: Flags | None = None
    locked_share: float | None = None
    evm_db: float | None = None
    errors: int | None = None
    bits: int | None = None
    ber: float | None = None
    cross_phase: Reals | None = None
    residual: Samples | None = None
    cancellation_db: float | None = None
    srinr_db: float | None = None
    delay_samples: int | None = None
    overrides: Mapping[str, Any] | None = None
    labels: Integers | None = None
    llr: Reals | None = None
    findings: tuple[Finding, ...] = ()


def run(
    design: Design,
    capture: Capture | Recording,
    *,
    snr_db: Setting | None = None,
    scale: Scale | None = None,
    arith: Arith = "fixed",
    out: str | PathLike[str] | None = None,
    keep_arrays: bool = True,
    progress: Progress = no_progress,
) -> RunResult:
    """Tracks a capture with the model, starting from reset.

    Args:
        design: The design. Its link should match the capture's modulation, symbol rate and phase noise.
        capture: The samples, as a `Capture` or a `Recording`.
        snr_db: The Es/N0 to tune the tracker to, in dB, or "auto" to estimate it from the start of the
            capture. By default it is the link's.
        scale: A factor for `rx`, `cross` and `wanted`, or "auto" to estimate the one that gives the
            constellation unit mean power. A mapping like `{"rx": "auto", "cross": 0.18}` scales each array
            that it names, and there `cross` and `wanted` get the factor of `rx` as well. With any scale,
            symbols that have no factor of their own are fitted to the constellation. By default nothing is
            scaled.
        arith: "fixed" for the bit-true model, or "float" for floating point.
        out: The path of a .npz file to write the result's arrays to.
        keep_arrays: False leaves the arrays out of the result, so that memory does not grow with the capture.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        A `RunResult` with the tracked signals and their figures.

    Example:
        design = phasefix.load_design("xpic-pll")
        result = phasefix.run(design, phasefix.simulate_capture(design, 5000))
        print(f"EVM {result.evm_db:.1f} dB, with {result.errors} errors in {result.bits} bits")
    """
    return track(design, capture, snr_db, scale, arith, out, keep_arrays, progress)


def track(
    design: Design,
    capture: Capture | Recording,
    snr_db: Setting | None,
    scale: Scale | None,
    arith: Arith,
    out: str | PathLike[str] | None,
    keep_arrays: bool,
    progress: Progress,
    overview: Overview | None = None,
) -> RunResult:
    """Does what `run` does, and fills in any `overview`."""
    exact, capture, gathered = design.is_float(arith), Recording.of(capture), Gathered()
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        sinks: list[Gathered | Stored | Overview | Watch] = [gathered] if keep_arrays else []
        stored = (
            None if out is None else stack.enter_context(result_file(Path(out), capture.paths, len(capture)))
        )
        sinks += [stored] if stored else []
        progress("Checking the capture", 0, None)
        capture, snr_db, scales = prepare(design, capture, scale, snr_db)
        stream, runner = feed(design, capture, snr_db, exact)
        if overview:
            overview.start(design, capture)
            sinks.append(overview)
        watch = None
        if isinstance(stream.link, SingleCarrierLink):
            sinks.append(watch := Watch(Subject(design, stream.link, capture, snr_db, exact)))
        figures: dict[str, Any] = {"snr_db": snr_db, "scales": scales}
        locked = 0
        for fields in stream.track(runner):
            for sink in sinks:
                sink.add(fields)
            figures |= {name: value for name, value in fields.items() if not isinstance(value, np.ndarray)}
            if "locked" in fields:
                locked += int(fields["locked"].sum())
                figures["locked_share"] = locked / max(figures["samples"], 1)
            progress("Tracking", figures["samples"], len(capture))
        if not locked and stream.pilots is not None and stream.pilots < LOCKED:
            figures["locked_share"] = None
        if watch:
            figures["findings"] = diagnose(watch, figures.get("errors"))
        if stored:
            stored.describe(design_toml(design), arith, snr_db, scales)
    ranges = runner.ranges()
    figures.update(gathered.arrays())
    return RunResult(**figures, ranges=ranges, saturations=total_saturations(ranges))


def probe(design: Design, capture: Capture | Recording, *, snr_db: float | None = None) -> dict[str, "Fxp"]:
    """Gives every named signal inside the fixed-point tracker, at every beat of a capture.

    It computes with fxpmath, at some tens of beats a second, so give it a short capture. A pipelined
    tracker's second pass runs behind its first, and is not realigned here.

    Args:
        design: The design to look inside.
        capture: The samples, as a `Capture` or a `Recording`. They must already be at the tracker's scale.
        snr_db: The Es/N0 to tune the tracker to, in dB. By default it is the link's.

    Returns:
        An fxpmath array of shape `[beat]` for each signal, by a path like `main_filter.gain_theta`. Samples
        are on the grid, and phases are in turns.

    Example:
        design = phasefix.load_design("xpic-pll")
        signals = phasefix.probe(design, phasefix.simulate_capture(design, 4))
        print(signals["theta"].dtype, signals["theta"])
    """
    from phasefix.engines import fxp

    design.link.check_fixed_point()
    (settings, inputs), graph = capture_beats(design, capture, snr_db), design.graph
    paths = {node: path for node, path in graph.paths().items() if node.name}
    history = [
        [int(values[node].val) for node in paths] for values in fxp.evaluate(graph, settings, inputs.T)
    ]
    columns = zip(paths.items(), np.array(history).T, strict=True)
    return {".".join(path): fxp.declared_word(node, raw) for (node, path), raw in columns}


def simulate_capture(design: Design, symbols: int, *, snr_db: float | None = None, seed: int = 0) -> Capture:
    """Simulates the design's link, and gives its samples as a capture.

    Args:
        design: The design whose link is simulated.
        symbols: The length in symbols, or in samples for OFDM and self-interference.
        snr_db: The Es/N0, in dB. By default it is the link's.
        seed: The seed of every random number, from 0 up.

    Returns:
        A `Capture` with every array that the link has. It is one stream, or a run of frames.

    Example:
        capture = phasefix.simulate_capture(phasefix.load_design("mimo-2x2"), 2000, snr_db=15)
        assert capture.rx.shape == (2000, 2)
    """
    frames_for(symbols, design)
    if symbols > MAX_LOADED_VALUES:
        raise PhasefixError(f"a capture in memory has at most {MAX_LOADED_VALUES:,} symbols. Ask for fewer.")
    return design.family.simulate_capture(
        design.link, design.checked_snr_db(snr_db), symbols, check_seed(seed)
    )
