"""A capture that is ready to be tracked, and the steps that several kinds of capture share."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from phasefix.captures.capture import Capture, Samples
from phasefix.datapath.lanes import LANES
from phasefix.datapath.runner import Runner, Signals
from phasefix.errors import PhasefixError, PhasefixWarning
from phasefix.links.link import BerLink, Link
from phasefix.links.qam import Qam

Fields = dict[str, Any]  # of a RunResult
_USERS = {"cross": "XPIC", "own": "full duplex", "wanted": "si-cascade"}


@dataclass(frozen=True)
class Stream:
    link: Link  # corrected where the capture knows better
    track: Callable[[Runner], Fields]
    measured: Mapping[str, float] = field(default_factory=dict)  # settings that come from the samples


def frame_by_frame(runner: Runner, inputs: Signals, frame_symbols: int) -> Signals:
    """The outputs for each beat of `inputs`. No state outlives a frame, so frames run side by side."""
    count = len(next(iter(inputs.values())))
    whole, parts = count // frame_symbols * frame_symbols, []
    for start, stop in pairwise([*range(0, whole, LANES * frame_symbols), whole, count]):
        if stop > start:  # the last is a frame cut short, if there is one
            runner.reset(lanes := max((stop - start) // frame_symbols, 1))
            parts.append(runner({name: x[start:stop].reshape(lanes, -1) for name, x in inputs.items()}))
    return {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}


def scored(fields: Fields, qam: Qam, known: Samples, sent: Samples | None) -> Fields:
    """With the EVM and the BER of `soft` and `symbols`, wherever `known` is NaN."""
    data = np.isnan(known)
    if not data.any():
        return fields
    soft, symbols = fields["soft"][data], fields["symbols"][data]
    truth = symbols if sent is None else sent.reshape(data.shape)[data]
    fields = fields | {"evm_db": power_db(soft - truth)}
    if sent is None:
        return fields
    errors, bits = qam.bit_errors(qam.nearest(truth), symbols), len(truth) * qam.bits_per_symbol
    return fields | {"errors": errors, "bits": bits, "ber": errors / bits}


def power_db(samples: Samples) -> float:
    return float(10 * np.log10(max(np.mean(np.abs(samples) ** 2), np.finfo(float).tiny)))


def refuse_arrays(capture: Capture, *names: str) -> None:
    for name in names:
        if getattr(capture, name) is not None:
            raise PhasefixError(
                f"the capture has `{name}`, which is for {_USERS[name]}. Use such a design, or remove it."
            )


def antenna_columns(capture: Capture, columns: Callable[[str], tuple[str, int]]) -> dict[str, Samples]:
    """Each array as `[symbol, antenna]`. `columns` gives what sets an array's width, and that width."""
    given = {name: array.reshape(len(array), -1) for name, array in capture.arrays().items()}
    for name, array in given.items():
        source, count = columns(name)
        if array.shape[1] != count:
            raise PhasefixError(
                f"`{name}` has shape {array.shape}, but {source} is {count}. Give a column for each antenna."
            )
    return given


def check_power(rx: Samples, expected: float, tolerance: float) -> None:
    ratio = float(np.mean(np.abs(rx) ** 2) / expected)
    if not 1 / tolerance < ratio < tolerance:
        warn(f"`rx` has {ratio:.3g} times the expected power. Scale its constellation to unit mean power.")


def check_symbols(link: BerLink, sent: Samples | None, known: Samples) -> None:
    qam, is_data = link.qam, np.isnan(known)
    if (qam.grid_scale * np.abs([known[~is_data].real, known[~is_data].imag]) >= 1).any():
        raise PhasefixError(
            f"known symbols lie outside {link.modulation}. Check link.modulation and their scale."
        )
    if (known == 0).any():
        raise PhasefixError("`known` holds zeros. Mark the symbols that are not known with NaN.")
    if sent is not None:
        stray = is_data & (np.abs(sent - qam.nearest(sent)) * qam.grid_scale * qam.levels > 0.25)
        if stray.any():
            raise PhasefixError(
                f"`sent` is {sent[stray][0]:.4f} at sample {np.argwhere(stray)[0, 0]}, which is no point of "
                f"unit-power {link.modulation}. Set link.modulation to the capture's, or scale `sent`."
            )


def warn(message: str) -> None:
    warnings.warn(message, PhasefixWarning, stacklevel=2)
