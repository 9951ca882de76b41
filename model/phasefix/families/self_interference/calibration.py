"""What a canceller must know of a capture before it starts: scales, delay, DC offset and noise.

They come from a short stretch, by least squares. The channel that this finds is thrown away.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.recording import Rows
from phasefix.families.self_interference.activity import Activity
from phasefix.families.self_interference.basis import expand, orthonormaliser
from phasefix.families.self_interference.settings import Plan
from phasefix.receiver.convolution import delayed

STRETCH_SAMPLES, SAMPLES_PER_UNKNOWN, MAX_DELAY_SAMPLES = 4096, 4, 1024
RIDGE = 1e-10  # of the mean diagonal: an oversampled signal leaves some combinations of taps unexcited
AS_GOOD, TOO_WIDE, POOR, UNRELATED = 1.03, 1.26, 0.1, 0.9  # ratios of residual power


@dataclass(frozen=True)
class Calibration:
    own_rms: float
    rx_rms: float  # without the offset
    offset: complex
    gram: Samples  # the correlation of the basis terms, once `own` has unit power
    strongest_lag: int
    first_lag: int  # of the taps that fit best
    noise_spectrum: Reals  # of what they leave, by bin and over the power of `rx`
    unexplained: float  # the share of the power that they leave
    spread_cost: float  # how many times less twice the taps would leave


def calibrate(own: Rows, rx: Rows, decoded: Rows, plan: Plan) -> Calibration:
    """Finds a capture's scales, delay, DC offset and noise.

    `decoded` is the part of `rx` that will be removed before an update.
    """
    fewest = max(SAMPLES_PER_UNKNOWN * 2 * plan.span * len(plan.terms), 4 * plan.window)
    if len(rx) < fewest:
        raise PhasefixError(
            f"{len(rx):,} samples are too few to find the delay of `rx`. Give at least {fewest:,}."
        )
    stretches = _active_stretches(own, min(max(STRETCH_SAMPLES, fewest), len(rx)))
    taken = [(own[at][:, 0], rx[at][:, 0], decoded[at][:, 0]) for at in stretches]
    fits = [_fit(*arrays, plan) for arrays in taken if all(map(_varies, arrays[:2]))]
    if not fits:
        raise PhasefixError("`own` or `rx` is constant, so there is nothing to cancel. Check the capture.")
    # The median, so that a glitch in one stretch is not taken for the noise.
    found = sorted(fits, key=lambda fit: fit.unexplained)[(len(fits) - 1) // 2]
    if found.unexplained > UNRELATED:
        warn(
            f"`own` explains almost none of `rx` at any delay up to {MAX_DELAY_SAMPLES} samples. Check that "
            "they were recorded together, at one sample rate and one carrier frequency."
        )
    elif found.unexplained > POOR and not any(sent.imag.any() for sent, _, _ in taken):
        warn("`own` is real, and explains little of `rx`. If it has a Q part, save it as I + jQ.")
    elif found.spread_cost > TOO_WIDE:
        warn(
            f"the self-interference spreads over more than the {plan.span} taps that are modelled, which "
            f"costs at least {10 * np.log10(found.spread_cost):.1f} dB. Raise tracker.window."
        )
    return found


def _fit(own: Samples, rx: Samples, decoded: Samples, plan: Plan) -> Calibration:
    terms, span, own_rms, mean = plan.terms, plan.span, _rms(own), rx.mean()
    rx_rms = _rms(rx - mean)
    target = (rx - decoded - mean) / rx_rms
    strongest = _strongest_lag(own / own_rms, target)

    # Lags within a span of the strongest, on the rows where the capture holds `own` for all of them.
    lags, basis = 2 * span - 1, expand(own / own_rms, terms)
    gram, lowest = basis @ basis.conj().T / len(target), strongest - span + 1
    source = np.arange(lags - 1, len(target))
    source = source[(source + lowest >= 0) & (source + lowest < len(target))]
    lines = delayed((orthonormaliser(gram) @ basis).T, lags)[source]
    fit = _LeastSquares(np.column_stack([lines, np.ones(len(lines))]), target[source + lowest])

    def columns(first: int, count: int) -> list[int]:
        """Gives each term's columns for `count` lags from `first`, and the constant's, which is last."""
        return [term * lags + lag for term in range(len(terms)) for lag in range(first, first + count)] + [-1]

    powers: Reals = np.array([fit.power(columns(first, span)) for first in range(span)])
    # Several placings may hold the whole channel. The middle one leaves room on both sides.
    good = np.flatnonzero(powers <= AS_GOOD * np.min(powers))
    best = int(good[len(good) // 2])
    chosen, left = columns(best, span), float(powers[best])
    offset, spectrum = mean + fit.weights(chosen)[-1] * rx_rms, _spectrum(fit.left(chosen), plan)
    verdict = left / max(_rms(target) ** 2, RIDGE), left / fit.power(columns(0, lags))
    return Calibration(own_rms, rx_rms, offset, gram, strongest, lowest + best, spectrum, *verdict)


class _LeastSquares:
    """Solves least squares on any subset of the columns."""

    def __init__(self, columns: Samples, target: Samples) -> None:
        self.columns, self.target, adjoint = columns, target, columns.conj().T
        self.gram = adjoint @ columns + RIDGE * len(target) * np.eye(len(adjoint))
        self.match = adjoint @ target

    def weights(self, chosen: list[int]) -> Samples:
        return np.linalg.solve(self.gram[np.ix_(chosen, chosen)], self.match[chosen]).astype(complex)

    def left(self, chosen: list[int]) -> Samples:
        """Gives what a fit of the chosen columns leaves, scaled so that its power is unbiased."""
        weights = np.zeros(len(self.gram), complex)
        weights[chosen] = self.weights(chosen)
        return (self.target - self.columns @ weights) / np.sqrt(1 - len(chosen) / len(self.target))

    def power(self, chosen: list[int]) -> float:
        return max(_rms(self.left(chosen)) ** 2, RIDGE)


def _spectrum(noise: Samples, plan: Plan) -> Reals:
    """Gives the noise's spectrum as the error's FFT will show it, with the spill between its bins."""
    pieces = sliding_window_view(noise, plan.shift)[:: max(plan.shift // 4, 1)]
    return np.mean(np.abs(np.fft.fft(pieces, plan.window)) ** 2, axis=0) / plan.shift + RIDGE


def _active_stretches(own: Rows, length: int) -> list[slice]:
    """Gives the first, the middle and the last window in which the node sends at nearly its highest power."""
    active = Activity(own, length, share=0.85)
    starts = {active[index] for index in (0, len(active) // 2, len(active) - 1)}
    return [slice(start, start + length) for start in sorted(starts)]


def _varies(samples: Samples) -> bool:
    return _rms(samples - samples.mean()) > 1e-10 * _rms(samples)


def _strongest_lag(own: Samples, rx: Samples) -> int:
    reach, size = min(MAX_DELAY_SAMPLES, len(rx) // 4), 2 * len(rx)
    correlation = np.fft.ifft(np.fft.fft(rx, size) * np.fft.fft(own, size).conj())
    return int(np.argmax(np.abs(correlation[np.arange(-reach, reach + 1)]))) - reach


def _rms(samples: Samples) -> float:
    """Gives the RMS of samples at any scale that a float can hold."""
    peak = float(np.abs(samples).max())
    return peak and peak * float(np.sqrt(np.mean(np.abs(samples / peak) ** 2)))
