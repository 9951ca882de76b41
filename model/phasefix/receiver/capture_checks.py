"""What several kinds of capture are checked for, before any tracking."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Reals, Samples, energy
from phasefix.captures.recording import Arrays, Recording
from phasefix.modulation.constellation import Constellation
from phasefix.receiver.link import BerLink

CLIPPED_SHARE = 5e-4  # of the samples; a coarse converter's rarest codes can pile up by chance
FEWEST_CLIPPED, COARSE_LEVELS = 8, 80  # 4096-QAM has 64 levels
SAME_VALUE = 1e-9  # of the span
MAX_CROSS_SHARE = 0.55  # of the power of `rx`; an XPD of 0 dB gives a half
POWER_TOLERANCE = 0.15  # of symbols that fill their constellation
SILENT = 1e-3  # the magnitude of an unused carrier or antenna


def check_columns(capture: Recording, columns: Callable[[str], tuple[str, int]]) -> None:
    """Refuses an array of the wrong width. `columns` gives what sets an array's width, and that width."""
    for name, rows in capture.arrays.items():
        source, count = columns(name)
        if rows.columns != count:
            raise PhasefixError(
                f"`{name}` has shape {len(rows), rows.columns}, but {source} is {count}. Give a column for "
                f"each antenna, or choose a file's columns with --map."
            )


def check_symbols(
    link: BerLink,
    sent: Samples | None,
    known: Samples,
    start: int,
    place: str = "at sample",
    among: Flags | bool = True,
) -> None:
    """Refuses sent or known symbols that do not suit the constellation.

    The first axis counts samples or bursts, from `start`. Only the symbols `among` are checked.
    """
    constellation, is_data = link.constellation, np.isnan(known)
    if sent is not None and (stray := is_data & among & _is_stray(constellation, sent)).any():
        remedy = _remedy_for_strays(constellation, sent[is_data & among])
        raise PhasefixError(
            f"`sent` is {sent[stray][0]:.4f} {place} {start + np.argwhere(stray)[0, 0]}, which is no "
            f"point of unit-power {link.modulation}. {remedy}"
        )
    if (constellation.grid_scale * np.abs((symbols := known[~is_data & among]).view(float)) >= 1).any():
        raise PhasefixError(
            f"known symbols lie outside {link.modulation}. Check link.modulation, or give --scale known=X."
        )
    if not symbols.all():
        raise PhasefixError(
            f"a known symbol is 0 {place} {start + np.argwhere(known == 0)[0, 0]}. Cut off any padding, "
            "and in `known` mark the symbols that are not known with NaN."
        )


def _remedy_for_strays(constellation: Constellation, symbols: Samples) -> str:
    """Tries whether another scale, or else a turn, would put the symbols on the constellation."""

    def fits(turned: Samples) -> bool:
        factor = constellation_scale(constellation, turned)
        return factor is not None and not _is_stray(constellation, turned * factor).any()

    if symbols.any():
        if fits(symbols):
            return "Its scale is wrong, which --scale auto mends."
        # A constellation that repeats n times in a turn has a mean nth power, which turns n times as far.
        points = constellation.points
        repeats = next((n for n in range(1, len(points)) if abs(np.mean(points**n)) > 1e-6), len(points))
        turn_rad = (
            np.angle(np.sum((symbols / np.abs(symbols).max()) ** repeats) / np.sum(points**repeats)) / repeats
        )
        if turn_rad < -0.999 * math.pi / repeats:  # halfway, either direction will do
            turn_rad += math.tau / repeats
        if fits(symbols * np.exp(-1j * turn_rad)):
            return (
                f"It is that constellation turned by {math.degrees(turn_rad):.0f} degrees. Multiply `rx`, "
                f"`sent` and any `known` by exp({-turn_rad:.6f}j)."
            )
    return "Check link.modulation and the length of a frame."


def constellation_scale(constellation: Constellation, symbols: Samples) -> float | None:
    """Finds the factor that puts symbols on the constellation.

    It takes the largest part for the outermost level, and gives None if their power then belies that.
    """
    scaled = symbols * (factor := constellation.peak / np.abs(symbols.view(float)).max())
    if abs(energy(scaled) / len(scaled) - 1) > POWER_TOLERANCE:
        return None
    return float(factor * np.vdot(scaled, constellation.nearest(scaled)).real / energy(scaled))


