"""A DC offset, an echo or an I/Q image, and the words for it."""

from typing import Literal, NamedTuple

from phasefix.base.signal_math import decibels
from phasefix.tracking.findings import remedies
from phasefix.tracking.findings.finding import Finding, symbols_text
from phasefix.tracking.findings.subject import Subject

MOST_ECHO_SYMBOLS = 32


class Impairment(NamedTuple):
    kind: Literal["dc", "echo", "image"]
    gain: float  # the DC offset's magnitude, or the amplitude over the signal's
    power: float  # over the signal's
    receiver: int
    delay: int = 0  # of an echo, in symbols
    is_blind: bool = False  # found without the symbols, which hides the sign of a delay
    in_transmitter: bool = False  # it turns with the carrier

    def finding(self, subject: Subject) -> Finding:
        where = f", in column {self.receiver} where it is worst" * (subject.capture.arrays["rx"].columns > 1)
        level_db, about = decibels(self.gain**2), "about " * self.is_blind
        if self.kind == "dc":
            below_db = -decibels(self.power)
            side = "below" if below_db >= 0 else "above"
            what = f"a DC offset of {about}{self.gain:.2g}, which is {abs(below_db):.0f} dB {side} the signal"
        elif self.kind == "image":
            what = f"an I/Q image at {about}{level_db:.0f} dB"
        else:
            side = "late or early" if self.is_blind else "late" if self.delay > 0 else "early"
            what = f"an echo at {about}{level_db:.0f} dB, {symbols_text(abs(self.delay))} {side}"
        if self.in_transmitter:
            remedy = "It turns with the carrier, so correct it in the transmitter."
        else:
            remedy = remedies.for_impairment(subject, self.kind, self.gain, self.delay)
        return Finding(self.kind, f"`rx` has {what}{where}. {remedy}")
