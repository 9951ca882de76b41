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
from phasefix.base.signal_math import Flags, Reals, Samples
from phasefix.captures.capture import MAX_LOADED_VALUES, Capture
from phasefix.captures.recording import Recording
from phasefix.designs.design import Arith, Design, frames_for
from phasefix.designs.writing import design_toml
from phasefix.engines.ranges import Range, total_saturations
from phasefix.receiver.lock import LOCKED
from phasefix.tracking.feed import capture_beats, feed
from phasefix.tracking.results import Gathered, Spilled, result_file
from phasefix.tracking.scaling import Scale, Setting, prepare

if TYPE_CHECKING:
    from fxpmath import Fxp


@dataclass(frozen=True, eq=False, kw_only=True)
class RunResult:
    """The arrays are aligned with `rx`, and in its scale once `scales` is applied.

    What a design does not give is None. EVM and BER leave out known symbols. EVM is against `sent` if the
    capture has it, else the decisions.
    For OFDM, `soft` and `symbols` are `[OFDM symbol, carrier, transmitter]`.
    """

    snr_db: float | None  # that the tracker was tuned to; a canceller measures the noise itself
    samples: int
    scales: Mapping[str, float]  # what each array was multiplied by
    saturations: int
    ranges: tuple[Range, ...]
    soft: Samples | None = None  # the slicer's input
    symbols: Samples | None = None  # decisions, or the known symbol where there is one
    phase: Reals | None = None  # in radians, unwrapped; for MIMO, [symbol, receiver, column]
    locked: Flags | None = None  # the lock flag
    locked_share: float | None = None  # of the symbols; None if there are too few pilots to judge lock by
    evm_db: float | None = None
    errors: int | None = None
    bits: int | None = None
    ber: float | None = None
    cross_phase: Reals | None = None  # XPIC only
    residual: Samples | None = None  # full duplex only: `rx` less the estimated self-interference
    # The rest are for si-cascade only.
    cancellation_db: float | None = None  # over the last quarter of the sending
    srinr_db: float | None = None  # the same, if the capture has `wanted`
    delay_samples: int | None = None  # of the strongest path from `own` to `rx`
    overrides: Mapping[str, Any] | None = None  # for `load_design`, to get the canceller that ran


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
    """Track `capture` from reset, tuned to `snr_db` (by default, the design's).

    `scale` multiplies what was received, or each array that it names. Either may be `"auto"`. The arrays go
    to the .npz file `out`, if one is given. Without `keep_arrays`, memory does not grow with the capture.
    """
    exact, capture, gathered = design.is_float(arith), Recording.of(capture), Gathered()
    with ExitStack() as stack:
        sinks: list[Gathered | Spilled] = [gathered] if keep_arrays else []
        stored = None if out is None else stack.enter_context(result_file(Path(out), capture.paths))
        sinks += [stored] if stored else []
        progress("Checking the capture", 0, None)
        capture, snr_db, scales = prepare(design, capture, scale, snr_db)
        stream, runner = feed(design, capture, snr_db, exact)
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
        if stored:
            stored.describe(design_toml(design), arith, snr_db, scales)
    ranges = runner.ranges()
    figures.update(gathered.arrays())
    return RunResult(**figures, ranges=ranges, saturations=total_saturations(ranges))


def probe(design: Design, capture: Capture | Recording, *, snr_db: float | None = None) -> dict[str, "Fxp"]:
    """Every named signal at every beat, computed by fxpmath, at some tens of beats a second.

    Keys are paths like `main_filter.gain_theta`. Samples are on the grid, and phases are in turns. A
    pipelined tracker's second pass runs behind its first, and is not realigned here.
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
    """`symbols` of the design's link, with every array that it has: one stream, or a run of frames."""
    frames_for(symbols, design)
    if symbols > MAX_LOADED_VALUES:
        raise PhasefixError(f"a capture in memory has at most {MAX_LOADED_VALUES:,} symbols. Ask for fewer.")
    return design.family.simulate_capture(
        design.link, design.checked_snr_db(snr_db), symbols, check_seed(seed)
    )
