"""Captures of self-interference as a laboratory gives them, and batch least squares to judge them by."""

import numpy as np
from scipy.signal import firwin, lfilter

from phasefix import Capture

SAMPLES, SETTLED, TAPS, INR_DB = 20_480, 15_000, 15, 50


def normals(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def ofdm(rng, oversampling, samples):
    size = int(rng.choice([128, 512, 2048]))
    edge = int(0.45 * size / oversampling)
    carriers = np.zeros((samples // size + 1, size), complex)
    carriers[:, np.r_[1 : edge + 1, -edge:0]] = 1j ** rng.integers(4, size=(len(carriers), 2 * edge))
    bodies = np.fft.ifft(carriers)
    signal = np.hstack([bodies[:, -size // 8 :], bodies]).ravel()[:samples]
    return signal / signal.std()


def lab_capture(
    seed, oversampling=2, delay=None, distortion=(0.05, 0.03), decay=5, coloured=False, offset=0.3
):
    """With its bulk delay. The node was sending before the capture began."""
    rng, lead = np.random.default_rng(seed), 128
    delay = int(rng.integers(65)) if delay is None else delay
    x = ofdm(rng, oversampling, SAMPLES + 2 * lead)
    image, cubic = np.array(distortion) * np.exp(2j * np.pi * rng.random(2))
    taps = normals(rng, TAPS) * np.exp(-np.arange(TAPS) / decay)
    interference = lfilter(taps, 1, x + image * x.conj() + cubic * x * abs(x) ** 2)[lead - delay :][:SAMPLES]
    noise = normals(rng, SAMPLES)
    if coloured:
        noise = lfilter(firwin(31, 1 / oversampling), 1, noise) + 0.1 * noise
    rx = (
        interference / interference.std() + noise / noise.std() * 10 ** (-INR_DB / 20) + offset * normals(rng)
    )
    own_scale, rx_scale = 10 ** rng.uniform(-6, 6, 2)
    return Capture(rx * rx_scale, own=x[lead:][:SAMPLES] * own_scale), delay


def least_squares_residual(capture, delay):
    """On x, conj(x) and x |x|^2 at the true lags, and a constant. The first samples have no history."""
    x, rows = capture.own / capture.own.std(), np.arange(128, len(capture.rx) - 128)
    columns = [term[rows - delay - lag] for term in (x, x.conj(), x * abs(x) ** 2) for lag in range(TAPS)]
    matrix = np.column_stack([*columns, np.ones(len(rows))])
    residual = np.full(len(capture.rx), np.nan, complex)
    residual[rows] = capture.rx[rows] - matrix @ np.linalg.lstsq(matrix, capture.rx[rows])[0]
    return residual


def excess_db(residual, capture, delay):
    """Over least squares, once settled."""
    best = least_squares_residual(capture, delay)[SETTLED:]
    return 10 * np.log10(np.mean(abs(residual[SETTLED:]) ** 2) / np.nanmean(abs(best) ** 2))
