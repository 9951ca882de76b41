"""The UKF and the bound of the mmWave full-duplex MIMO paper, whose equation numbers these are.

Its EKF and its pilot-only baseline are `mimo.ekf` and `mimo.untracked`, with the known columns added.
"""

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.references.mimo import Signals, Statistics, Track, adjoint, process_noise, receive

ALPHA, BETA = 1e-3, 2.0


def trace_bound(receivers: int, columns: int, step_variance: float) -> float:
    """Gives Eq. (19), which bounds the summed squared error of the predicted but not the filtered phases."""
    return float(np.trace(process_noise(receivers, columns, step_variance)))


def ukf(signals: Signals, statistics: Statistics) -> Track:
    """Runs Eqs. (33)-(43), with sigma points spread by the predicted covariance and noise added to (43)."""
    frames, _, receivers = signals.rx.shape
    q = process_noise(receivers, signals.known.shape[-1], statistics.step_variance)
    size, p = len(q), np.tile(statistics.initial_variance * np.eye(len(q)), (frames, 1, 1))
    spread = ALPHA**2 * size  # L + lambda
    mean_weights = np.array([1 - size / spread, *[1 / (2 * spread)] * (2 * size)])
    covariance_weights = mean_weights + np.eye(2 * size + 1)[0] * (1 - ALPHA**2 + BETA)

    def correction(a: Reals, b: Reals, s: Samples, y: Samples) -> Reals:
        nonlocal p
        p = p + q
        variances, axes = np.linalg.eigh(p)  # Q is singular, so P can be too, and has no Cholesky factor
        root = axes * np.sqrt(spread * np.maximum(variances, 0))[:, None]
        offsets = np.concatenate([np.zeros((frames, size, 1)), root, -root], axis=-1)
        phases = b[..., None] + offsets.reshape(*b.shape, -1)
        observed = np.einsum("fkl,fkli->fki", a * s[:, None], np.exp(1j * phases))
        expected = observed @ mean_weights
        deviations = observed - expected[..., None]
        p_xy = offsets * covariance_weights @ adjoint(deviations)
        p_yy = deviations * covariance_weights @ adjoint(deviations) + statistics.noise_variance * np.eye(
            receivers
        )
        gain = p_xy @ np.linalg.inv(p_yy)
        p = p - (gain @ p_yy @ adjoint(gain)).real
        return (gain @ (y - expected)[..., None]).real.reshape(b.shape)

    return receive(signals, statistics, correction)
