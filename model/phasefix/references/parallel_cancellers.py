"""The cancellers that the cascade is compared with. Each gives every basis term a channel of its own."""

from collections.abc import Iterator

import numpy as np

from phasefix.base.jit import compiled
from phasefix.references.cascade import Array, Model, Signals, Track, overlap_save, windows

NLMS_STEP = 1e-2
LEAST_POWER = 1e-3  # that NLMS divides by, for each tap; in silence it would learn the noise


def kalman(signals: Signals, model: Model, between_terms: bool) -> Track:
    """Runs a Kalman filter in the DFT domain, with no covariance between bins.

    `between_terms` keeps the covariance between a bin's terms. With it this is the sub-matrix
    diagonalisation, and without it the full one.
    """
    return Track.of(_kalman(signals, model, between_terms))


def nlms(signals: Signals, model: Model, step: float = NLMS_STEP) -> Track:
    return _in_time(signals, model, step, forgetting=0.0)


def rls(signals: Signals, model: Model, forgetting: float) -> Track:
    """Runs recursive least squares. `forgetting` applies at every sample."""
    return _in_time(signals, model, 0.0, forgetting)


def tuned_rls(signals: Signals, model: Model) -> Track:
    """Runs RLS with the best forgetting factor for the model."""
    interference_power = max(float(np.mean(np.abs(signals.rx) ** 2)) - model.noise_power, 0)
    return rls(signals, model, best_forgetting(model, signals.basis.shape[1], interference_power))


def best_forgetting(model: Model, terms: int, interference_power: float) -> float:
    """Gives the factor that balances the noise in RLS's taps against their lag behind a Markov channel.

    Its memory is kept to twice the number of taps or more, below which RLS is ill-conditioned.
    """
    drift, taps = interference_power * (1 - model.channel_transition**2) / model.shift, terms * model.taps
    return 1 - min((drift / (taps * model.noise_power)) ** 0.5, 1 / (2 * taps))


def _shares(signals: Signals, model: Model) -> Array:
    """Gives the power of each term's channel, over the first's."""
    return np.where(np.arange(signals.basis.shape[1]), model.coefficient_power, 1) + 0j


def _as_cascade(taps: Array) -> tuple[Array, Array]:
    """Turns taps of `[..., term, tap]` into a cascade's channel and coefficients, by Eq. (71)."""
    linear = taps[..., 0, :]
    products = (taps @ linear.conj()[..., None])[..., 0]
    return linear, products / products[..., :1]


def _kalman(signals: Signals, model: Model, between_terms: bool) -> Iterator[tuple[Array, Array, Array]]:
    runs, terms, _ = signals.basis.shape
    shares, ratio = np.diag(_shares(signals, model)), model.shift / model.window
    w, p = np.zeros((runs, model.window, terms), complex), model.initial_variance * shares
    for spectra, y in windows(signals, model):
        phi = spectra.mT
        error, e = overlap_save(y, np.sum(phi * w, axis=-1), model)
        column = (p @ phi.conj()[..., None])[..., 0]
        gain = column / (np.sum(phi * column, axis=-1, keepdims=True).real + model.window * model.noise_power)
        w = w + gain * e[..., None]
        p = p - ratio * gain[..., None] * column.conj()[..., None, :]
        p = (p + p.conj().mT) / 2 if between_terms else p * np.eye(terms)
        yield error, *_as_cascade(np.fft.ifft(w.mT))
        w, p = model.channel_transition * w, model.channel_transition**2 * p + model.channel_drift * shares


def _in_time(signals: Signals, model: Model, step: float, forgetting: float) -> Track:
    basis = signals.basis_from(model.taps - 1)
    prior = np.repeat(_shares(signals, model), model.taps) * model.initial_variance / model.taps
    start = np.diag(prior / model.noise_power)
    runs = [
        _adapt(x, y, start, model.shift, step, forgetting) for x, y in zip(basis, signals.rx, strict=True)
    ]
    errors, taps = (np.array(parts) for parts in zip(*runs, strict=True))
    return Track(errors, *_as_cascade(taps.reshape(*taps.shape[:2], -1, model.taps)))


@compiled
def _adapt(
    basis: Array, rx: Array, start: Array, shift: int, step: float, forgetting: float
) -> tuple[Array, Array]:
    """Runs NLMS if `step` is given, and otherwise RLS.

    It gives the errors, and the weights after every `shift` samples.
    """
    size, taps, p = len(start), len(start) // len(basis), start.copy()
    w, x, column = np.zeros(size, np.complex128), np.zeros(size, np.complex128), np.zeros(size, np.complex128)
    errors, history = np.empty_like(rx), np.empty((len(rx) // shift, size), np.complex128)
    for n in range(len(rx)):
        for i in range(size):
            x[i] = basis[i // taps, n + taps - 1 - i % taps]
        errors[n] = rx[n] - np.sum(x * w)
        if step:
            w += step * errors[n] / max(np.sum(x.real**2 + x.imag**2), LEAST_POWER * size) * x.conj()
        else:
            for i in range(size):
                total = 0j
                for j in range(size):
                    total += p[i, j] * x[j].conjugate()
                column[i] = total
            inverse = 1 / (forgetting + np.sum(x * column).real)
            w += inverse * errors[n] * column
            for i in range(size):
                for j in range(size):  # in this order, the product keeps P exactly Hermitian
                    p[i, j] = (p[i, j] - column[i] * column[j].conjugate() * inverse) * (1 / forgetting)
        if (n + 1) % shift == 0:
            history[n // shift] = w
    return errors, history
