"""A quick estimate of BER loss: the noise that quantisation adds at the slicer.

It needs no bit errors, so it takes a hundredth of the symbols. It cannot see rare events, and proves nothing.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from phasefix.ber.batch import Trial, link_blocks
from phasefix.ber.simulation import Simulator
from phasefix.ber.store import key_of
from phasefix.designs.design import Design
from phasefix.errors import PhasefixError
from phasefix.formats.format import Format
from phasefix.tuning.corners import Corner

Formats = Mapping[str, Format]
COUNTED_SYMBOLS, MOST_FRAMES, FEWEST_FRAMES, TOTAL_SYMBOLS = 6000, 256, 16, 400_000
TYPICAL_SHARE = 0.9  # of frames; in the rest, one different decision may have set the two readings apart


class _Yardstick:
    """The float reading at one corner, `offset_db` from the SNR where it meets the target BER."""

    def __init__(self, corner: Corner, seed: int, offset_db: float) -> None:
        self.trial, self.seed = Trial(corner.design, True, round(corner.baseline.snr_db + offset_db, 1)), seed
        self.noise_scale = 10 ** (max(offset_db, 0) / 10)  # so that fixed rounding noise weighs no more there
        link, late = corner.design.link, corner.design.graph.look_ahead
        self.first = link.first_counted + late
        self.symbols = min(link.frame_symbols, link.first_counted + COUNTED_SYMBOLS) + late
        self.frames = min(max(TOTAL_SYMBOLS // self.symbols // 8 * 8, FEWEST_FRAMES), MOST_FRAMES)

    @cached_property
    def inputs(self) -> NDArray[np.float64]:
        design = self.trial.design
        if design.link.OFTEN_WRONG:  # known symbols, or the readings would part ways at any word length
            design = design.on(design.link.model_copy(update={"pilot_spacing": 1}))
        blocks = link_blocks(design, self.seed, range(self.frames), self.symbols)
        return np.concatenate([block.inputs(self.trial.snr_db).copy() for block in blocks], axis=1)

    @cached_property
    def reference(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The slicer's input, and each frame's noise energy in it."""
        soft, decision = (self._run(self.trial, prefix) for prefix in ("soft", "decision"))
        return soft, _energy(soft - decision) * self.noise_scale

    def loss_db(self, design: Design) -> float:
        soft, noise = self.reference
        trial = Trial(design, False, self.trial.snr_db, self.trial.tuning())
        frame_db = 10 * np.log10(1 + _energy(self._run(trial, "soft") - soft) / noise)
        return float(np.minimum(frame_db, np.quantile(frame_db, TYPICAL_SHARE)).mean())

    def _run(self, trial: Trial, prefix: str) -> NDArray[np.float64]:
        return trial.lanes(prefix, self.frames).run(self.inputs)[:, self.first :]


def _energy(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.einsum("psf,psf->f", values, values)


class Estimator:
    """For variants of one design, which differ from it in their formats."""

    def __init__(
        self, corners: Sequence[Corner], seed: int, simulator: Simulator, offsets_db: Sequence[float] = (0,)
    ) -> None:
        self.design, self.simulator = corners[0].design, simulator
        self._yardsticks = [
            _Yardstick(corner, seed, offset_db) for corner in corners for offset_db in offsets_db
        ]
        self._identity = key_of(
            "estimate", seed, offsets_db, [stick.trial.identity() for stick in self._yardsticks]
        )
        self._variant = lru_cache(16)(lambda formats: self.design.with_formats(dict(formats)))

    def variant(self, formats: Formats) -> Design:
        return self._variant(tuple(formats.items()))

    def key(self, formats: Formats, *more: object) -> str:
        return key_of(self._identity, {name: str(fmt) for name, fmt in formats.items()}, *more)

    def losses_db(self, variants: Sequence[Formats]) -> list[float]:
        """Of each, at its worst corner. Infinite for formats that the model cannot hold."""
        store, keys = self.simulator.store, [self.key(formats) for formats in variants]
        known = {key: store.get(key) for key in keys}
        missing = {key: formats for key, formats in zip(keys, variants, strict=True) if known[key] is None}
        fresh = dict(zip(missing, self.simulator.threads.map(self._loss_db, missing.values()), strict=True))
        store.put(fresh)
        return [(known | fresh)[key] for key in keys]

    def _loss_db(self, formats: Formats) -> float:
        try:
            design = self.variant(formats)
        except PhasefixError:
            return np.inf
        return max(stick.loss_db(design) for stick in self._yardsticks)
