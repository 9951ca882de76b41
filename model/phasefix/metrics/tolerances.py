"""How far a receiver's gain and its oscillator's frequency may be off, from one short simulation."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from phasefix.base.signal_math import Integers, Samples
from phasefix.designs.design import Design
from phasefix.receiver.direct_family import DirectFamily
from phasefix.receiver.link import PreambleLink

GAINS_DB = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 3, 6)
OFFSETS = (1e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 8e-3, 0.016, 0.032, 0.048)  # of the symbol rate
FRAMES, SPARE_ERRORS = 4, 10
SETTLE_SYMBOLS, COUNTED_SYMBOLS = 10_000, 4000  # a link of frames has its own training instead


class Tolerances(NamedTuple):
    """Holds the largest errors, of those tried, that the core bears either way. It is 0 if it bears none."""

    gain_db: float
    offset_hz: float


def tolerances(design: Design) -> Tolerances | None:
    """Scales and turns every receiver's samples alike. It gives None unless the core is a whole receiver.

    A core bears an error if it makes at most twice as many bit errors as with none, and `SPARE_ERRORS` more.
    """
    if not isinstance(design.family, DirectFamily):
        return None
    gains = [(10 ** (sign * x / 20), 0.0) for x in GAINS_DB for sign in (1, -1)]
    offsets = [(1.0, sign * x) for x in OFFSETS for sign in (1, -1)]
    # The first trial is run twice, so that the lanes fill whole vectors and need only one kernel.
    usual, _, *errors = _bit_errors(design, design.family, [(1.0, 0.0)] * 2 + gains + offsets)
    is_borne = np.reshape(errors, (-1, 2)).max(axis=1) <= 2 * usual + SPARE_ERRORS

    def largest(sizes: Sequence[float], first: int) -> float:
        return max(sizes[: len(list(takewhile(bool, is_borne[first:])))], default=0)

    return Tolerances(largest(GAINS_DB, 0), largest(OFFSETS, len(GAINS_DB)) * design.link.symbol_rate)


def _bit_errors(design: Design, family: DirectFamily[Any], trials: Sequence[tuple[float, float]]) -> Integers:
    """Runs the same frames once for each gain and offset, side by side."""
    core, link, late = design.tuned(None), design.ber_link, design.graph.look_ahead
    if isinstance(link, PreambleLink):
        settle = max(SETTLE_SYMBOLS, link.preamble_symbols)
        link = link.model_copy(update={"settle_symbols": settle, "frame_symbols": settle + COUNTED_SYMBOLS})
    names, (gains, offsets) = list(family.input_names(link, design.options)), np.repeat(trials, FRAMES, 0).T
    lanes, errors = family.lanes(core, "decision", len(gains), False), np.zeros(len(trials), np.int64)
    symbols, start = min(link.frame_symbols, link.first_counted + COUNTED_SYMBOLS) + late, 0
    for stretch in family.stretches(link, 0, range(FRAMES), symbols):
        inputs = np.tile(stretch.inputs(core.snr_db), len(trials))
        factors: Samples = gains * np.exp(
            2j * np.pi * offsets * (start + np.arange(inputs.shape[1]))[:, None]
        )
        for row in (n for n, name in enumerate(names) if name.startswith("rx") and name.endswith("_re")):
            turned = (inputs[row] + 1j * inputs[row + 1]) * factors
            turned *= np.exp(1j * np.pi * offsets * ("late" in names[row]))  # by half a symbol
            inputs[row], inputs[row + 1] = turned.real, turned.imag
        decisions = map(np.ascontiguousarray, np.split(lanes.run_raw(inputs), len(trials), axis=2))
        errors += [stretch.bit_errors(x, lanes.lsbs[0], late).sum() for x in decisions]
        start += inputs.shape[1]
    return errors
