"""Measuring the noise of an OFDM capture."""

import numpy as np

from phasefix.captures.capture import Samples
from phasefix.captures.checks import energy
from phasefix.captures.gauges import Gauge, Measurement, decisions_are_clear
from phasefix.captures.recording import Block
from phasefix.captures.stream import Fields
from phasefix.links.convolution import delayed
from phasefix.links.ofdm import ANTENNAS, OfdmLink
from phasefix.links.ofdm_stimulus import modulate
from phasefix.trackers.ofdm.capture import carriers

PASSES = 4


def _bursts(link: OfdmLink, samples: Samples) -> Samples:
    whole = len(samples) // link.frame_symbols
    return samples[: whole * link.frame_symbols].reshape(whole, link.frame_symbols, samples.shape[1])


def _data_symbols(link: OfdmLink, block: Block, name: str) -> Samples:
    bursts = _bursts(link, block[name])
    return carriers(link, bursts)[:, link.pilot_symbols :] if len(bursts) else bursts


def _measure(link: OfdmLink, block: Block, tracked: Fields) -> Measurement:
    """The median of the bursts whose symbols are known or clear."""
    soft, decided = (
        tracked[name].reshape(-1, link.burst_symbols, link.carriers, ANTENNAS) for name in ("soft", "symbols")
    )
    sent = _bursts(link, block["sent"]) if "sent" in block else modulate(link, decided)
    turns = np.exp(1j * tracked["phase"]).reshape(len(sent), -1, 1)
    powers = []
    for burst, (rx, own) in enumerate(zip(*(_bursts(link, block[n]) for n in ("rx", "own")), strict=True)):
        if "sent" in block or decisions_are_clear(link.qam, (soft - decided)[burst, link.pilot_symbols :]):
            powers.append(_noise(rx, delayed(sent[burst], link.taps), delayed(own, link.taps), turns[burst]))
    return Measurement(float(np.median(powers)) if powers else None)


def _noise(rx: Samples, far: Samples, near: Samples, turn: Samples) -> float:
    """The power left by fitting both channels and the phase of every sample, in turn."""
    for _ in range(PASSES):
        taps = np.linalg.lstsq(np.hstack([far * turn, near]), rx)[0]
        wanted, cleaned = far @ taps[: far.shape[1]], rx - near @ taps[far.shape[1] :]
        turn = np.exp(1j * np.angle(np.sum(wanted.conj() * cleaned, axis=1, keepdims=True)))
    freedom = (ANTENNAS - 0.5) * len(rx) - taps.size  # a phase is half of a complex number
    return energy(cleaned - wanted * turn) / max(freedom, 1)


GAUGE = Gauge(_data_symbols, _measure)
