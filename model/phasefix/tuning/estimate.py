"""A quick estimate of loss: the noise that quantisation adds at the slicer.

It needs no bit errors, so it takes a hundredth of the symbols. It cannot see rare events, and proves nothing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Reals
from phasefix.datapath.format import Format
from phasefix.designs.design import Design
from phasefix.receiver.family import SoftSignal
from phasefix.receiver.link import Link
from phasefix.simulation.batch import Trial
from phasefix.simulation.executor import Executor
from phasefix.simulation.store import key_of
from phasefix.tuning.corners import Corner

Formats = Mapping[str, Format]
TYPICAL_SHARE = 0.9  # of frames; in the rest, one different decision may have set the two readings apart


class _FloatReading:
    """Holds the float reading at one corner, `offset_db` from the SNR where it meets the target BER."""

    def __init__(self, corner: Corner, seed: int, offset_db: float) -> None:
        self.trial = Trial(corner.design.baseline(), True, round(corner.baseline.snr_db + offset_db, 1))
        self.core, self.seed = self.trial.core(), seed
        self.noise_scale = 10 ** (max(offset_db, 0) / 10)  # so that fixed rounding noise weighs no more there

    @cached_property
    def _measured(self) -> tuple[SoftSignal[Link, DesignTable], Reals, Reals]:
        """Gives the stimulus, the float reading's soft signal on it, and each frame's noise energy there."""
        signal = self.trial.design.family.soft_signal(self.core, self.seed)
        soft = signal.of(self.core)
        return signal, soft, _energy(soft - signal.ideal) * self.noise_scale

    def loss_db(self, design: Design) -> float:
        signal, soft, noise = self._measured
        fixed = signal.of(replace(self.core, graph=design.graph, exact=False))
        frame_db = 10 * np.log10(1 + _energy(fixed - soft) / noise)
        return float(np.minimum(frame_db, np.quantile(frame_db, TYPICAL_SHARE)).mean())


def _energy(values: Reals) -> Reals:
    return np.einsum("psf,psf->f", values, values)


class Estimator:
    """Estimates the loss of variants of one design, which differ from it in their formats."""

    def __init__(
        self, corners: Sequence[Corner], seed: int, executor: Executor, offsets_db: Sequence[float] = (0,)
    ) -> None:
        self.design, self.executor = corners[0].design, executor
        self._float_readings = [_FloatReading(corner, seed, db) for corner in corners for db in offsets_db]
        self._identity = key_of(
            "estimate", seed, offsets_db, [reading.trial.identity() for reading in self._float_readings]
        )
        self._variant = lru_cache(16)(lambda formats: self.design.with_formats(dict(formats)))

    def variant(self, formats: Formats) -> Design:
        return self._variant(tuple(formats.items()))

    def key(self, formats: Formats, *more: object) -> str:
        return key_of(self._identity, {name: str(fmt) for name, fmt in formats.items()}, *more)

    def losses_db(self, variants: Sequence[Formats]) -> list[float]:
        """Gives each variant's loss at its worst corner.

        It is infinite for formats that the model cannot hold.
        """
        store, keys = self.executor.store, [self.key(formats) for formats in variants]
        known = {key: store.get(key) for key in keys}
        missing = {key: formats for key, formats in zip(keys, variants, strict=True) if known[key] is None}
        fresh = dict(zip(missing, self.executor.threads.map(self._loss_db, missing.values()), strict=True))
        store.put(fresh)
        return [(known | fresh)[key] for key in keys]

    def _loss_db(self, formats: Formats) -> float:
        try:
            design = self.variant(formats)
        except PhasefixError:
            return np.inf
        return max(reading.loss_db(design) for reading in self._float_readings)
