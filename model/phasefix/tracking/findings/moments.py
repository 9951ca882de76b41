"""Impairments that show in the moments of `rx`, for a capture whose symbols are not known.

Random data has no mean, no mean square and no correlation from symbol to symbol. Only a large impairment
stands out from chance in this way, but that is when decisions cannot stand in for the symbols.
"""

import math

import numpy as np

from phasefix.base.signal_math import energy
from phasefix.captures.recording import CHUNK_SAMPLES
from phasefix.tracking.findings.impairment import MOST_ECHO_SYMBOLS, Impairment
from phasefix.tracking.findings.subject import Subject

SIGNIFICANT = 20  # a moment's power, over that which chance gives
FEWEST_SYMBOLS = 1000


def from_moments(subject: Subject, receiver: int) -> list[Impairment]:
    """Gives the strongest impairment of one receiver, if there is one. Each can pass for the others."""
    start = max(len(subject) - CHUNK_SAMPLES, min(subject.preamble, len(subject)))
    rx = subject.read("rx", start, len(subject))[:, receiver]
    if "known" in subject.capture:  # pilots need not be random
        is_data = np.count_nonzero(subject.read("known", start, len(subject)), axis=1) == 0
    else:
        is_data = ~subject.link.is_pilot(start, len(subject))
    if (count := int(is_data.sum())) < FEWEST_SYMBOLS:
        return []
    mean = rx[is_data].mean()
    rx = (rx - mean) * is_data
    if not (power := energy(rx) / count):
        return []
    found = []
    if count * (share := abs(mean) ** 2 / power) > SIGNIFICANT:
        found.append(Impairment("dc", abs(mean), share, receiver, is_blind=True))
    is_round = abs(np.mean(subject.link.constellation.points**2)) < 1e-6
    if is_round and count * (square := abs(rx @ rx) / energy(rx)) ** 2 > 2 * SIGNIFICANT:
        gain = _gain_of(square / 2)
        found.append(Impairment("image", gain, gain**2, receiver, is_blind=True))
    if not subject.is_radio:  # whose pulses overlap anyway
        likeness = [abs(np.vdot(rx[:-n], rx[n:])) / energy(rx) for n in range(1, MOST_ECHO_SYMBOLS + 1)]
        if count * max(likeness) ** 2 > SIGNIFICANT:
            gain = _gain_of(max(likeness))
            found.append(Impairment("echo", gain, gain**2, receiver, 1 + int(np.argmax(likeness)), True))
    return sorted(found, key=lambda x: -x.power)[:1]


def _gain_of(likeness: float) -> float:
    """Solves `likeness = gain / (1 + gain^2)`, which is what a signal plus a copy of it shows."""
    return min(2 * likeness / (1 + math.sqrt(max(1 - 4 * likeness**2, 0))), 1)
