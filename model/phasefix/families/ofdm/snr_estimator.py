"""Measuring the noise of an OFDM capture."""

import numpy as np

from phasefix.base.signal_math import Samples, energy
from phasefix.captures.recording import Arrays
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.families.ofdm.stimulus import carriers
from phasefix.receiver.convolution import delayed
from phasefix.receiver.snr_estimator import Measurement, SnrEstimator, wanted_gain
from phasefix.receiver.stream import Fields

PASSES, FEWEST_FREEDOMS = 4, 20


def _bursts(link: OfdmLink, samples: Samples) -> Samples:
    whole = len(samples) // link.frame_symbols
    return samples[: whole * link.frame_symbols].reshape(whole, link.frame_symbols, samples.shape[1])


def _noise(rx: Samples, far: Samples, near: Samples, turn: Samples) -> float:
    """Gives the power left by fitting both channels and the phase of every sample, in turn."""
    for _ in range(PASSES):
        taps = np.linalg.lstsq(np.hstack([far * turn, near]), rx)[0]
        wanted, cleaned = far @ taps[: far.shape[1]], rx - near @ taps[far.shape[1] :]
        turn = np.exp(1j * np.angle(np.sum(wanted.conj() * cleaned, axis=1, keepdims=True)))
    freedom = (ANTENNAS - 0.5) * len(rx) - taps.size  # a phase is half of a complex number
    return energy(cleaned - wanted * turn) / freedom if freedom >= FEWEST_FREEDOMS else np.nan


class OfdmSnrEstimator(SnrEstimator[OfdmLink]):
    def data_symbols(self, link: OfdmLink, chunk: Arrays, name: str) -> Samples:
        bursts = _bursts(link, chunk[name])
        return (
            carriers(link, bursts)[:, link.pilot_symbols :, ~link.is_pilot_carrier] if len(bursts) else bursts
        )

    def measure(self, link: OfdmLink, chunk: Arrays, tracked: Fields) -> Measurement:
        """Takes the bursts' median. Without `sent` only pilots serve, as wrong ML decisions look clear."""
        used = slice(None if "sent" in chunk else link.first_counted)
        arrays = (
            chunk["rx"],
            chunk["sent" if "sent" in chunk else "known"],
            chunk["own"],
            np.exp(1j * tracked["phase"])[:, None],
        )
        powers = [
            _noise(rx, delayed(far, link.taps), delayed(own, link.taps), turn)
            for rx, far, own, turn in zip(*(_bursts(link, array)[:, used] for array in arrays), strict=True)
        ]
        noise = float(np.median(powers)) if np.isfinite(powers).all() else None
        return Measurement(noise, wanted_gain(tracked, noise, ANTENNAS))
