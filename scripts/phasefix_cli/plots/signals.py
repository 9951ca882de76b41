"""A tracker at work on one stretch of its link."""

from collections.abc import Mapping

import numpy as np

from phasefix import RunResult
from phasefix.base.signal_math import Reals
from phasefix_cli.plots.canvas import new_axes, png


def plot_constellation(fixed: RunResult, snr_db: float, settling_share: float) -> bytes:
    """Plots the slicer's input, without the share of symbols at the start in which the tracker settles."""
    assert fixed.soft is not None
    assert fixed.symbols is not None
    soft = fixed.soft[round(settling_share * len(fixed.soft)) :].ravel()
    axes = new_axes(f"Slicer input in fixed point, at an Es/N0 of {snr_db:.1f} dB", 6)
    axes.plot(soft.real, soft.imag, ".", markersize=max(1.2, 200 / len(soft) ** 0.5), markeredgewidth=0)
    reach = 1.15 * np.abs([fixed.symbols.real, fixed.symbols.imag]).max()
    axes.set(xlabel="I", ylabel="Q", aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    return png(axes)


def plot_convergence(missed: Mapping[str, Reals], first_counted: int) -> bytes:
    """Plots the SRINR against time.

    `missed` is the power of residual and noise at each sample, over the wanted signal's.
    """
    axes = new_axes("Convergence")
    for (label, power), color, width in zip(missed.items(), ("black", "C1"), (1.5, 0.8), strict=True):
        parts = np.array_split(np.array([np.arange(len(power)), power]), min(len(power), 200), axis=1)
        sample, mean_power = np.array([part.mean(axis=1) for part in parts]).T
        axes.plot(sample, -10 * np.log10(mean_power), color=color, linewidth=width, label=label)
    axes.axvline(first_counted, color="grey", linewidth=1, label="counted from")
    axes.set(xlabel="sample", ylabel="SRINR (dB)")
    return png(axes)


def plot_phase_track(fixed: RunResult, exact: RunResult, symbols: int) -> bytes:
    """Plots the tracked phase.

    For MIMO, it is that of the path from the first transmitter to the first receiver.
    """
    axes = new_axes("Tracked phase")
    phases = (np.asarray(result.phase) for result in (fixed, exact))
    fixed_deg, float_deg = (np.degrees(phase.reshape(len(phase), -1)[:symbols, 0]) for phase in phases)
    axes.plot(float_deg, color="black", linewidth=1.5, label="float")
    axes.plot(fixed_deg, color="C1", linewidth=0.6, label="fixed")
    axes.plot(fixed_deg - float_deg, color="C0", linewidth=0.6, label="difference")
    axes.set(xlabel="symbol", ylabel="degrees")
    return png(axes)
