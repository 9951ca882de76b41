"""Figs. 3-6 of the mmWave full-duplex paper: 2x2, packets of 40 symbols after 4 of training, no pilots."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from phasefix.base.signal_math import Reals
from phasefix.designs.design import Arith, Design
from phasefix.families.mimo.options import Options
from phasefix.families.mimo.stimulus import MimoStimulus, whole_frames
from phasefix.references.full_duplex import trace_bound, ukf
from phasefix.references.mimo import Signals, Statistics, Track, ekf, untracked
from phasefix.studies.findings import (
    CASE_LAST,
    Claim,
    Curve,
    Curves,
    Effort,
    Figure,
    Findings,
    bounded_claim,
    curves,
    phase_error,
    with_roles,
)
from phasefix.studies.mimo_receivers import DECIDED, ber_curves, design_for
from phasefix.tracking.run import run

SNR_DB = range(10, 51, 10)
PACKET = {"frame_symbols": 44, "pilot_spacing": 0}
VARIANCES = {"1e-4": 1e-4, "1e-5": 1e-5}
MODULATIONS = ("qam8", "qam16", "qam64")
MSE = "summed squared phase error (rad^2)"


def packets(effort: Effort, **keys: Any) -> tuple[Design, MimoStimulus]:
    design, link = design_for("fd-2x2", **PACKET, **keys)
    return design, whole_frames(link, effort.seed, range(effort.frames(300, 10_000)))


def residual_power(design: Design, stretch: MimoStimulus, snr_db: float, arith: Arith) -> Reals:
    """Gives the square of Eq. (24), a power summed over the receivers, as a mean over each packet."""
    link, capture = stretch.link, stretch.capture(snr_db)
    residual = run(design, capture, snr_db=snr_db, arith=arith).residual
    assert residual is not None
    interference = (stretch.channel[..., link.transmitters :] @ stretch.own[..., None])[..., 0]
    missed = interference - (capture.rx - residual).reshape(interference.shape)
    return np.sum(np.abs(missed[:, link.training :]) ** 2, axis=-1).mean(axis=1)


def _errors(
    stretch: MimoStimulus, snr_db: float, algorithm: Callable[[Signals, Statistics], Track]
) -> dict[str, float]:
    """Gives the squared phase errors at the last symbol.

    The few packets that lose lock rule the mean, so medians stand beside it.
    """
    link, known = stretch.link, np.concatenate([stretch.known, stretch.own], axis=-1)
    signals = Signals(stretch.rx(snr_db), known, link.transmitters, link.training, link.constellation.points)
    initial_variance = Options(initial_variance="auto").initial_variance_at(link, snr_db)
    track = algorithm(signals, Statistics(10 ** (-snr_db / 10), link.step_variance, initial_variance))
    errors = (phase_error(b[:, -1], stretch.channel[:, -1]) for b in (track.filtered, track.predicted))
    filtered, predicted = (np.sum(error**2, axis=(1, 2)) for error in errors)
    return {"mean": filtered.mean(), "median": np.median(filtered), "predicted median": np.median(predicted)}


def _mse(effort: Effort) -> Findings:
    points: list[dict[str, float]] = [{} for _ in SNR_DB]
    for name, variance in VARIANCES.items():
        for modulation in MODULATIONS:
            _, stretch = packets(effort, modulation=modulation, phase_variance=variance)
            for point, snr_db in zip(points, SNR_DB, strict=True):
                errors = _errors(stretch, snr_db, ekf)
                point[f"{modulation}, {name}"] = errors.pop("mean")
                if modulation == MODULATIONS[0]:
                    point |= {f"{modulation} {kind}, {name}": value for kind, value in errors.items()}
                    point[f"pilots only, {name}"] = _errors(stretch, snr_db, untracked)["mean"]
                    point[f"trace(Q), {name}"] = trace_bound(2, 4, variance)
    found = with_roles(curves(points), CASE_LAST, "trace(Q)", quantity="variance")
    yield (figure := Figure(3, "Phase error at symbol 40, SIR 0 dB", "SNR (dB)", MSE, SNR_DB, found))

    def each(*labels: str, snr_db: float) -> str:
        return f"at {snr_db} dB, " + "; ".join(f"{label}: {figure.show(label, snr_db)}" for label in labels)

    yield Claim(3, "more phase noise gives more error", each("qam8, 1e-4", "qam8, 1e-5", snr_db=40))
    yield Claim(3, "lower orders do better", each(*(f"{m}, 1e-4" for m in MODULATIONS), snr_db=30))
    kinds = "qam8", "qam8 median", "qam8 predicted median"
    ratios = "; ".join(f"{x}: {figure.ratio_db(f'{x}, 1e-4', 'trace(Q), 1e-4', 30, 40, 50)}" for x in kinds)
    yield Claim(
        3, "the MSE approaches trace(Q) at high SNR", f"1e-4, over the bound at 30, 40, 50 dB, {ratios}"
    )
    labels = "pilots only, 1e-4", "qam8, 1e-4", "qam64, 1e-4"
    yield Claim(3, "the pilot-only estimator is worse", each(*labels, snr_db=40))


def _unscented(effort: Effort) -> Findings:
    found: Curves = {}
    for name, variance in VARIANCES.items():
        _, stretch = packets(effort, modulation="qam8", phase_variance=variance)
        for label, algorithm in (("EKF", ekf), ("UKF", ukf)):
            errors = curves([_errors(stretch, snr_db, algorithm) for snr_db in SNR_DB])
            found |= {f"{label} {kind}, {name}": errors[kind] for kind in ("mean", "median")}
    found = with_roles(found, CASE_LAST, quantity="variance")
    yield (figure := Figure(4, "EKF against UKF, 8-QAM", "SNR (dB)", MSE, SNR_DB, found))
    mean, median = (figure.ratio_db(f"UKF {x}, 1e-4", f"EKF {x}, 1e-4", *SNR_DB) for x in ("mean", "median"))
    measured = f"1e-4, UKF over EKF at 10, 20 ... 50 dB, mean: {mean}; median: {median}"
    yield Claim(4, "the EKF is better than the UKF", measured)


def _residual(effort: Effort) -> Findings:
    found: Curves = {}
    arithmetics: list[Arith] = ["float", "fixed"]
    paper_db = {0: -25, 15: -40}
    for sir_db in paper_db:
        design, stretch = packets(effort, modulation="qam64", sir_db=sir_db)
        for arith in arithmetics:
            powers = [residual_power(design, stretch, snr_db, arith) for snr_db in SNR_DB]
            found[f"SIR {sir_db} dB, {arith} mean"] = Curve(10 * np.log10(np.mean(powers, axis=1)))
            found[f"SIR {sir_db} dB, {arith} median"] = Curve(10 * np.log10(np.median(powers, axis=1)))
    title = "Residual self-interference, 64-QAM, variance 1e-4"
    found = with_roles(found, "{case}, {receiver}")
    yield (figure := Figure(5, title, "SNR (dB)", "power (dB)", SNR_DB, found, log_y=False))
    for sir_db, level_db in paper_db.items():
        labels = [label for label in found if label.startswith(f"SIR {sir_db} dB")]
        values = "; ".join(f"{label.split(', ')[1]} {figure.show(label, 30, 40, 50)}" for label in labels)
        yield Claim(
            5, f"the residual falls to {level_db} dB at SIR {sir_db} dB", f"at 30, 40, 50 dB: {values}"
        )


def _ber(effort: Effort) -> Findings:
    found, frames = {}, effort.frames(512, 10_000)
    for modulation, sir_db in product(("qam8", "qam64"), (0, 15)):
        keys = PACKET | {"modulation": modulation, "sir_db": sir_db}
        curve = ber_curves(effort, frames, SNR_DB, [DECIDED], "fd-2x2", **keys)[DECIDED]
        case = f"{modulation}, SIR {sir_db} dB"
        found[case] = replace(curve, case=case, receiver=DECIDED)
    yield (figure := Figure(6, "Variance 1e-4", "SNR (dB)", "BER", SNR_DB, found))
    values = "; ".join(f"{label}: {figure.show(label, 30)}" for label in found)
    yield bounded_claim(6, "higher SIR gives lower BER, and 8-QAM beats 64-QAM", f"BER at 30 dB, {values}")


PARTS = _mse, _unscented, _residual, _ber
