"""What one core scored on a batch of simulated frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Integers
from phasefix.engines.ranges import Range, merge

BIT_ERRORS = "bit_errors"
MISSING_BITS = "missing_bits"  # that a decoder lacks, for each of some scales of the soft bits
YARDSTICK_BER = "yardstick_ber"  # of an ideal receiver on the same channel
RESIDUAL_POWER = "residual_power"  # with the noise, over the power of the wanted signal

Scores = Mapping[str, NDArray[np.number]]  # for each name, one value or one row a frame


@dataclass(frozen=True)
class Tally:
    """Holds one core's scores and ranges.

    A family gives the scores, and a metric reads those that it needs.
    """

    scores: Scores
    ranges: tuple[Range, ...]

    @property
    def frame_errors(self) -> Integers:
        return np.asarray(self.scores[BIT_ERRORS], np.int64)

    @classmethod
    def join(cls, parts: Sequence["Tally"]) -> "Tally":
        scores: Scores = {
            name: np.concatenate([part.scores[name] for part in parts]) for name in parts[0].scores
        }
        return cls(scores, merge(seen for part in parts for seen in part.ranges))
