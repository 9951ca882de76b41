"""What running any of the papers' algorithms that have no core needs: a checked capture, and a result."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import Capture
from phasefix.captures.recording import Recording
from phasefix.designs.design import Design
from phasefix.receiver.stream import Fields
from phasefix.tracking.results import Gathered
from phasefix.tracking.run import RunResult

MAX_SAMPLES = 1 << 21  # a float reference keeps some hundreds of bytes for each


def checked_recording(design: Design, capture: Capture | Recording) -> Recording:
    if not isinstance(capture, Capture | Recording):
        raise PhasefixError("the capture must be a `Capture`, or come from `load_capture` or `open_capture`.")
    recording = Recording.of(capture)
    for name in sorted(recording.arrays.keys() - design.family.capture_arrays):
        raise PhasefixError(f"the capture has `{name}`, which {design.tracker.name} cannot use. Remove it.")
    if recording.samples_per_symbol != 1:
        raise PhasefixError("`rx` is twice as long as the other arrays. Give one sample for each symbol.")
    if len(recording) > MAX_SAMPLES:
        raise PhasefixError(
            f"this algorithm works in memory, on at most {MAX_SAMPLES:,} samples, and the capture has "
            f"{len(recording):,}. Cut it short with its method `first`."
        )
    return recording


def result_of(chunks: Iterable[Fields], snr_db: float | None, scales: Mapping[str, float]) -> RunResult:
    """Joins the chunks' arrays, and keeps the last of each figure."""
    gathered, figures = Gathered(), dict[str, Any]()
    for fields in chunks:
        gathered.add(fields)
        figures |= {name: value for name, value in fields.items() if not isinstance(value, np.ndarray)}
    figures |= gathered.arrays()
    return RunResult(**figures, snr_db=snr_db, scales=scales, saturations=0, ranges=())
