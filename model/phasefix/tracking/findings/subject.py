"""The run that is being examined, and the reading of any stretch of its capture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasefix.base.signal_math import Samples, decibels, energy
from phasefix.captures.recording import Recording
from phasefix.designs.design import Design
from phasefix.families.mimo.link import MimoLink
from phasefix.families.radio.link import RadioLink
from phasefix.receiver.link import MAX_SNR_DB, PreambleLink, SingleCarrierLink

WINDOW_SYMBOLS = 4096
POWER_PLACES, POWER_SYMBOLS = 16, 256


@dataclass(frozen=True)
class Subject:
    design: Design
    link: SingleCarrierLink  # as the capture has corrected it
    capture: Recording  # scaled
    snr_db: float | None
    exact: bool

    def __len__(self) -> int:
        return len(self.capture)

    @property
    def has_sent(self) -> bool:
        return "sent" in self.capture

    @property
    def has_reference(self) -> bool:
        return self.has_sent or "known" in self.capture

    @property
    def reference_name(self) -> str:
        return "sent" if self.has_sent else "known"

    @property
    def is_radio(self) -> bool:
        return isinstance(self.link, RadioLink)

    @property
    def is_mimo(self) -> bool:
        return isinstance(self.link, MimoLink)

    @property
    def preamble(self) -> int:
        """Counts the symbols at the start in which the tracker is expected to be wrong."""
        return self.link.preamble_symbols if isinstance(self.link, PreambleLink) else 0

    def read(self, name: str, start: int, stop: int) -> Samples:
        """Gives a row for each symbol, with zeros outside the capture and for whatever is not known."""
        step = self.capture.samples_per_symbol if name == "rx" else 1
        rows, first, last = self.capture.arrays[name], max(start, 0), min(stop, len(self))
        if first >= last:
            return np.zeros((stop - start, rows.columns), complex)
        inside = rows[first * step : last * step][::step]
        if name == "known":
            inside = np.where(np.isnan(inside), 0, inside)
        return (
            inside if len(inside) == stop - start else np.pad(inside, ((first - start, stop - last), (0, 0)))
        )

    def reference(self, start: int, stop: int) -> Samples:
        return self.read(self.reference_name, start, stop)

    def interferers(self, start: int, stop: int) -> list[Samples]:
        """Reads the other arrays whose signals reach `rx`."""
        return [self.read(name, start, stop) for name in ("cross", "own") if name in self.capture]

    def steady_window(self, near: int) -> range:
        """Chooses a stretch near a symbol, in which the channel does not start afresh."""
        if self.is_mimo:
            frame = self.link.frame_symbols
            start = max(min(near, len(self) - frame), 0) // frame * frame
            return range(start, min(start + min(frame, WINDOW_SYMBOLS), len(self)))
        start = max(min(near, len(self) - WINDOW_SYMBOLS), 0)
        return range(start, min(start + WINDOW_SYMBOLS, len(self)))

    def noise_ber(self, error_power: float) -> float:
        """Gives the BER that white noise of this power would cause."""
        return self.link.constellation.awgn_ber(min(-decibels(error_power), MAX_SNR_DB))

    @cached_property
    def usual_power(self) -> float:
        """Gives the power of `rx` where the signal is present, even if it is absent for much of the time."""
        starts = np.linspace(0, max(len(self) - POWER_SYMBOLS, 0), POWER_PLACES).astype(int)
        stretches = (self.read("rx", x, min(x + POWER_SYMBOLS, len(self))) for x in starts)
        return float(np.quantile([energy(x) / x.size for x in stretches], 0.8))
