"""Findings of where the carrier jumped, or the tracker held the constellation at the wrong quarter turn."""

from collections.abc import Iterator, Sequence

from phasefix.tracking.findings import remedies
from phasefix.tracking.findings.alignment import Alignment, Piece
from phasefix.tracking.findings.finding import Finding
from phasefix.tracking.findings.jumps import jump_in
from phasefix.tracking.findings.spans import BLOCK_SYMBOLS
from phasefix.tracking.findings.subject import Subject
from phasefix.tracking.findings.watch import Watch

TURNS = {1: "a quarter turn", 2: "half a turn", 3: "a quarter turn"}
NEAR_DEGREES = 15


def slips(subject: Subject, watch: Watch, pieces: Sequence[Piece]) -> Iterator[Finding]:
    """Gives at most one slip for each stretch in which the tracker was lost although `rx` lined up."""
    aligned = [x for x in pieces if x.alignment and x.alignment.is_like(Alignment())]
    trained = subject.preamble
    if subject.is_radio:  # whose preamble may come anywhere
        trained = max(trained, len(subject) if watch.first_locked is None else watch.first_locked)
    turned = [
        (quarters, span)
        for quarters, span in watch.turned()
        if span.stop > trained + BLOCK_SYMBOLS
        and 2 * sum(span.overlap(x.start, x.stop) for x in aligned) > span.stop - span.start
    ]
    for lost in watch.lost():
        ends = lost.stop + max(2 * BLOCK_SYMBOLS, subject.link.pilot_spacing) < len(subject)
        outcome = f"is right again near symbol {lost.stop:,}" if ends else "does not recover"
        inside = [(quarters, span) for quarters, span in turned if span.overlap(lost.start, lost.stop)]
        if jump := jump_in(subject, lost):
            text = (
                f"The phase slips near symbol {jump.symbol:,}: the carrier in `rx` jumps by about "
                f"{_angle_text(jump.degrees)}, and the tracker {outcome}. "
                f"{remedies.for_slip(subject, ends, has_jumped=True)}"
            )
            yield Finding("slip", text, jump.symbol)
        elif inside:
            if ends and any(lost.overlap(x.start, x.stop) > BLOCK_SYMBOLS for x in pieces if not x.alignment):
                continue  # it is only the tracker finding the signal again
            quarters, span = min(inside, key=lambda x: x[1].start)
            turn = TURNS[quarters]
            text = (
                f"The phase slips near symbol {span.start:,}: the slicer's input is then {turn} from "
                f"`{subject.reference_name}`, and the tracker {outcome}. {remedies.for_slip(subject, ends)}"
            )
            yield Finding("slip", text, span.start)


def _angle_text(degrees: float) -> str:
    quarters = round(abs(degrees) / 90)
    is_near = abs(abs(degrees) - 90 * quarters) < NEAR_DEGREES
    return TURNS[quarters] if quarters and is_near else f"{abs(degrees):.0f} degrees"
