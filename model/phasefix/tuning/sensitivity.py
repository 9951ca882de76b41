"""What each quantiser costs on its own, by word length and rounding mode."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from phasefix.base.jobs import Progress, no_progress
from phasefix.datapath.format import MAX_WORD_BITS, Format, Rounding
from phasefix.designs.design import Design
from phasefix.simulation.executor import Executor, StorePath
from phasefix.tuning.corners import Changes, find_corners
from phasefix.tuning.estimate import Estimator, Formats

RUINOUS_DB, KNEE_DB, NEGLIGIBLE_DB = 0.5, 0.01, 0.0005  # added by the one quantiser


@dataclass(frozen=True)
class Sensitivity:
    """A sensitivity is the estimated loss of a design in which one quantiser has another format.

    Attributes:
        quantiser: The name of the quantiser that was changed.
        format: The format that it was given.
        estimated_loss_db: The whole design's loss at its worst corner, in dB. It is estimated from the noise
            that rounding adds at the slicer's input, and not from BER, so it misses rare events.
    """

    quantiser: str
    format: Format
    estimated_loss_db: float


def sensitivity(
    design: Design,
    *,
    corners: Iterable[Changes] = (),
    symbols: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
) -> tuple[Sensitivity, ...]:
    """Estimates what each named quantiser costs on its own, at shorter and shorter word lengths.

    Each word is shortened from its own length until it adds 0.5 dB, both in its own rounding mode and in
    "floor". The other modes are tried at the shortest length that adds no more than 0.01 dB. Words that serve
    only lock or acquisition are left out.

    Args:
        design: The design to examine.
        corners: Other links on which the same core must work. Each is a set of changes to keys of `link`,
            like `{"link.xpd_db": 25}`.
        symbols: The number of symbols at each SNR while the floating-point curves are found, with the same
            default as in `sweep`.
        seed: The seed of every random number, from 0 up.
        workers: The number of threads. By default there is one for each processor core.
        store: A file in which partial results are kept, so that the same call resumes.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        A `Sensitivity` for each format that was tried, grouped by quantiser and then by rounding mode, with
        the longest word first.
    """
    with Executor(workers, None, store, progress) as executor:
        estimator = Estimator(find_corners(design, corners, symbols, seed, executor), seed, executor)
        return tuple(survey(estimator, design.formats, design.adjustable(), RUINOUS_DB))


def at_lengths(estimator: Estimator, bits: Collection[int]) -> list[Sensitivity]:
    """Tries each quantiser alone in its own mode, up through `bits` until the loss is negligible.

    This is quicker than `survey`.
    """
    design = estimator.design
    ladders = [(name, _ladder(design.formats[name], sorted(bits))) for name in design.adjustable()]
    return _climb(estimator, design.formats, ladders, lambda added_db: added_db > NEGLIGIBLE_DB)


def survey(
    estimator: Estimator,
    formats: Formats,
    names: Collection[str],
    ruinous_db: float,
    modes: Collection[Rounding] = tuple(Rounding),
) -> list[Sensitivity]:
    """Shortens each quantiser alone, in its own rounding mode and in `modes`."""
    ladders = [
        (name, _ladder(replace(formats[name], rounding=mode), range(formats[name].word_bits, 0, -1)))
        for name in names
        for mode in dict.fromkeys((formats[name].rounding, *{Rounding.FLOOR} & {*modes}))
    ]
    (own_db,) = estimator.losses_db([formats])
    rows = _climb(estimator, formats, ladders, lambda db: 2 if db < NEGLIGIBLE_DB else db < ruinous_db)
    tried, ladders = {(row.quantiser, row.format) for row in rows}, []
    for name in names:
        bits = knee_bits(rows, name, formats[name], own_db)
        for mode in modes:
            near = _ladder(replace(formats[name], rounding=mode), [bits])
            ladders.append((name, iter([fmt for fmt in near if (name, fmt) not in tried])))
    rows += _climb(estimator, formats, ladders, lambda _: 1, "Trying rounding modes")
    order = list(names)
    return sorted(rows, key=lambda r: (order.index(r.quantiser), r.format.rounding, -r.format.word_bits))


def knee_bits(rows: Iterable[Sensitivity], name: str, own: Format, own_db: float) -> int:
    """Says how far the word can shrink, in its own mode, before it adds KNEE_DB."""
    ladder = [row for row in rows if row.quantiser == name and row.format.rounding is own.rounding]
    bits = own.word_bits
    for row in sorted(ladder, key=lambda row: -row.format.word_bits):
        if row.estimated_loss_db > own_db + KNEE_DB:
            break
        bits = row.format.word_bits
    return bits


def _ladder(fmt: Format, lengths: Iterable[int]) -> Iterator[Format]:
    return (fmt.with_bits(bits) for bits in lengths if fmt.signed < bits <= MAX_WORD_BITS)


def _climb(
    estimator: Estimator,
    formats: Formats,
    ladders: list[tuple[str, Iterator[Format]]],
    stride: Callable[[float], int],
    label: str = "Trying each quantiser alone",
) -> list[Sensitivity]:
    """Goes along all ladders side by side. From the loss that a rung adds, `stride` says how far; 0 stops."""
    rows, total, (own_db,) = [], len(ladders), estimator.losses_db([formats])
    while steps := [(name, fmt, rest) for name, rest in ladders if (fmt := next(rest, None))]:
        estimator.executor.progress(label, total - len(steps), total)
        losses_db = estimator.losses_db([{**formats, name: fmt} for name, fmt, _ in steps])
        ladders = []
        for (name, fmt, rest), loss_db in zip(steps, losses_db, strict=True):
            if math.isfinite(loss_db):
                rows.append(Sensitivity(name, fmt, loss_db))
            if rungs := stride(loss_db - own_db):
                ladders.append((name, islice(rest, rungs - 1, None)))
    return rows
