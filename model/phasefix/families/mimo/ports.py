"""What a modem feeds a MIMO core: samples, known symbols, and each frame's channel estimate.

The beats of a frame's training carry the estimate in place of samples. The last of them hold its columns,
in order, and the rows of the MMSE matrix for the cores that take one.
"""

import numpy as np
from numpy.typing import ArrayLike

from phasefix.base.signal_math import Flags, Reals, Samples
from phasefix.engines.runner import port_names
from phasefix.families.mimo.link import MimoLink


def input_names(link: MimoLink) -> list[str]:
    """Names the inputs of every kind of MIMO core. Each core uses some of them."""
    counts = {"rx": link.receivers, "known": link.transmitters, "own": link.columns - link.transmitters}
    counts |= {"channel": link.receivers, "weight": link.receivers}
    vectors = [port for name, count in counts.items() for port in port_names(name, count)]
    return [*vectors, *(f"pilot_{i}" for i in range(link.transmitters)), "load"]


def estimate_channel(link: MimoLink, rx: Samples, known: Samples, own: Samples) -> Samples:
    """Estimates the channel by least squares on the training.

    It takes `[frame, symbol, antenna]`, and gives `[frame, receiver, column]`.
    """
    training = np.concatenate([known[:, : link.training], own[:, : link.training]], axis=-1)
    adjoint = training.conj().mT
    return np.linalg.solve(adjoint @ training, adjoint @ rx[:, : link.training]).mT.astype(complex)


def port_values(link: MimoLink, snr_db: float, rx: Samples, known: Samples, own: Samples) -> Reals:
    """Turns `[frame, symbol, antenna]` at unit symbol power into `[input, symbol, frame]` on the grid."""
    frames, symbols, _ = rx.shape
    values, is_known = np.empty((len(input_names(link)), symbols, frames)), ~np.isnan(known)
    _ports(link, values)[0][:] = axes(rx * link.constellation.grid_scale)
    write_symbols(link, known, is_known, own, values)
    write_load_beats(link, snr_db, estimate_channel(link, rx, known, own), values)
    return values


def write_symbols(link: MimoLink, sent: Samples, is_known: Flags, own: Samples, values: Reals) -> None:
    """Writes every port but `rx`, as it is outside the training. `sent` is read only where it is known."""
    _, known_ports, own_ports, channel, weight, flags = _ports(link, values)
    times, scale = np.flatnonzero(is_known.any(axis=(0, 2))), link.constellation.grid_scale
    known_ports[:], channel[:], weight[:], flags[:] = 0, 0, 0, 0
    known_ports[:, times] = axes(np.where(is_known[:, times], sent[:, times], 0) * scale)
    flags[:-1, times] = is_known[:, times].T
    own_ports[::2], own_ports[1::2] = own.T.real * scale, own.T.imag * scale


def write_load_beats(link: MimoLink, snr_db: float, estimate: Samples, values: Reals) -> None:
    """Writes the beats that load a frame over the training at the start of `values`."""
    *_, channel, weight, flags = _ports(link, values)
    end, wanted = link.training, estimate[..., : link.transmitters]
    gram = wanted.conj().mT @ wanted + 10 ** (-snr_db / 10) * np.eye(link.transmitters)
    values[:, :end], flags[:, :end] = 0, 1
    channel[:, end - link.columns : end] = axes(estimate.mT)
    weight[:, end - link.transmitters : end] = axes(np.linalg.solve(gram, wanted.conj().mT))


def axes(samples: ArrayLike) -> Reals:
    """Turns `[frame, symbol, antenna]` into `[real part, symbol, frame]`."""
    return np.ascontiguousarray(samples, np.complex128).view(np.float64).T


def _ports(link: MimoLink, values: Reals) -> list[Reals]:
    """Gives views of rx, known, own, channel, weight and the flags."""
    counts = [link.receivers, link.transmitters, link.columns - link.transmitters, *[link.receivers] * 2]
    return np.split(values, 2 * np.cumsum(counts))
