"""What several kinds of capture are checked for, before any tracking."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasefix.captures.capture import Samples
from phasefix.captures.recording import Block, Recording
from phasefix.errors import PhasefixError, PhasefixWarning
from phasefix.links.link import BerLink

_USERS = {"cross": "XPIC", "own": "full duplex", "wanted": "si-cascade"}
CLIPPED_SHARE = 5e-4  # of the samples; a coarse converter's rarest codes can pile up by chance
PILE_UP = 4


def warn(message: str) -> None:
    warnings.warn(message, PhasefixWarning, stacklevel=2)


def refuse_arrays(capture: Recording, *names: str) -> None:
    for name in names:
        if name in capture:
            raise PhasefixError(
                f"the capture has `{name}`, which is for {_USERS[name]}. Use such a design, or remove it."
            )


def check_columns(capture: Recording, columns: Callable[[str], tuple[str, int]]) -> None:
    """`columns` gives what sets an array's width, and that width."""
    for name, rows in capture.arrays.items():
        source, count = columns(name)
        if rows.columns != count:
            raise PhasefixError(
                f"`{name}` has shape {len(rows), rows.columns}, but {source} is {count}. Give a column for "
                f"each antenna, or choose among a file's channels, as in --map {name}=0."
            )


def check_symbols(
    link: BerLink, sent: Samples | None, known: Samples, start: int, place: str = "at sample"
) -> None:
    """The first axis counts samples or bursts, from `start`."""
    qam, is_data = link.qam, np.isnan(known)
    if (qam.grid_scale * np.abs([known[~is_data].real, known[~is_data].imag]) >= 1).any():
        raise PhasefixError(
            f"known symbols lie outside {link.modulation}. Check link.modulation and their scale, or try "
            "--scale auto."
        )
    if (known == 0).any():
        raise PhasefixError("`known` holds zeros. Mark the symbols that are not known with NaN.")
    if sent is not None:
        stray = is_data & (np.abs(sent - qam.nearest(sent)) * qam.grid_scale * qam.levels > 0.25)
        if stray.any():
            raise PhasefixError(
                f"`sent` is {sent[stray][0]:.4f} {place} {start + np.argwhere(stray)[0, 0]}, which is no "
                f"point of unit-power {link.modulation}. Set link.modulation to the capture's, or try "
                "--scale auto."
            )


@dataclass
class Levels:
    """The power of what was received, and how much of it is clipped, a block at a time."""

    samples: int = 0
    rx_energy: float = 0.0
    cross_energy: float = 0.0
    clipped: int = 0

    def add(self, block: Block) -> None:
        self.samples += block["rx"].size
        self.rx_energy += energy(block["rx"])
        self.cross_energy += energy(block["cross"]) if "cross" in block else 0
        self.clipped += sum(int(_on_a_rail(antenna).sum()) for antenna in block["rx"].T)

    @property
    def cross_power(self) -> float:
        return self.cross_energy / self.samples

    def check_clipping(self) -> None:
        if (share := self.clipped / self.samples) > CLIPPED_SHARE:
            warn(
                f"`rx` is clipped in {share:.2%} of its samples, and the figures include that distortion. "
                "Record it again with less gain."
            )

    def gain(self, expected_power: float, tolerance: float) -> float:
        """Of `rx`, without the cross-polar part, in amplitude. It warns beyond a ratio of powers."""
        ratio = (self.rx_energy - self.cross_energy) / self.samples / expected_power
        if not self.rx_energy or not math.isfinite(ratio):
            raise PhasefixError("`rx` is all zeros, or too small or large to square. Check its datatype.")
        if ratio <= 0:
            warn("`cross` is stronger than `rx`. It is the leak as it arrives in `rx`: try --scale cross=X.")
            return math.sqrt(self.rx_energy / self.samples / expected_power)
        if not 1 / tolerance < ratio < tolerance:
            warn(
                f"`rx` has {ratio:.3g} times the expected power, so the figures may mean little. Its "
                "constellation should have unit mean power: try --scale auto."
            )
        return math.sqrt(ratio)


def energy(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real)


def _on_a_rail(samples: Samples) -> NDArray[np.bool_]:
    """Where I or Q is at an extreme that many more samples share than share the next value.

    A noiseless constellation has such extremes too, but as many samples at the next level, or few distinct.
    """
    found = np.zeros(len(samples), bool)
    for values in (samples.real, -samples.real, samples.imag, -samples.imag):
        at_rail = values == values.max()
        if (count := at_rail.sum()) >= PILE_UP and len(inside := values[~at_rail]):
            piles_up = count > PILE_UP * np.sum(inside == inside.max())
            found |= at_rail & (piles_up and len(np.unique(samples[at_rail])) >= PILE_UP * 2)
    return found
