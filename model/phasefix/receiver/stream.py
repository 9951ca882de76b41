"""A capture that is ready to be tracked, and the steps of tracking that several kinds share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from phasefix.base.signal_math import Flags, Integers, Reals, Samples, decibels, energy
from phasefix.engines.runner import Runner
from phasefix.modulation.constellation import Constellation
from phasefix.receiver.link import Link


class Fields(TypedDict, total=False):
    """Lists the arrays and figures of a `RunResult` that a family can give.

    That class says what each means.
    """

    soft: Samples
    symbols: Samples
    phase: Reals
    cross_phase: Reals
    locked: Flags
    residual: Samples
    labels: Integers
    llr: Reals
    samples: int
    evm_db: float
    errors: int
    bits: int
    ber: float
    cancellation_db: float
    srinr_db: float | None
    delay_samples: int
    overrides: Mapping[str, object]


@dataclass(frozen=True)
class Stream:
    """Holds a capture that has been checked, and the way to track it.

    Given a runner, `track` yields the fields of one chunk after another. Each array follows on from the last
    chunk's, and each figure replaces the last. Every chunk has `samples`, the number tracked so far.
    """

    link: Link  # corrected where the capture knows better
    track: Callable[[Runner], Iterator[Fields]]
    gain: float = 1.0  # of `rx` over what the link expects, going by its power
    measured: Mapping[str, float] = field(default_factory=dict)  # settings that come from the samples
    pilots: int | None = None  # the most known symbols that the lock detector sees between two restarts


@dataclass
class Score:
    """Accumulates EVM and BER, a chunk at a time."""

    constellation: Constellation
    symbols: int = 0
    error_energy: float = 0.0
    errors: int = 0
    bits: int = 0

    def add(self, soft: Samples, decided: Samples, known: Samples, sent: Samples | None) -> Fields:
        """Counts the symbols at which `known` is NaN, and gives the figures so far."""
        data = np.isnan(known)
        soft, decided = soft[data], decided[data]
        truth = decided if sent is None else self.constellation.nearest(sent[data])
        self.symbols += len(truth)
        self.error_energy += energy(soft - truth)
        if not self.symbols:
            return {}
        figures: Fields = {"evm_db": decibels(self.error_energy / self.symbols)}
        if sent is None:
            return figures
        self.errors += int(self.constellation.wrong_bits(truth, decided).sum())
        self.bits += len(truth) * self.constellation.bits_per_symbol
        return figures | {"errors": self.errors, "bits": self.bits, "ber": self.errors / self.bits}
