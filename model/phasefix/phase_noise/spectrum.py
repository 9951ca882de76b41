"""What `link.phase_noise` holds: pairs of offset and level, or what is kept of an analyser's trace."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from phasefix.base.schema import DesignTable

MIN_OFFSET_HZ, MAX_OFFSET_HZ = 1e-3, 1e12
MIN_LEVEL_DBC, MAX_LEVEL_DBC = -300, 100
MAX_POINTS = 1000

Offset = Annotated[float, Field(ge=MIN_OFFSET_HZ, le=MAX_OFFSET_HZ)]
Point = tuple[Offset, Annotated[float, Field(ge=MIN_LEVEL_DBC, le=MAX_LEVEL_DBC)]]
Mask = Annotated[tuple[Point, ...], Field(min_length=1, max_length=MAX_POINTS)]  # in Hz and dBc/Hz


class Span(DesignTable):
    from_hz: Offset = MIN_OFFSET_HZ
    """the lowest offset that is fitted"""
    to_hz: Offset = MAX_OFFSET_HZ
    """the highest offset that is fitted"""

    def within(self, points: tuple[Point, ...]) -> tuple[Point, ...]:
        return tuple(point for point in points if self.from_hz <= point[0] <= self.to_hz)


class Measured(Span):
    """Holds all of a trace that results depend on, so a saved design does not need the analyser's file."""

    source: str = Field(default="", exclude=True)
    """where the trace came from; it is not read again"""
    points: Mask
    """the trace without its noise and spurs: pairs of offset in Hz and level in dBc/Hz"""
    spurs: tuple[tuple[Offset, float], ...] = ()
    """the spurs that were found in the trace: pairs of offset in Hz and height in dB"""
    listed_spurs: tuple[Point, ...] = ()
    """the spurs in the analyser's own table: pairs of offset in Hz and power in dBc"""

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if not self.within(self.points):
            raise ValueError(
                f"no point lies from {hertz(self.from_hz)} to {hertz(self.to_hz)}. The trace runs from "
                f"{hertz(min(self.points)[0])} to {hertz(max(self.points)[0])}: change from_hz or to_hz."
            )
        return self


Spectrum = Mask | Measured


def fitted_points(spectrum: Spectrum) -> tuple[Point, ...]:
    """Gives the points that are fitted, in order of offset."""
    points = spectrum.within(spectrum.points) if isinstance(spectrum, Measured) else spectrum
    return tuple(sorted((hz, dbc) for hz, dbc in points))


def impossible_level(points: ArrayLike) -> str | None:
    """Describes the first level that no oscillator has. Close to a noisy carrier, L(f) does pass 0 dBc/Hz."""
    offset_hz, level_dbc = np.array(points, float).T
    impossible = level_dbc >= 30 * np.log10(np.maximum(1e3 / offset_hz, 1))
    if np.sum(level_dbc == 0) > 1:
        impossible |= level_dbc == 0
    if not impossible.any():
        return None
    hz, dbc = offset_hz[impossible][0], level_dbc[impossible][0]
    remedy = "Is a minus sign missing?" if dbc else "If such points are padding, remove them."
    return f"{dbc:g} dBc/Hz at {hertz(hz)}, which is too high for an oscillator. {remedy}"


def hertz(offset_hz: float) -> str:
    rounded = float(f"{offset_hz:.3g}")
    scale, prefix = next(((s, p) for s, p in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if rounded >= s), (1, ""))
    return f"{rounded / scale:g} {prefix}Hz"
