"""A capture that is ready to be tracked, and the steps of tracking that several kinds share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasefix.base.signal_math import Samples, decibels, energy
from phasefix.engines.runner import Runner
from phasefix.modulation.qam import Qam
from phasefix.receiver.link import Link

Fields = dict[str, Any]  # of a RunResult


@dataclass(frozen=True)
class Stream:
    """`track` gives fields for one chunk after another. Arrays follow on; figures replace earlier ones."""

    link: Link  # corrected where the capture knows better
    track: Callable[[Runner], Iterator[Fields]]
    gain: float = 1.0  # of `rx` over what the link expects, going by its power
    measured: Mapping[str, float] = field(default_factory=dict)  # settings that come from the samples
    pilots: int | None = None  # the most known symbols that the lock detector sees between two restarts


@dataclass
class Score:
    """EVM and BER, a chunk at a time."""

    qam: Qam
    symbols: int = 0
    error_energy: float = 0.0
    errors: int = 0

    def add(self, fields: Fields, known: Samples, sent: Samples | None) -> Fields:
        """The figures so far, with `soft` and `symbols` counted wherever `known` is NaN."""
        data = np.isnan(known)
        soft, decided = fields["soft"][data], fields["symbols"][data]
        truth = decided if sent is None else self.qam.nearest(sent[data])
        self.symbols += len(truth)
        self.error_energy += energy(soft - truth)
        if not self.symbols:
            return {}
        figures = {"evm_db": decibels(self.error_energy / self.symbols)}
        if sent is None:
            return figures
        self.errors += self.qam.bit_errors(truth, decided)
        bits = self.symbols * self.qam.bits_per_symbol
        return figures | {"errors": self.errors, "bits": bits, "ber": self.errors / bits}
