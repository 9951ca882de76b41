"""Running a tracker on a capture."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from phasefix.ber.simulation import check_seed, frames_for
from phasefix.captures.capture import Capture, Samples
from phasefix.captures.stream import Fields
from phasefix.datapath.ranges import Range, total_saturations
from phasefix.designs.design import Arith, Design
from phasefix.files import atomic_writer

if TYPE_CHECKING:
    from fxpmath import Fxp

RESULT_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class RunResult:
    """The arrays are aligned with `rx` and in its scale. What a design does not give is None.

    EVM and BER leave out known symbols. EVM is against `sent` if the capture has it, else the decisions.
    For OFDM, `soft` and `symbols` are `[OFDM symbol, carrier, transmitter]`.
    """

    snr_db: float | None  # that the tracker was tuned to; a canceller measures the noise itself
    saturations: int
    ranges: tuple[Range, ...]
    soft: Samples | None = None  # the slicer's input
    symbols: Samples | None = None  # decisions, or the known symbol where there is one
    phase: NDArray[np.float64] | None = None  # in radians, unwrapped; for MIMO, [symbol, receiver, column]
    locked: NDArray[np.bool_] | None = None  # the lock flag
    evm_db: float | None = None
    errors: int | None = None
    bits: int | None = None
    ber: float | None = None
    cross_phase: NDArray[np.float64] | None = None  # XPIC only
    residual: Samples | None = None  # full duplex only: `rx` less the estimated self-interference
    # The rest are for si-cascade only.
    cancellation_db: float | None = None  # over the last quarter of the sending
    srinr_db: float | None = None  # the same, if the capture has `wanted`
    delay_samples: int | None = None  # of the strongest path from `own` to `rx`
    overrides: Mapping[str, Any] | None = None  # for `load_design`, to get the canceller that ran

    def save(self, path: str | PathLike[str]) -> None:
        """Write the arrays as a .npz file."""
        arrays: Any = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        with atomic_writer(Path(path)) as file:
            np.savez(file, format=RESULT_FORMAT_VERSION, **arrays)


def run(
    design: Design, capture: Capture, *, snr_db: float | None = None, arith: Arith = "fixed"
) -> RunResult:
    """Track `capture` from reset, tuned to `snr_db` (by default, the design's)."""
    stream, runner = design.feed(capture, snr_db, design.is_float(arith))
    fields: Fields = {"snr_db": design.checked_snr_db(snr_db)} | stream.track(runner)
    ranges = runner.ranges()
    return RunResult(**fields, ranges=ranges, saturations=total_saturations(ranges))


def probe(design: Design, capture: Capture, *, snr_db: float | None = None) -> dict[str, "Fxp"]:
    """Every named signal at every beat, computed by fxpmath, at some tens of beats a second.

    Keys are paths like `main_filter.gain_theta`. Samples are on the grid, and phases are in turns. A
    pipelined tracker's second pass runs behind its first, and is not realigned here.
    """
    from phasefix.datapath import fxp  # fxpmath is slow to import, and few jobs need it

    design.link.check_fixed_point()
    (settings, inputs), graph = design.beats(capture, snr_db), design.graph
    paths = {node: path for node, path in graph.paths().items() if node.name}
    history = [
        [int(values[node].val) for node in paths] for values in fxp.evaluate(graph, settings, inputs.T)
    ]
    columns = zip(paths.items(), np.array(history).T, strict=True)
    return {".".join(path): fxp.declared_word(node, raw) for (node, path), raw in columns}


def simulate_capture(design: Design, symbols: int, *, snr_db: float | None = None, seed: int = 0) -> Capture:
    """`symbols` of the design's link, with every array that it has: one stream, or a run of frames."""
    frames_for(symbols, design)
    return design.tracker.family.capture(
        design.link, design.checked_snr_db(snr_db), symbols, check_seed(seed)
    )
