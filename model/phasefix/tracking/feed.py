"""Feeding a capture to a design's core, and recording the beats that the core then gets."""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Reals
from phasefix.captures.capture import SYMBOL_ARRAYS, Capture
from phasefix.captures.recording import Recording
from phasefix.designs.design import Design
from phasefix.engines.runner import Runner
from phasefix.families.catalogue import TRACKERS
from phasefix.modulation.adaptive import FIXED_ORDER
from phasefix.receiver.stream import Stream


def feed(
    design: Design, capture: Recording, snr_db: float | None, exact: bool = False, recording: bool = False
) -> tuple[Stream, Runner]:
    """Checks a capture, and gives its stream with a core that is tuned for it."""
    snr_db = design.checked_snr_db(snr_db)
    if "order" in capture and not design.is_adaptive:
        warn(f"the capture's `order` is not used, since {FIXED_ORDER}")
        capture = replace(capture, arrays={name: x for name, x in capture.arrays.items() if name != "order"})
    for name in sorted(capture.arrays.keys() - design.family.capture_arrays):
        users = " or ".join(
            sorted({t.family.title for t in TRACKERS.values() if name in t.family.capture_arrays})
        )
        raise PhasefixError(
            f"the capture has `{name}`, which is for {users}. Use such a design, or remove it."
        )
    if capture.samples_per_symbol != (wanted := design.family.samples_per_symbol(design.link)):
        _refuse_rate(design, capture, wanted)
    stream = design.family.stream(design.link, design.options, capture, snr_db)
    settings = design.settings(snr_db, stream.link) | dict(stream.measured)
    return stream, Runner(design.graph, settings, exact, recording)


def _refuse_rate(design: Design, capture: Recording, wanted: int) -> None:
    for name in sorted(capture.arrays.keys() & SYMBOL_ARRAYS):
        remedy = "Give one per symbol."
        if "samples_per_symbol" in type(design.link).model_fields:
            remedy = f"link.samples_per_symbol is {wanted}. Set it to {capture.samples_per_symbol}."
        raise PhasefixError(
            f"`{name}` has {len(capture)} samples but `rx` has {len(capture.arrays['rx'])}. {remedy}"
        )


def beat_chunks(
    design: Design, capture: Capture | Recording, snr_db: float | None, most: int | None = None
) -> tuple[dict[str, float], Iterator[Reals]]:
    """Gives the fixed-point core's settings, and up to `most` of its beats in chunks of `[input, beat]`."""
    stream, runner = feed(design, Recording.of(capture), snr_db, recording=True)

    def chunks(left: int) -> Iterator[Reals]:
        for _ in stream.track(runner):
            yield (chunk := runner.recorded()[:, :left])
            if not (left := left - chunk.shape[1]):
                return

    return dict(runner.settings), chunks(most or sys.maxsize)


def capture_beats(
    design: Design, capture: Capture | Recording, snr_db: float | None, most: int | None = None
) -> tuple[dict[str, float], Reals]:
    """Gives the same as `beat_chunks`, with the chunks joined."""
    settings, chunks = beat_chunks(design, capture, snr_db, most)
    return settings, np.hstack(list(chunks))
