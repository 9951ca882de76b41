"""Sudden steps in the carrier's phase.

The paths' gains are fitted on each side of every place. At a jump, the two fits leave far less than one fit
across it does, and they differ in phase alone.
"""

from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import energy
from phasefix.tracking.findings.short_fits import FEWEST_SYMBOLS, KnownRows
from phasefix.tracking.findings.spans import BLOCK_SYMBOLS, Span
from phasefix.tracking.findings.subject import Subject

SEARCH_SYMBOLS = 2048  # from the start of a lost stretch
LEAST_BENEFIT = 8  # what one fit leaves, over what two leave; a frequency offset gives 4
PHASE_ALONE = 0.1  # the share of the gains' change, in power, that may be in their sizes
LEAST_DEGREES = 20


class Jump(NamedTuple):
    symbol: int  # the first known one after it
    degrees: float  # of the path that changes most


def jump_in(subject: Subject, lost: Span) -> Jump | None:
    """Looks for a jump at the start of a stretch in which the tracker was lost."""
    if subject.is_radio:  # a few samples cannot fit its pulses
        return None
    reach = 2 * BLOCK_SYMBOLS + (0 if subject.has_sent else 2 * FEWEST_SYMBOLS * subject.link.pilot_spacing)
    start = max(lost.start - reach, 0)
    stop = min(min(lost.stop, lost.start + SEARCH_SYMBOLS) + reach, len(subject))
    frame = subject.link.frame_symbols if subject.is_mimo else stop  # each may have its own channel
    for first in range(start - start % frame, stop, frame):
        if found := _best_jump(KnownRows.of(subject, max(first, start), min(first + frame, stop))):
            return found
    return None


def _best_jump(rows: KnownRows) -> Jump | None:
    if len(rows.symbols) < 2 * (side := rows.fit_rows):
        return None
    (gains, left), (_, left_across) = rows.fits(side), rows.fits(2 * side)
    margins = left_across - LEAST_BENEFIT * (left[:-side] + left[side:])
    best = int(margins.argmax())
    before, after = gains[best].ravel(), gains[best + side].ravel()
    path = np.abs(after - before).argmax()
    degrees = float(np.angle(after[path] * before[path].conj(), deg=True))
    is_turn = energy(np.abs(after) - np.abs(before)) < PHASE_ALONE * energy(after - before)
    if margins[best] > 0 and is_turn and abs(degrees) > LEAST_DEGREES:
        return Jump(int(rows.symbols[best + side]), degrees)
    return None
