"""A fitted oscillator against the trace or mask that it was fitted to."""

from collections.abc import Sequence

import numpy as np

from phasefix.phase_noise.misfit import Departure
from phasefix.phase_noise.oscillator import PhaseNoise
from phasefix.phase_noise.spectrum import Measured, Spectrum, fitted_points
from phasefix.phase_noise.traces.reader import Trace
from phasefix_cli.plots.canvas import new_axes, png


def plot_phase_noise(
    name: str, model: PhaseNoise, spectrum: Spectrum, found: Sequence[Departure], raw: Trace | None
) -> bytes:
    measured = spectrum if isinstance(spectrum, Measured) else None
    axes = new_axes(f"Phase noise of {measured.source if measured and measured.source else name}")
    given_hz, given_dbc = np.array(sorted(measured.points) if measured else fitted_points(spectrum)).T
    if raw:
        axes.plot(raw.offset_hz, raw.level_dbc, color="0.75", linewidth=0.5, label="trace")
    axes.plot(given_hz, given_dbc, ".", color="0.5")
    axes.plot(*np.array(fitted_points(spectrum)).T, ".", color="black", label="fitted points")
    span_hz = np.geomspace(given_hz[0] / 1.3, given_hz[-1] * 1.3, 200)
    axes.plot(span_hz, [model.level_dbc(hz) for hz in span_hz], color="C0", label="simulated")
    for departure in found:
        hz, size_db = departure.offset_hz, departure.size_db
        level_dbc = float(np.interp(np.log(hz), np.log(given_hz), given_dbc))
        if size_db is None:  # a listed spur, whose power is not a density
            axes.axvline(hz, color="C1", linewidth=0.6, linestyle=":")
        elif departure.kind == "spur":
            axes.plot([hz, hz], [level_dbc, level_dbc + size_db], "v-", color="C1", lw=0.6, markevery=[1])
        else:
            if departure.kind == "floor":
                axes.plot([hz, span_hz[-1]], [departure.level_dbc or 0] * 2, "--", color="C3", linewidth=1)
                hz, level_dbc = fitted_points(spectrum)[-1]
            axes.plot([hz, hz], [level_dbc, level_dbc - size_db], color="C3")
            axes.annotate(
                f"{departure.kind}\n{size_db:+.1f} dB",
                (hz, level_dbc),
                (0, 8 if size_db > 0 else -8),
                textcoords="offset points",
                color="C3",
                fontsize="small",
                ha="center",
                va="bottom" if size_db > 0 else "top",
            )
    axes.set(xscale="log", xlabel="offset (Hz)", ylabel="L(f) (dBc/Hz)")
    return png(axes)
