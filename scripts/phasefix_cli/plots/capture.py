"""A tracker at work on a user's capture."""

from collections.abc import Mapping, Sequence

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.tracking.findings.finding import Finding
from phasefix_cli.plots.canvas import new_axes, png

SHOWN_SHARE = 0.999  # of the points, so that a few wild ones do not shrink the rest


def plot_points(title: str, points: Samples) -> bytes:
    axes = new_axes(title, 5.5)
    axes.plot(points.real, points.imag, ".", markersize=max(1.4, 200 / len(points) ** 0.5), markeredgewidth=0)
    reach = 1.15 * float(np.quantile(np.abs([points.real, points.imag]), SHOWN_SHARE)) or 1
    axes.set(xlabel="I", ylabel="Q", aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    return png(axes)


def plot_against_time(
    title: str,
    labels: tuple[str, str],
    times: Reals,
    curves: Mapping[str, Reals],
    findings: Sequence[Finding],
    least_top: float | None = None,
) -> bytes:
    """Plots curves by name, and marks each finding that has a place.

    `labels` are those of the two axes. With `least_top`, the values are shown from zero to at least that.
    """
    axes = new_axes(title, 2.8)
    for name, values in curves.items():
        axes.plot(times, values, "." if len(times) == 1 else "-", linewidth=1, label=name)
    for finding in findings:
        if finding.symbol is not None:
            axes.axvline(finding.symbol, color="C3", linewidth=1, linestyle="--")
            top, box = axes.get_xaxis_transform(), {"facecolor": "white", "edgecolor": "C3", "pad": 2}
            axes.text(finding.symbol, 0.95, finding.kind, transform=top, va="top", color="C3", bbox=box)
    if len(curves) > 1:
        axes.legend(fontsize="small", loc="lower left")
    for line in axes.lines:  # a legend outside would make this plot's time axis shorter than the others'
        line.set_label("_")
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=(-times[-1] / 100, times[-1] * 1.01 + 1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    if least_top:
        top_value = max(least_top, *(float(np.nanmax(values)) for values in curves.values()))
        axes.set_ylim(-0.05 * top_value, 1.05 * top_value)
    return png(axes)
