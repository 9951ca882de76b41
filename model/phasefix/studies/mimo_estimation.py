"""Figs. 3-7 of the MIMO paper: the estimators against their bounds, for 2x2 BPSK."""

from dataclasses import replace

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.stimulus import MimoStimulus, whole_frames
from phasefix.references.mimo import Signals, Statistics, ekf, least_squares
from phasefix.references.mimo_bounds import Window, bounds, wls
from phasefix.studies.findings import (
    CASE_LAST,
    Claim,
    Curves,
    Effort,
    Figure,
    Findings,
    bounded_claim,
    curves,
    phase_error,
    with_roles,
)

SNR_DB = range(0, 51, 5)
VARIANCES = {"1e-3": 1e-3, "1e-4": 1e-4, "1e-5": 1e-5}
TRACKED_SYMBOLS = 60  # the filters are judged on their prediction for the last of these
# A phase's bound grows as 1 / |h|^2, whose mean under fading is infinite. This leaves out 2% of paths.
WEAKEST_PATH = 0.2


def posterior_bound(length: int, noise_variance: float, step_variance: float) -> float:
    """Gives the variance that a linear Kalman filter reaches, for one antenna and a known magnitude."""
    information = 2 / noise_variance
    for _ in range(length - 1):
        information = 1 / (1 / information + step_variance) + 2 / noise_variance
    return 1 / information


def _single_antenna(_: Effort) -> Findings:
    def point(length: int) -> dict[str, float]:
        values = {}
        for name, variance in VARIANCES.items():
            window = Window(np.ones((1, length, 1), complex), 0.1, variance, lead=0)
            values[f"CRLB, {name}"] = bounds(window, np.ones((1, 1, 1), complex), False)[0].item()
            values[f"posterior, {name}"] = posterior_bound(length, 0.1, variance)
        return values

    x = range(1, 21)
    found = with_roles(curves([*map(point, x)]), CASE_LAST, "CRLB", "posterior", quantity="variance")
    yield (figure := Figure(3, "One antenna at 10 dB", "training symbols", "rad^2", x, found))
    ratios = figure.ratio_db("CRLB, 1e-3", "posterior, 1e-3", 2, 10, 20)
    yield bounded_claim(
        3, "the CRLB is close to the posterior bound, even at 1e-3", f"at 2, 10, 20 symbols: {ratios}"
    )


def _frames(effort: Effort, variance: float, symbols: int) -> MimoStimulus:
    """Simulates frames in which the two symbols before the last are a Hadamard code.

    A random pair is singular half of the time.
    """
    link = MimoLink(modulation="bpsk", phase_variance=variance, frame_symbols=symbols)
    stretch = whole_frames(link, effort.seed, range(effort.frames(500, 10_000)))
    sent = stretch.symbols.copy()
    sent[:, -3:-1] = link.training_code
    return replace(stretch, symbols=sent)


def _mean(values: Reals, channel: Samples) -> float:
    return float(values[np.abs(channel) > WEAKEST_PATH].mean())


def _data_aided(effort: Effort) -> Findings:
    gains: Curves = {}
    phases: Curves = {}
    for name, variance in VARIANCES.items():
        stretch, gain_points, phase_points = _frames(effort, variance, 3), [], []
        training, channel = stretch.symbols[:, :2], stretch.channel[:, 1]
        for snr_db in SNR_DB:
            estimate = least_squares(stretch.rx(snr_db)[:, :2], training)
            phase, gain = bounds(Window(training, 10 ** (-snr_db / 10), variance, lead=0), channel, False)
            gain_points.append(
                {f"LS, {name}": np.mean(np.abs(estimate - channel) ** 2), f"CRLB, {name}": gain.mean()}
            )
            error = phase_error(np.angle(estimate), channel)
            phase_points.append(
                {f"LS, {name}": _mean(error**2, channel), f"CRLB, {name}": _mean(phase, channel)}
            )
        gains |= curves(gain_points)
        phases |= curves(phase_points)
    gains, phases = (with_roles(found, CASE_LAST, "CRLB", quantity="variance") for found in (gains, phases))
    yield (gain_figure := Figure(4, "Data-aided channel estimate", "SNR (dB)", "MSE", SNR_DB, gains))
    floors = "; ".join(f"{name}: {gain_figure.show(f'CRLB, {name}', 40, 50)}" for name in VARIANCES)
    yield Claim(4, "the channel's bound has a floor set by the phase noise", f"at 40, 50 dB, {floors}")
    yield Claim(4, "LS is close to the CRLB", _distance(gain_figure, "LS"))
    yield (phase_figure := Figure(5, "Data-aided phase estimate", "SNR (dB)", "MSE (rad^2)", SNR_DB, phases))
    yield Claim(5, "LS is slightly above the CRLB at low SNR", _distance(phase_figure, "LS"))