def check_known_scale(link: BerLink, known: Samples) -> None:
    """Warns if the known symbols are neither points of the constellation nor of unit power.

    This is for a capture with no `sent` to compare them with.
    """
    symbols = known[np.abs(known) > SILENT]
    if (
        _is_stray(link.constellation, symbols).sum() > len(symbols) / 2
        and not 0.9 < energy(symbols) / len(symbols) < 1.1
    ):
        warn(
            f"the known symbols are neither points of {link.modulation} nor of unit power, so the figures "
            "may mean little. Check link.modulation, or give --scale known=X."
        )


def _is_stray(constellation: Constellation, symbols: Samples) -> Flags:
    """Flags the symbols that are over a quarter of the way from a point to its cell's edge."""
    miss = symbols - constellation.nearest(symbols)
    return miss.real**2 + miss.imag**2 > (constellation.least_distance / 8) ** 2


@dataclass
class Levels:
    """Measures the power of what was received, and how much of it is clipped, a chunk at a time."""

    samples: int = 0
    energies: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    clipped: Counter[str] = field(default_factory=Counter)

    def add(self, chunk: Arrays) -> None:
        self.samples += chunk["rx"].size
        for name in chunk.keys() & {"rx", "cross"}:
            self.energies[name] += energy(chunk[name])
            self.clipped[name] += sum(map(_clipped, chunk[name].T))

    def power(self, name: str) -> float:
        return self.energies[name] / self.samples

    def check_clipping(self) -> None:
        for name, count in sorted(self.clipped.items()):
            if (share := count / self.samples) > CLIPPED_SHARE:
                warn(
                    f"`{name}` is clipped in {share:.2%} of its samples, and the figures include that "
                    "distortion. Record it again with less gain."
                )

    def gain(self, expected_power: float, tolerance: float, full_duplex: bool = False) -> float:
        """Gives the amplitude of `rx`, without its cross-polar part, over what is expected.

        It warns if the ratio of their powers is beyond `tolerance`.
        """
        power, cross_power = self.power("rx"), self.power("cross")
        if not power or not math.isfinite(power + cross_power):
            raise PhasefixError("`rx` is all zeros, or too small or large to square. Check its datatype.")
        if cross_power > MAX_CROSS_SHARE * power:
            warn(
                "`cross` is stronger than the wanted signal, so the figures may mean little. It is the other "
                "polarisation as it leaks into `rx`: at an XPD of 15 dB, give --scale cross=0.178."
            )
            return math.sqrt(power / expected_power)
        if not 1 / tolerance < (ratio := (power - cross_power) / expected_power) < tolerance:
            warn(
                f"`rx` has {ratio:.3g} times the expected power, so the figures may mean little. "
                + "Check link.sir_db. " * full_duplex
                + "The wanted constellation should have unit mean power, which --scale auto gives it."
            )
        return math.sqrt(ratio)


def _clipped(samples: Samples) -> int:
    """Counts the samples with I or Q on a rail: an extreme that more samples share than share the next value.

    A noiseless constellation has such extremes too, but far apart and as common as the next, or few distinct.
    """
    on_rails = np.zeros(len(samples), bool)
    for values in (np.ascontiguousarray(samples.real), np.ascontiguousarray(samples.imag)):
        low, high = values.min(), values.max()
        for sign, top in ((1.0, high), (-1.0, -low)):
            if _is_rail(values, sign, top, high - low):
                on_rails |= sign * values >= top - SAME_VALUE * (high - low)
    return int(on_rails.sum()) if len(np.unique(samples[on_rails])) >= FEWEST_CLIPPED else 0


@compiled
def _is_rail(values: Reals, sign: float, top: float, span: float) -> bool:
    """Says whether `top`, which is the highest of `sign * values`, is a rail."""
    margin, next_top = SAME_VALUE * span, -np.inf
    for value in values:
        if sign * value > next_top and sign * value < top - margin:
            next_top = sign * value
    at_top = from_next = 0
    for n in range(len(values)):
        at_top += sign * values[n] >= top - margin
        from_next += sign * values[n] >= next_top - margin
    is_coarse = top - next_top > span / COARSE_LEVELS
    return next_top > -np.inf and at_top > (4 if is_coarse else 1) * (from_next - at_top)
