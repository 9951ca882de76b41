"""The Cramer-Rao bounds of a user's MIMO link."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Reals, Samples
from phasefix.designs.design import Design
from phasefix.families.mimo.capture import MAX_TRAINING_CONDITION
from phasefix.families.mimo.link import MimoLink
from phasefix.references.mimo_bounds import Window, bounds
from phasefix.studies.mimo_estimators import mimo_link

MAX_VALUES = 1 << 23  # in the covariance's derivatives, of which a few copies take 128 MiB each
SMALL_DRIFT = 0.1  # rad^2 over the window, up to which exp(j x) is near enough to 1 + j x
WEAKEST, STRONGEST = 1e-6, 1e6


@dataclass(frozen=True, eq=False)
class CramerRaoBounds:
    """These bounds are the least variances that an unbiased estimator can reach from a few known symbols.

    Each array is `[receiver, transmitter]`. In full duplex, the node's own transmitters come last.

    Attributes:
        channel: The bound on each path's complex gain at the last known symbol.
        phase: The bound on each path's phase at that symbol, in rad^2, if its magnitude is unknown too.
        predicted_phase: The bound on each path's phase at the next symbol, in rad^2, if every magnitude is
            known. This is the paper's decision-directed bound.
    """

    channel: Reals
    phase: Reals
    predicted_phase: Reals


def cramer_rao_bounds(
    design: Design,
    channel: ArrayLike | None = None,
    *,
    symbols: ArrayLike | None = None,
    snr_db: float | None = None,
) -> CramerRaoBounds:
    """Gives the MIMO paper's Cramer-Rao bounds for one channel of a design's link.

    The bounds see only `symbols`, so a filter that remembers earlier ones can do better. As in the paper,
    they take the phase steps for circular Gaussian noise. That is an approximation: at a high SNR it puts
    `predicted_phase` below a path's step variance, which no prediction can beat.

    Args:
        design: A MIMO design. Its link gives the antennas and the oscillators' phase noise.
        channel: Each path's complex gain, as `[receiver, transmitter]`. In full duplex the node's own
            transmitters come last, and it must be given. By default it is the link's line of sight, in which
            every path has unit power.
        symbols: The known symbols, as `[symbol, transmitter]` with the oldest first. By default they are the
            link's training.
        snr_db: The Es/N0 of a symbol of unit power on a path of unit power, in dB. By default it is the
            link's.

    Returns:
        The `CramerRaoBounds` of every path.

    Example:
        design = phasefix.load_design("mimo-2x2", {"link.phase_variance": 1e-3})
        bounds = phasefix.cramer_rao_bounds(design, [[1, 0.5j], [0.5j, 1]], snr_db=25)
        print("least RMS error of each phase, in degrees:", np.degrees(np.sqrt(bounds.phase)))
    """
    link, noise_variance = mimo_link(design), 10 ** (-design.checked_snr_db(snr_db) / 10)
    gains, known = _channel(link, channel)[None], _symbols(link, symbols)[None]
    _caution(link, known.shape[1])
    phase, gain = bounds(Window(known, noise_variance, link.step_variance, lead=0), gains, False)
    predicted, _ = bounds(Window(known, noise_variance, link.step_variance, lead=1), gains, True)
    return CramerRaoBounds(gain[0], phase[0], predicted[0])


def _channel(link: MimoLink, given: ArrayLike | None) -> Samples:
    if given is None and link.full_duplex:
        raise PhasefixError(
            "a full-duplex link has no fixed line of sight. Give `channel`, with the node's own transmitters "
            "in its last columns."
        )
    channel = _matrix("channel", link.line_of_sight if given is None else given, link)
    if len(channel) != link.receivers:
        raise PhasefixError(
            f"`channel` has shape {channel.shape}, but link.receivers is {link.receivers}. Give a row each."
        )
    if np.abs(channel).min() < WEAKEST:
        raise PhasefixError(
            f"a path of zero gain has no phase. Give each a magnitude of {WEAKEST:g} or more."
        )
    return channel


def _symbols(link: MimoLink, given: ArrayLike | None) -> Samples:
    symbols = _matrix("symbols", link.training_code if given is None else given, link)
    if len(symbols) > (most := int((MAX_VALUES / (2 * link.receivers**3 * link.columns)) ** 0.5)):
        raise PhasefixError(
            f"the bounds of {len(symbols)} symbols would take too much memory. With these antennas, give "
            f"`symbols` at most {most} rows."
        )
    strengths = np.linalg.svd(symbols, compute_uv=False)
    if len(strengths) < link.columns or strengths[-1] <= max(strengths[0] / MAX_TRAINING_CONDITION, WEAKEST):
        raise PhasefixError(
            "the known symbols do not tell the transmitters apart, so the bounds are infinite. Give "
            f"`symbols` {link.columns} linearly independent rows or more."
        )
    return symbols


def _matrix(name: str, given: ArrayLike, link: MimoLink) -> Samples:
    """Checks a matrix that has a column for each transmitter."""
    try:
        matrix = np.array(given, complex)
    except (TypeError, ValueError):
        raise PhasefixError(f"`{name}` is not a matrix of numbers.") from None
    if matrix.ndim != 2 or matrix.shape[1] != link.columns or not len(matrix):
        raise PhasefixError(
            f"`{name}` has shape {matrix.shape}. It must be a matrix with a column for each of the link's "
            f"{link.columns} transmitters" + ", which include the node's own" * link.full_duplex + "."
        )
    if not (np.abs(matrix) <= STRONGEST).all():
        raise PhasefixError(f"`{name}` must hold finite numbers, with magnitudes of at most {STRONGEST:g}.")
    return matrix


def _caution(link: MimoLink, symbols: int) -> None:
    keys = [key for key in ("doppler_hz", "frequency_offset_hz") if getattr(link, key)]
    if keys := keys + ["frequency_walk"] * (link.step_variances[1] > 0):
        warn(f"the bounds are for a walk in phase alone, and leave out link.{' and link.'.join(keys)}.")
    if (drift := 2 * link.step_variance * symbols) > SMALL_DRIFT:
        warn(
            f"a path's phase drifts by {drift**0.5:.2f} rad over these symbols. The bounds assume small "
            "angles, so they may mean little."
        )