def _distance(figure: Figure, estimator: str, name: str = "1e-4") -> str:
    ratios = figure.ratio_db(f"{estimator}, {name}", f"CRLB, {name}", 0, 10, 20, 30, 40, 50)
    return f"{name}, MSE over the bound at 0, 10 ... 50 dB: {ratios}"


def _tracking_point(stretch: MimoStimulus, snr_db: float, name: str) -> dict[str, float]:
    link, rx, channel = stretch.link, stretch.rx(snr_db), stretch.channel[:, -1]
    statistics = Statistics(10 ** (-snr_db / 10), link.step_variance, 0.1)
    window = Window(stretch.symbols[:, -3:-1], statistics.noise_variance, link.step_variance, lead=1)
    estimates = {"WLS": wls(window, rx[:, -3:-1], least_squares(rx[:, :2], stretch.symbols[:, :2]))}
    cases = {"EKF": stretch.sent} | ({"EKF with decisions": stretch.known} if name == "1e-4" else {})
    for label, known in cases.items():
        signals = Signals(rx, known, 2, 2, link.constellation.points)
        estimates[label] = ekf(signals, statistics).predicted[:, -1]
    values = {label: phase_error(estimate, channel) ** 2 for label, estimate in estimates.items()}
    values["CRLB"] = bounds(window, channel, True)[0]
    return {f"{label}, {name}": _mean(value, channel) for label, value in values.items()}


def _decision_directed(effort: Effort) -> Findings:
    found: Curves = {}
    for name, variance in VARIANCES.items():
        stretch = _frames(effort, variance, TRACKED_SYMBOLS)
        found |= curves([_tracking_point(stretch, snr_db, name) for snr_db in SNR_DB])
    found = with_roles(found, CASE_LAST, "CRLB", quantity="variance")
    true = {label: curve for label, curve in found.items() if "decisions" not in label}
    yield (figure := Figure(6, "Predicted phase, with true symbols", "SNR (dB)", "MSE (rad^2)", SNR_DB, true))
    floors = "; ".join(f"{name}: {figure.show(f'CRLB, {name}', 50)}" for name in VARIANCES)
    yield Claim(6, "the floor is higher than in Fig. 5, and above the step variance", f"at 50 dB, {floors}")
    yield Claim(6, "WLS is close to the CRLB after 4 cycles", _distance(figure, "WLS"))
    yield Claim(6, "the EKF is close to the CRLB", _distance(figure, "EKF"))
    gaps = "; ".join(f"{name}: {figure.ratio_db(f'EKF, {name}', f'CRLB, {name}', 30)}" for name in VARIANCES)
    yield Claim(6, "its gap widens with the phase noise", f"at 30 dB, {gaps}")

    both = {label: curve for label, curve in found.items() if label.endswith("1e-4") and "WLS" not in label}
    yield (figure := Figure(7, "True against decided symbols", "SNR (dB)", "MSE (rad^2)", SNR_DB, both))
    ratios = figure.ratio_db("EKF with decisions, 1e-4", "EKF, 1e-4", 0, 10, 20, 30, 40, 50)
    yield Claim(7, "decisions cost little MSE", f"over true symbols at 0, 10 ... 50 dB: {ratios}")


PARTS = _single_antenna, _data_aided, _decision_directed
