"""The OFDM receiver around the core: channel estimates, FFTs and ML detection, all in floating point.

A phase can only be measured against a signal that is known. So the pilots are tracked and fitted in turn, and
each data symbol is detected once on the predicted phase and then again on the phase that its decisions give.
Pilot carriers, if the link has any, correct the predicted phase before that first detection.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Samples
from phasefix.engines.runner import Runner, complex_signal
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.families.ofdm.settings import Options
from phasefix.families.ofdm.stimulus import known_carriers, without_prefix
from phasefix.modulation.constellation import Constellation
from phasefix.receiver.convolution import delayed

RIDGE = 1e-10  # very short random pilots can be linearly dependent
Phases = NDArray[np.float64]  # in radians


@dataclass(frozen=True)
class Received:
    """Holds what the receiver made of several bursts.

    Arrays are `[burst, OFDM symbol, sample or carrier, antenna]`, unless they say otherwise.
    """

    symbols: Samples  # the decisions, which leave out the pilot symbols
    derotated: Samples  # those symbols' samples
    response: Samples  # of the wanted channel: [burst, carrier, receiver, transmitter]
    interference: Samples  # the estimated self-interference: [burst, sample, antenna], with prefixes
    phase: Phases  # with the pilot symbols


def receive(
    link: OfdmLink,
    options: Options,
    runner: Runner,
    rx: Samples,
    own: Samples,
    pilots: Samples,
    observed: Phases | None = None,
) -> Received:
    """Runs the whole receiver on arrays of `[burst, sample, antenna]`.

    `pilots` are the far end's, and `observed` is the phase for the ideal observation.
    """
    count, (pilot_passes, data_passes) = link.pilot_symbols, options.passes
    runner.reset(len(rx))
    own_taps, rx = delayed(own, link.taps), without_prefix(link, rx)
    far, near = (_joined(without_prefix(link, x)[:, :count]) for x in (delayed(pilots, link.taps), own_taps))
    observed = np.zeros(rx.shape[:-1]) if observed is None else without_prefix(link, observed) / math.tau

    def track(
        symbols: slice, interference: Samples, reference: Samples, **flags: bool
    ) -> tuple[Samples, Phases]:
        """Runs one pass of the core. `flags` apply to its first beat."""
        beat = np.arange(interference.shape[1])
        ports: dict[str, Any] = {name: (beat == 0) & is_set for name, is_set in flags.items()}
        ports |= {"first": beat % link.carriers == 0, "observed": _joined(observed[:, symbols])}
        for name, samples in {
            "rx": _joined(rx[:, symbols]),
            "leak": interference,
            "reference": reference,
        }.items():
            ports |= {f"{name}_{k}": samples[..., k] for k in range(ANTENNAS)}
        out = runner(ports)
        derotated = np.stack([complex_signal(out, f"derotated_{k}") for k in range(ANTENNAS)], axis=-1)
        return derotated, math.tau * out["phase"]

    phase = np.zeros(far.shape[:2])
    wanted, interfering = _estimate_channels(options, _joined(rx[:, :count]), far, near, phase)
    for _ in range(pilot_passes):
        _, phase = track(slice(count), near @ interfering, far @ wanted, restart=True)
        wanted, interfering = _estimate_channels(options, _joined(rx[:, :count]), far, near, phase)

    interference = own_taps @ interfering
    response = np.fft.fft(wanted.reshape(-1, ANTENNAS, link.taps, ANTENNAS), link.carriers, axis=2)
    response = response.transpose(0, 2, 3, 1)
    results, phases = [], [phase]
    known, is_pilot = known_carriers(link, pilots), link.is_pilot_carrier
    for symbol in range(count, link.burst_symbols):
        here, reference = without_prefix(link, interference)[:, symbol], np.zeros_like(rx[:, symbol])
        for number in range(data_passes):
            derotated, phase = track(slice(symbol, symbol + 1), here, reference, rewind=number > 0)
            if number == 0 and link.pilot_carriers and not options.is_ideal:
                missed = _common_phase(derotated, through(response, np.nan_to_num(known)))[:, None]
                derotated, phase = derotated * np.exp(-1j * missed)[..., None], phase + missed
            decided = detect(np.fft.fft(derotated, axis=1, norm="ortho"), response, link.constellation)
            decided[:, is_pilot] = known[:, is_pilot]
            reference = through(response, decided)
        results.append((decided, derotated))
        phases.append(phase)
    symbols, samples = (np.stack(arrays, axis=1) for arrays in zip(*results, strict=True))
    return Received(
        symbols, samples, response, interference, np.unwrap(np.hstack(phases)).reshape(rx.shape[:-1])
    )


def through(response: Samples, symbols: Samples) -> Samples:
    """Gives the samples that `symbols[..., carrier, transmitter]` give at the receivers."""
    carriers = response[..., 0] * symbols[..., :1] + response[..., 1] * symbols[..., 1:]
    return np.fft.ifft(carriers, axis=-2, norm="ortho")


def detect(carriers: Samples, response: Samples, constellation: Constellation) -> Samples:
    """Solves Eq. (29) exactly: for each value of the first stream, slicing gives the best of the second."""
    first, second = response[..., 0], response[..., 1]
    energy = np.maximum(_dot(second, second).real, np.finfo(float).tiny)
    coupling, first_energy = _dot(second, first), _dot(first, first).real
    first_match, second_match = _dot(first, carriers), _dot(second, carriers)
    least, best = np.full(energy.shape, np.inf), np.zeros_like(carriers)
    for point in constellation.points:
        rest = second_match - coupling * point
        other = constellation.nearest(rest / energy)
        # |y - H x|^2, less |y|^2
        distance = first_energy * abs(point) ** 2 - 2 * (first_match * point.conjugate()).real
        distance += energy * np.abs(other) ** 2 - 2 * (rest * other.conj()).real
        better = distance < least
        least[better], best[better, 0], best[better, 1] = distance[better], point, other[better]
    return best


def _common_phase(derotated: Samples, pilot_part: Samples) -> Phases:
    """Measures the mean phase that is left in each burst's symbol, against the signal of Eq. (4).

    The data carriers cancel only in a sum over the whole symbol, so the core cannot do this sample by sample.
    """
    return np.angle(np.sum(pilot_part.conj() * derotated, axis=(1, 2)))


def _dot(a: Samples, b: Samples) -> Samples:
    return a[..., 0].conj() * b[..., 0] + a[..., 1].conj() * b[..., 1]


def _estimate_channels(
    options: Options, rx: Samples, far: Samples, near: Samples, phase: Phases
) -> list[Samples]:
    """Gives the wanted and the self-interference channel's taps by Eq. (25), as `[burst, tap, receiver]`."""
    turn = np.exp(1j * phase)[..., None]
    rx, far = (rx, far * turn) if options.order == "subtract-first" else (rx / turn, far)
    regressors = np.concatenate([far, near], axis=-1)
    adjoint = regressors.conj().mT
    gram = adjoint @ regressors + RIDGE * np.eye(regressors.shape[-1])
    return np.split(np.linalg.solve(gram, adjoint @ rx), 2, axis=1)


def _joined(symbols: NDArray[Any]) -> NDArray[Any]:
    """Turns `[burst, OFDM symbol, sample, ...]` into `[burst, sample, ...]`."""
    return symbols.reshape(len(symbols), -1, *symbols.shape[3:])
