"""A radio receiver at work on one frame of its link."""

from collections.abc import Mapping

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.families.radio.link import RadioLink
from phasefix_cli.plots.canvas import new_axes, png

RESPONSE_POINTS, LEARNING_SYMBOLS = 256, 128


def plot_samples(rx: Samples) -> bytes:
    axes = new_axes("Samples of the first receiver, one for each symbol", 6)
    axes.plot(rx.real, rx.imag, ".", markersize=1.2, markeredgewidth=0)
    axes.set(xlabel="I", ylabel="Q", aspect="equal")
    return png(axes)


def plot_learning(missed: Mapping[str, Reals], link: RadioLink) -> bytes:
    """Plots the SNR at the slicers against time. `missed` is each symbol's squared error."""
    axes = new_axes("Learning curve")
    for (label, power), color, width in zip(missed.items(), ("black", "C1"), (1.5, 0.8), strict=True):
        means = power[: len(power) - len(power) % LEARNING_SYMBOLS].reshape(-1, LEARNING_SYMBOLS).mean(axis=1)
        symbols = (np.arange(len(means)) + 0.5) * LEARNING_SYMBOLS
        axes.plot(symbols, -10 * np.log10(means), color=color, linewidth=width, label=label)
    axes.axvline(link.preamble_symbols, color="grey", linewidth=1, label="end of the preamble")
    axes.set(xlabel="symbol", ylabel="SNR at the slicers (dB)", xscale="log")
    return png(axes)


def plot_responses(taps: Samples, link: RadioLink) -> bytes:
    """Plots the frequency responses of the first stream's filters, which are `[receiver, tap]`."""
    axes, rate_mhz = new_axes("Filters into the first stream"), link.symbol_rate / 1e6
    mhz = np.fft.fftshift(np.fft.fftfreq(RESPONSE_POINTS)) * rate_mhz * link.samples_per_symbol
    for receiver, gains in enumerate(np.abs(np.fft.fftshift(np.fft.fft(taps, RESPONSE_POINTS), axes=1))):
        axes.plot(mhz, 20 * np.log10(np.maximum(gains, 1e-3)), label=f"from receiver {receiver}")
    edge_mhz = min(rate_mhz * (1 + link.roll_off) / 2, mhz[-1])
    axes.axvspan(-edge_mhz, edge_mhz, color="grey", alpha=0.1, label="the signal's band")
    axes.set(xlabel="frequency from the carrier (MHz)", ylabel="gain (dB)")
    return png(axes)
