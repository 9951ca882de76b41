"""Choosing how to look for impairments, and which of them are to blame."""

from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import energy
from phasefix.tracking.findings.impairment import Impairment
from phasefix.tracking.findings.moments import from_moments
from phasefix.tracking.findings.residuals import LEAST_SHARE, fitted
from phasefix.tracking.findings.subject import Subject
from phasefix.tracking.findings.watch import LOST_ERROR, Excerpt

HARMLESS_BER, SEVERE_BER = 1e-7, 3e-3
CLEAR_ERROR = 0.28  # the RMS error of clear decisions, over the points' distance; random ones have 0.41
DEALT_WITH = 2  # an impairment that is this many times the tracker's error does not reach the slicer


class Distortion(NamedTuple):
    impairments: list[Impairment]  # the strongest first
    is_severe: bool  # enough to make a tracker slip


def distortion(subject: Subject, excerpt: Excerpt) -> Distortion:
    soft, window = np.concatenate(excerpt.soft), excerpt.symbols
    symbols = (
        subject.reference(window.start, window.stop) if subject.has_sent else np.concatenate(excerpt.decided)
    )
    error_power = energy(soft - symbols) / soft.size
    if subject.noise_ber(error_power) < HARMLESS_BER:
        return Distortion([], False)
    found, receivers = [], range(subject.capture.arrays["rx"].columns)
    if not subject.has_sent:
        found = [
            x for k in receivers for x in from_moments(subject, k) if x.power > LEAST_SHARE * error_power
        ]
    are_clear = error_power < (CLEAR_ERROR * subject.link.constellation.least_distance) ** 2
    if not found and (subject.has_sent or are_clear):
        fits = [fitted(subject, window, symbols, k, error_power) for k in receivers]
        if error_power > LOST_ERROR:  # which then says nothing of the impairments
            fits = [fit for fit in fits if subject.noise_ber(min(fit.missed, 1)) > HARMLESS_BER]
        found = [x for fit in fits for x in fit.impairments]
    strongest: dict[str, Impairment] = {}
    for impairment in sorted(found, key=lambda x: -x.power):
        if not _is_dealt_with(subject, impairment, error_power):
            strongest.setdefault(impairment.kind, impairment)
    total = sum(x.power for x in strongest.values())
    # Undoing a MIMO channel magnifies an impairment, by as much as the channel is bad.
    is_severe = total > 0 and (subject.is_mimo or subject.noise_ber(total) > SEVERE_BER)
    return Distortion(list(strongest.values()), is_severe)


def _is_dealt_with(subject: Subject, impairment: Impairment, error_power: float) -> bool:
    if impairment.kind == "echo":
        return subject.is_radio and impairment.power > DEALT_WITH * error_power
    return bool(
        getattr(subject.design.options, "image" if impairment.kind == "image" else "dc_offset", False)
    )
