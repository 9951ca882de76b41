"""A quick estimate of loss: the noise that quantisation adds at the slicer.

It needs no bit errors, so it takes a hundredth of the symbols. It cannot see rare events, and proves nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.datapath.format import Format
from phasefix.designs.design import Design
from phasefix.receiver.link import SingleCarrierLink
from phasefix.simulation.batch import Trial, in_a_loop, link_blocks, link_frames
from phasefix.simulation.executor import Executor
from phasefix.simulation.store import key_of
from phasefix.tuning.corners import Corner

Formats = Mapping[str, Format]
COUNTED_SYMBOLS, MOST_FRAMES, FEWEST_FRAMES, TOTAL_SYMBOLS = 6000, 256, 16, 400_000
TYPICAL_SHARE = 0.9  # of frames; in the rest, one different decision may have set the two readings apart


class _FloatReading(ABC):
    """The float reading at one corner, `offset_db` from the SNR where it meets the target BER."""

    def __init__(self, corner: Corner, seed: int, offset_db: float) -> None:
        self.trial = Trial(corner.design.baseline(), True, round(corner.baseline.snr_db + offset_db, 1))
        self.seed = seed
        self.noise_scale = 10 ** (max(offset_db, 0) / 10)  # so that fixed rounding noise weighs no more there

    @abstractmethod
    def soft(self, trial: Trial) -> NDArray[np.float64]:
        """The slicer's input, or the signal that a core in a loop has cleaned. Frames are the last axis."""

    @abstractmethod
    def ideal(self) -> NDArray[np.float64]:
        """What that should be."""

    @cached_property
    def reference(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """With each frame's noise energy in it."""
        soft = self.soft(self.trial)
        return soft, _energy(soft - self.ideal()) * self.noise_scale

    def loss_db(self, design: Design) -> float:
        soft, noise = self.reference
        trial = Trial(design, False, self.trial.snr_db, self.trial.tuning())
        frame_db = 10 * np.log10(1 + _energy(self.soft(trial) - soft) / noise)
        return float(np.minimum(frame_db, np.quantile(frame_db, TYPICAL_SHARE)).mean())


class _DirectYardstick(_FloatReading):
    def __init__(self, corner: Corner, seed: int, offset_db: float) -> None:
        super().__init__(corner, seed, offset_db)
        link, late = corner.design.link, corner.design.graph.look_ahead
        self.first = link.first_counted + late
        self.symbols = min(link.frame_symbols, link.first_counted + COUNTED_SYMBOLS) + late
        self.frames = _frames_for(self.symbols)

    @cached_property
    def inputs(self) -> NDArray[np.float64]:
        design, link = self.trial.design, self.trial.design.link
        assert isinstance(link, SingleCarrierLink)
        if link.OFTEN_WRONG:  # known symbols, or the readings would part ways at any word length
            design = design.on(link.model_copy(update={"pilot_spacing": 1}))
        blocks = link_blocks(design, self.seed, range(self.frames), self.symbols)
        return np.concatenate([block.inputs(self.trial.snr_db).copy() for block in blocks], axis=1)

    def soft(self, trial: Trial) -> NDArray[np.float64]:
        return self._run(trial, "soft")

    def ideal(self) -> NDArray[np.float64]:
        return self._run(self.trial, "decision")

    def _run(self, trial: Trial, prefix: str) -> NDArray[np.float64]:
        return trial.lanes(prefix, self.frames).run(self.inputs)[:, self.first :]


class _LoopYardstick(_FloatReading):
    @cached_property
    def frames(self) -> Any:
        design = self.trial.design
        return link_frames(design, self.seed, range(_frames_for(design.link.frame_symbols)))

    def soft(self, trial: Trial) -> NDArray[np.float64]:
        return _axes(trial.receive(self.frames)[0].soft)

    def ideal(self) -> NDArray[np.float64]:
        return _axes(self.trial.receive(self.frames)[0].ideal)


def _frames_for(symbols: int) -> int:
    return min(max(TOTAL_SYMBOLS // symbols // 8 * 8, FEWEST_FRAMES), MOST_FRAMES)


def _axes(samples: NDArray[np.complex128]) -> NDArray[np.float64]:
    by_frame = samples.reshape(len(samples), -1).T
    return np.array([by_frame.real, by_frame.imag])


def _energy(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.einsum("psf,psf->f", values, values)


class Estimator:
    """For variants of one design, which differ from it in their formats."""

    def __init__(
        self, corners: Sequence[Corner], seed: int, executor: Executor, offsets_db: Sequence[float] = (0,)
    ) -> None:
        self.design, self.executor = corners[0].design, executor
        kind: Any = _LoopYardstick if in_a_loop(self.design) else _DirectYardstick
        self._float_readings: list[_FloatReading] = [
            kind(corner, seed, offset_db) for corner in corners for offset_db in offsets_db
        ]
        self._identity = key_of(
            "estimate", seed, offsets_db, [reading.trial.identity() for reading in self._float_readings]
        )
        self._variant = lru_cache(16)(lambda formats: self.design.with_formats(dict(formats)))

    def variant(self, formats: Formats) -> Design:
        return self._variant(tuple(formats.items()))

    def key(self, formats: Formats, *more: object) -> str:
        return key_of(self._identity, {name: str(fmt) for name, fmt in formats.items()}, *more)

    def losses_db(self, variants: Sequence[Formats]) -> list[float]:
        """Of each, at its worst corner. Infinite for formats that the model cannot hold."""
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
