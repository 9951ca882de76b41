"""Finding the causes of a run's errors, and putting the likeliest first."""

from collections import Counter

from phasefix.tracking.findings.alignment import Aligner
from phasefix.tracking.findings.distortion import Distortion, distortion
from phasefix.tracking.findings.finding import Finding
from phasefix.tracking.findings.mismatches import mismatches, pieces_around
from phasefix.tracking.findings.offset import offset
from phasefix.tracking.findings.slips import slips
from phasefix.tracking.findings.watch import Watch

MOST_OF_A_KIND = 3


def diagnose(watch: Watch, errors: int | None) -> tuple[Finding, ...]:
    """Examines a finished run, in which `errors` bits were wrong if they could be counted."""
    if errors == 0:
        return ()
    subject, placed, slipped = watch.subject, list[Finding](), list[Finding]()
    if lost := watch.lost():
        aligner = Aligner(subject)
        pieces = pieces_around(subject, aligner, lost)
        placed += mismatches(subject, aligner, pieces, lost)
        slipped += slips(subject, watch, pieces)
    if any(x.kind != "dropout" for x in placed):  # nothing else can be measured until the arrays line up
        return _few(sorted(placed, key=lambda x: x.symbol is not None))
    looks = (distortion(subject, excerpt) for excerpt in watch.excerpts)
    impairments, is_severe = next((look for look in looks if look.impairments), Distortion([], False))
    impaired = [x.finding(subject) for x in impairments]
    if is_severe:  # it explains the slips, and can cancel pilots that are all alike as a dropout would
        placed, slipped = placed if subject.has_sent else [], []
    # A MIMO tracker starts afresh in each frame, so an offset may harm it and never lose it.
    if (lost or (subject.is_mimo and errors)) and (off := offset(subject)):
        slipped = [off]
    return _few([*placed, *impaired, *slipped] if is_severe else [*placed, *slipped, *impaired])


def _few(findings: list[Finding]) -> tuple[Finding, ...]:
    seen, kept = Counter[str](), []
    for finding in findings:
        seen[finding.kind] += 1
        if seen[finding.kind] <= MOST_OF_A_KIND:
            kept.append(finding)
    return tuple(kept)
