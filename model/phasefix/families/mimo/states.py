"""Which phases a MIMO filter tracks, and how they relate to paths and oscillators."""

from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Integers


@dataclass(frozen=True)
class States:
    """Describes the states of a MIMO filter.

    Each state is a phase's drift since the frame's channel estimate. The full filter has one for each path.
    The reduced one has one for each receiver, which takes in the first transmitter's, and one for each
    further transmitter, measured against the first.
    """

    receivers: int
    columns: int
    reduced: bool

    @property
    def names(self) -> list[str]:
        if not self.reduced:
            return [f"beta_{k}_{column}" for k, column in np.ndindex(self.receivers, self.columns)]
        return [f"beta_rx_{k}" for k in range(self.receivers)] + [
            f"beta_tx_{c}" for c in range(1, self.columns)
        ]

    def of_path(self, receiver: int, column: int) -> list[int]:
        """Gives the states whose sum is the phase of this path."""
        if not self.reduced:
            return [receiver * self.columns + column]
        return [receiver, self.receivers + column - 1] if column else [receiver]

    @property
    def process_noise(self) -> Integers:
        """Gives Q over one oscillator's step variance."""
        oscillators = np.eye(self.receivers + self.columns, dtype=np.int64)
        rx, tx = oscillators[: self.receivers], oscillators[self.receivers :]
        mixing = np.vstack([rx + tx[0], tx[1:] - tx[0]] if self.reduced else [row + tx for row in rx])
        return mixing @ mixing.T
