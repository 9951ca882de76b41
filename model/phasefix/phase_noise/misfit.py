"""Where a fitted oscillator cannot follow its spectrum, and how much that matters."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from phasefix.base.signal_math import Flags, Reals
from phasefix.phase_noise.oscillator import PhaseNoise
from phasefix.phase_noise.spectrum import Measured, Spectrum, fitted_points, hertz

MASK_TOLERANCE_DB, TRACE_TOLERANCE_DB = 1.0, 3.0
MAX_NAMED = 12  # in one warning

Kind = Literal["floor", "hump", "plateau", "dip", "excess", "spur", "listed spur"]


@dataclass(frozen=True)
class Departure:
    kind: Kind
    offset_hz: float  # where it is largest; for a floor, where the model falls beneath it
    size_db: float | None  # the spectrum over the model; for a spur, over the trace around it
    level_dbc: float | None = None  # of a floor in dBc/Hz, or of a listed spur in dBc

    def __str__(self) -> str:
        place, size = hertz(self.offset_hz), f"{abs(self.size_db or 0):.1f} dB"
        level = f"{self.level_dbc or 0:.1f} dBc"
        return {
            "floor": f"a floor of {level}/Hz from {place}, up to {size} above the model",
            "hump": f"a hump at {place}, {size} above the model",
            "plateau": f"a plateau at {place}, {size} below the model",
            "dip": f"a dip at {place}, {size} below the model",
            "excess": f"excess noise at {place}, {size} above the model",
            "spur": f"a spur at {place}, {size} above the trace",
            "listed spur": f"a spur at {place}, listed at {level}",
        }[self.kind]


def departures(model: PhaseNoise, spectrum: Spectrum) -> list[Departure]:
    """Lists the departures: broad ones in order of offset, then spurs from the largest down."""
    levels = [(hz, dbc, model.level_dbc(hz)) for hz, dbc in fitted_points(spectrum)]
    offset_hz, level_dbc, model_dbc = np.array(levels).T
    tolerance_db = TRACE_TOLERANCE_DB if isinstance(spectrum, Measured) else MASK_TOLERANCE_DB
    floor = _floor(offset_hz, level_dbc, model_dbc, tolerance_db)
    floor_density = 10 ** (floor[0].level_dbc / 10) if floor and floor[0].level_dbc else 0
    with_floor_dbc = 10 * np.log10(10 ** (model_dbc / 10) + floor_density)
    found = []
    for sign, miss_db in ((1, level_dbc - with_floor_dbc), (-1, level_dbc - model_dbc)):
        for run in runs(sign * miss_db > tolerance_db / 3):
            peak = run.start + np.argmax(sign * miss_db[run])
            if sign * miss_db[peak] > tolerance_db:
                kind: Kind
                if sign > 0:
                    kind = "excess" if peak in (0, len(miss_db) - 1) else "hump"
                else:
                    kind = "plateau" if run.start == 0 and miss_db[0] < -tolerance_db else "dip"
                found.append(Departure(kind, offset_hz[peak], level_dbc[peak] - model_dbc[peak]))
    found = sorted(found + floor, key=lambda departure: departure.offset_hz)
    if isinstance(spectrum, Measured):
        found += [Departure("spur", hz, db) for hz, db in spectrum.within(spectrum.spurs)]
        found += [
            Departure("listed spur", hz, None, dbc) for hz, dbc in spectrum.within(spectrum.listed_spurs)
        ]
    return found


def misfit_cautions(model: PhaseNoise, spectrum: Spectrum, slopes: str) -> list[str]:
    if not (found := departures(model, spectrum)):
        return []
    more = f"; and {len(found) - MAX_NAMED} more" if len(found) > MAX_NAMED else ""
    return [
        f"the simulated phase noise misses link.phase_noise, as the model can only fall by {slopes}. "
        f"It leaves out {'; '.join(map(str, found[:MAX_NAMED]))}{more}. `phasefix phase-noise` shows the fit."
    ]


def tracking_errors_deg(
    model: PhaseNoise, spectrum: Spectrum, symbol_rate: float, snr_db: float
) -> tuple[float, float] | None:
    """Gives the RMS error of the best linear predictor of the phase, on the whole spectrum and the model.

    Every symbol is taken as known, and only the spectrum's own span counts. None if the link sees none of it.
    """
    points = np.array(sorted(spectrum.points if isinstance(spectrum, Measured) else spectrum))
    lowest_hz, highest_hz = points[0, 0], min(points[-1, 0], symbol_rate / 2)
    if lowest_hz >= highest_hz:
        return None
    offset_hz, noise = np.geomspace(lowest_hz, highest_hz, 1000), 10 ** (-snr_db / 10) / 2

    def error_deg(level_dbc: Reals) -> float:
        """Gives the RMS error by Kolmogorov's formula for the variance of an innovation."""
        gain = np.log1p(10 ** (level_dbc / 10) * symbol_rate / noise)
        return math.degrees(math.sqrt(noise * math.expm1(2 * np.trapezoid(gain, offset_hz) / symbol_rate)))

    measured_dbc = np.interp(np.log(offset_hz), np.log(points[:, 0]), points[:, 1])
    return error_deg(measured_dbc), error_deg(np.array([model.level_dbc(hz) for hz in offset_hz]))


def runs(flags: Flags) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(flags)[0])]


def _floor(offset_hz: Reals, level_dbc: Reals, model_dbc: Reals, tolerance_db: float) -> list[Departure]:
    """Gives one departure if the spectrum ends above the model by a density that is about constant."""
    above = level_dbc - model_dbc > tolerance_db
    if not above[-1] or len(above) < 2:
        return []
    tail = runs(above)[-1]
    decades = np.log10(offset_hz[tail] / offset_hz[-1])
    excess_dbc = 10 * np.log10(10 ** (level_dbc[tail] / 10) - 10 ** (model_dbc[tail] / 10))
    end = decades >= min(-0.5, *decades[-2:])
    if np.ptp(decades[end]) > 0.25 and np.polyfit(decades[end], excess_dbc[end], 1)[0] < -8:
        return []
    floor_dbc = float(np.median(excess_dbc[end]))
    before = offset_hz[:-1] >= min(offset_hz[-2], offset_hz[-1] / 10**0.5)
    # A floor stands clear of the model, and the spectrum does not rise to it.
    if not model_dbc[-1] + tolerance_db < floor_dbc < level_dbc[:-1][before].min() + tolerance_db:
        return []
    start_hz = math.exp(np.interp(-floor_dbc, -model_dbc, np.log(offset_hz)))
    return [Departure("floor", start_hz, floor_dbc - model_dbc[-1], floor_dbc)]
