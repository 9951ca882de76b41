"""Findings of where `rx` does not line up with the symbols: a lag, an inverted spectrum or a dropout."""

from collections.abc import Iterator, Sequence

import numpy as np

from phasefix.base.signal_math import decibels
from phasefix.captures.recording import CHUNK_SAMPLES
from phasefix.tracking.findings import remedies
from phasefix.tracking.findings.alignment import Aligner, Alignment, Piece
from phasefix.tracking.findings.finding import Finding, symbols_text
from phasefix.tracking.findings.short_fits import KnownRows
from phasefix.tracking.findings.spans import BLOCK_SYMBOLS, Span
from phasefix.tracking.findings.subject import WINDOW_SYMBOLS, Subject

WEAK = 0.25  # of the usual power
NOISE_KURTOSIS, KURTOSIS_SYMBOLS = 1.75, 256  # noise has 2, and QAM at most 1.4
CLOSE_MATCH, MANY_STEPS, FEWEST_STEPS = 0.7, 256, 3
LEFT_SHARE = 0.25  # of the power, that a fit leaves where the symbols are; noise leaves two thirds


def pieces_around(subject: Subject, aligner: Aligner, lost: Sequence[Span]) -> list[Piece]:
    """Aligns every stretch in which the tracker was lost, and a window on either side."""
    regions: list[list[int]] = []
    for span in lost:
        start, stop = max(span.start - aligner.window, 0), min(span.stop + aligner.window, len(subject))
        if regions and start <= regions[-1][1]:
            regions[-1][1] = stop
        else:
            regions.append([start, stop])
    return [piece for start, stop in regions for piece in aligner.pieces(start, stop, Alignment())]


def mismatches(
    subject: Subject, aligner: Aligner, pieces: Sequence[Piece], lost: Sequence[Span]
) -> Iterator[Finding]:
    before, is_first = Alignment(), True
    for n, piece in enumerate(pieces):
        lost_symbols = sum(span.overlap(piece.start, piece.stop) for span in lost)
        if (now := piece.alignment) is None:
            after = next((x.alignment for x in pieces[n + 1 : n + 2] if x.start == piece.stop), None)
            if lost_symbols and (found := _dropout(subject, aligner, piece, before, after)):
                yield found
        elif _is_telling(subject, aligner, piece.stop, now):
            is_throughout = is_first and lost[0].start <= subject.preamble + aligner.window
            place = None if is_throughout else max(piece.start + min(now.lag, before.lag), 0)
            is_equalised = subject.is_radio and is_throughout and abs(now.lag) <= 1
            if lost_symbols > min(piece.stop - piece.start, aligner.window) / 4:
                if now.conjugate and not before.conjugate:
                    yield _conjugate(subject, place)
                if now.lag not in (before.lag, 0) and not is_equalised:
                    text = _lag_text(subject, now.lag, before.lag, place)
                    yield Finding("lag", text + _doubt_of_lag(subject, aligner, piece.start), place)
            before, is_first = now, False


def _is_telling(subject: Subject, aligner: Aligner, stop: int, alignment: Alignment) -> bool:
    """Says whether a match that ends at `stop` shows how the arrays line up."""
    if abs(alignment.lag) > len(subject) / 2:  # the end of a pattern that has come round again
        return False
    # An XPIC preamble may be one repeated symbol, which matches at the wrong lags too.
    return subject.is_radio or stop > min(2 * (subject.preamble + aligner.spacing), len(subject) // 2)


def _conjugate(subject: Subject, place: int | None) -> Finding:
    where, give = ("", "Give") if place is None else (f" from symbol {place:,}", "For that part, give")
    text = (
        f"The spectrum is inverted{where}: `rx` matches the conjugate of `{subject.reference_name}`, as it "
        f"does when I and Q are swapped. {give} --conjugate."
    )
    return Finding("conjugate", text, place)


def _lag_text(subject: Subject, lag: int, lag_before: int, place: int | None) -> str:
    side = "late" if lag > 0 else "early"
    state = f"`rx` matches `{subject.reference_name}` {symbols_text(abs(lag))} {side}"
    if place is None:
        return f"{state}. {remedies.for_lag(subject, lag)}"
    mend = "" if subject.is_mimo or subject.is_radio else f" and give the second part --rx-lag {lag}"
    return (
        f"From symbol {place:,}, {state}, so samples were {'added' if lag > lag_before else 'lost'} there. "
        f"Record it again, or cut it there{mend}."
    )


def _doubt_of_lag(subject: Subject, aligner: Aligner, start: int) -> str:
    if aligner.spacing == 1 or not aligner.repeats_after(aligner.spacing, max(start, subject.preamble)):
        return ""
    return f" The pilots are all alike, so the lag may differ from that by a multiple of {aligner.spacing}."


def _dropout(
    subject: Subject, aligner: Aligner, gap: Piece, before: Alignment, after: Alignment | None
) -> Finding | None:
    """Tells a dropout from a signal that is only not recognised, such as one that is very late."""
    length = gap.stop - gap.start
    if length < max(BLOCK_SYMBOLS, FEWEST_STEPS * aligner.spacing):
        return None
    first = gap.start + before.lag + length // 8  # the edges are not exact
    first, last = max(first, 0), min(first + min(length * 3 // 4, CHUNK_SAMPLES), len(subject))
    if first >= last:
        return None
    powers = np.abs(subject.read("rx", first, last)) ** 2
    power, is_one_carrier = powers.mean(), not subject.is_radio and not subject.is_mimo
    # For one frame, a MIMO channel can cancel the pilots, and the node's own signal can drown the rest.
    may_be_hidden = subject.is_mimo and ("own" in subject.capture or not subject.has_sent)
    if not power:
        evidence = "`rx` is zero there"
    elif subject.is_mimo and _has_the_symbols(subject, gap):  # that frame only has a bad channel
        return None
    elif power < WEAK * subject.usual_power:
        evidence = f"the power of `rx` is {decibels(subject.usual_power / power):.0f} dB down"
    elif (
        is_one_carrier and len(powers) >= KURTOSIS_SYMBOLS and np.mean(powers**2) > NOISE_KURTOSIS * power**2
    ):
        evidence = f"`rx` looks like noise, and does not match `{subject.reference_name}`"
    elif (
        after
        and after.is_like(before)
        and not may_be_hidden
        and (abs(after.match) > CLOSE_MATCH or length > MANY_STEPS * aligner.spacing)
    ):
        evidence = f"`rx` matches `{subject.reference_name}` after that, but not there"
    else:
        return None
    start = 0 if gap.start <= aligner.spacing else gap.start
    text = f"There is no signal from symbol {start:,} to {gap.stop:,}: {evidence}."
    return Finding("dropout", f"{text} {remedies.for_dropout(subject, start, gap.stop)}", start)


def _has_the_symbols(subject: Subject, gap: Piece) -> bool:
    """Says whether short fits of the symbols explain most of `rx`, however weak it is."""
    rows = KnownRows.of(subject, gap.start, min(gap.stop, gap.start + WINDOW_SYMBOLS))
    if not subject.has_sent or "own" in subject.capture or len(rows.symbols) < rows.fit_rows:
        return False
    rows = rows._replace(rx=rows.rx - rows.rx.mean(axis=0))
    _, left = rows.fits(rows.fit_rows)
    return bool(
        np.median(left) < LEFT_SHARE * rows.fit_rows * np.median(np.sum(np.abs(rows.rx) ** 2, axis=1))
    )
