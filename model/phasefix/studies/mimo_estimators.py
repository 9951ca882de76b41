"""The MIMO papers' WLS estimator and UKF, on a user's capture."""

from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.captures.capture import Capture
from phasefix.captures.recording import Recording
from phasefix.designs.design import Design
from phasefix.families.mimo.capture import Frames, batches, check
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.options import PAPERS_INITIAL_VARIANCE, Options
from phasefix.receiver.stream import Fields, Score
from phasefix.references.full_duplex import ukf
from phasefix.references.mimo import Signals, Statistics, Track, least_squares
from phasefix.references.mimo_bounds import wls_receiver
from phasefix.simulation.executor import one_blas_thread
from phasefix.studies.unquantised import checked_recording, result_of
from phasefix.tracking.run import RunResult
from phasefix.tracking.scaling import Scale, Setting, prepare

MAX_WINDOW_SYMBOLS = 32
Estimator = Callable[[Signals, Statistics], Track]


def run_estimator(
    design: Design,
    capture: Capture | Recording,
    estimator: Literal["wls", "ukf"],
    *,
    snr_db: Setting | None = None,
    scale: Scale | None = None,
    window_symbols: int | None = None,
) -> RunResult:
    """Tracks a MIMO capture in floating point, with another of the papers' estimators in place of the EKF.

    The channel estimate, the MMSE detector and the figures are those of `run` on `mimo-2x2`, so the two
    results can be compared. The capture is not diagnosed, and there is no lock flag.

    Args:
        design: A MIMO design, in half or full duplex. Its link is used, and for the UKF its
            `tracker.initial_variance`.
        capture: The samples, as a `Capture` or a `Recording`. `rx` is `[symbol, receiver]`, and `known`,
            `sent` and `own` are `[symbol, transmitter]`.
        estimator: "wls" for the MIMO paper's weighted least squares, which is slow, or "ukf" for the
            full-duplex paper's unscented Kalman filter.
        snr_db: The Es/N0 to tune the estimator to, in dB, or "auto", as for `run`.
        scale: The factors by which to scale the capture, or "auto", as for `run`.
        window_symbols: For WLS, the number of past symbols that each estimate fits, up to 32. The paper takes
            one for each transmitter, but so few random symbols are often linearly dependent. By default it
            is two for each.

    Returns:
        A `RunResult`. Its `phase` is `[symbol, receiver, transmitter]`, and holds the phases that were
        predicted for each symbol. Its `soft` and `symbols` are `[symbol, transmitter]`.

    Example:
        design = phasefix.load_design("mimo-2x2", {"link.frame_symbols": 50})
        capture = phasefix.simulate_capture(design, 200)
        for estimator in ("wls", "ukf"):
            print(estimator, f"EVM {phasefix.run_estimator(design, capture, estimator).evm_db:.1f} dB")
    """
    link = mimo_link(design)
    algorithm = _algorithm(link, estimator, window_symbols)
    with one_blas_thread():
        prepared = prepare(design, checked_recording(design, capture), scale, snr_db)
        tuned_db = design.checked_snr_db(prepared.snr_db)
        check(link, prepared.capture, tuned_db)
        statistics = Statistics(10 ** (-tuned_db / 10), link.step_variance, _chi(design, link, tuned_db))
        return result_of(_track(link, prepared.capture, algorithm, statistics), tuned_db, prepared.scales)


def mimo_link(design: Design) -> MimoLink:
    if not isinstance(design.link, MimoLink):
        raise PhasefixError(f"{design.tracker.name} has no MIMO link. Use a design like mimo-2x2 or fd-2x2.")
    return design.link


def _algorithm(link: MimoLink, name: str, window_symbols: int | None) -> Estimator:
    if name not in ("wls", "ukf"):
        raise PhasefixError(unknown_name("estimator", name, ("wls", "ukf")))
    if name == "ukf":
        if window_symbols is not None:
            raise PhasefixError("the UKF has no window. Leave out `window_symbols`.")
        return ukf
    length = 2 * link.columns if window_symbols is None else window_symbols
    if not isinstance(length, Integral) or not link.columns <= length <= MAX_WINDOW_SYMBOLS:
        raise PhasefixError(
            f"`window_symbols` is {length!r}. Use a whole number from {link.columns}, which is the number of "
            f"transmitters, to {MAX_WINDOW_SYMBOLS}."
        )
    return partial(wls_receiver, window_symbols=int(length))


def _chi(design: Design, link: MimoLink, snr_db: float) -> float:
    """Gives the initial variance. A line-rate design has no such key."""
    options = design.options
    return (
        options.initial_variance_at(link, snr_db) if isinstance(options, Options) else PAPERS_INITIAL_VARIANCE
    )


def _track(link: MimoLink, capture: Recording, algorithm: Estimator, tuning: Statistics) -> Iterator[Fields]:
    score = Score(link.constellation)
    for frames in batches(link, capture):
        phase, soft, decided, residual = _receive(link, frames, algorithm, tuning)
        fields = Fields(soft=np.concatenate(soft), symbols=np.concatenate(decided))
        fields["phase"], fields["samples"] = np.concatenate(phase), frames.start + len(fields["soft"])
        if link.full_duplex:
            fields["residual"] = np.concatenate(residual)
        yield fields | score.add(soft, decided, frames.known, frames.sent)


def _receive(link: MimoLink, frames: Frames, algorithm: Estimator, tuning: Statistics) -> list[Any]:
    """Gives the phases, the soft symbols, the decisions and the residual, as `[frame, symbol, ...]`.

    During the training they come from its own estimate, as in `run`.
    """
    start, streams = link.training, link.transmitters
    known = np.concatenate([frames.known, frames.own], axis=-1)
    estimate = least_squares(frames.rx[:, :start], known[:, :start])
    phase = np.repeat(np.angle(estimate)[:, None], start, axis=1)
    cleaned = (frames.rx - frames.own @ estimate[..., streams:].mT)[:, :start]
    training = [phase, frames.known[:, :start], frames.known[:, :start], cleaned]
    if frames.rx.shape[1] == start:
        return training
    track = algorithm(Signals(frames.rx, known, streams, start, link.constellation.points), tuning)
    tracked = track.predicted, track.soft, track.symbols, track.cleaned
    return [np.concatenate(parts, axis=1) for parts in zip(training, tracked, strict=True)]
