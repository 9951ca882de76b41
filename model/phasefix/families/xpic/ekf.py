"""The three XPIC Kalman trackers."""

from functools import partial

from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real
from phasefix.families.xpic import c_formulas
from phasefix.families.xpic import ekf_signals as signals
from phasefix.families.xpic.family import FAMILY
from phasefix.families.xpic.kalman import Pair, dot, observe_phase, observe_sum, predict_covariance, prior
from phasefix.families.xpic.link import XpicLink, noise_variance
from phasefix.families.xpic.receiver import (
    CROSS,
    MAIN,
    STATES,
    Options,
    advance,
    carrier_states,
    detect,
    narrowed_tolerance,
    shared_settings,
)
from phasefix.receiver.tracker import Tracker


def two_state(dp: Datapath, link: XpicLink, options: Options) -> None:
    """Records the tracker that has a two-state filter for each carrier."""
    q, states = dp.q, carrier_states(dp)
    main, cross = prior(dp, states, MAIN), prior(dp, states, CROSS)
    seen = detect(dp, link, states)
    process, cross_enable = _process_noise(dp, correlated=False)
    with dp.block("main_filter"):
        error = q.error_theta(seen.phase_error(seen.decision))
        new_main, _ = observe_phase(dp, main, "theta", error, seen.decision.energy())
        predict_covariance(dp, main, new_main, process, cross_enable)
    with dp.block("cross_filter"):
        error = q.error_phi(seen.phase_error(seen.interference))
        new_cross, _ = observe_phase(dp, cross, "phi", error, q.cross_energy(seen.cross.energy()))
        predict_covariance(dp, cross, new_cross, process, cross_enable)
    advance(dp, states, {**new_main.x, **new_cross.x}, seen, options)


def four_state(dp: Datapath, link: XpicLink, options: Options) -> None:
    """Records the four-state tracker, with the paper's stacked observation.

    Its halves have independent noise, so they can be taken in turn.
    """
    q, states = dp.q, carrier_states(dp)
    predicted = prior(dp, states, STATES)
    seen = detect(dp, link, states)
    with dp.block("main_update"):
        error = q.error_theta(seen.phase_error(seen.decision))
        estimate, step = observe_phase(dp, predicted, "theta", error, seen.decision.energy())
    with dp.block("cross_update"):
        energy = q.cross_energy(seen.cross.energy())
        error = q.error_phi(seen.phase_error(seen.interference) - energy * q.step(step["phi"]))
        estimate, _ = observe_phase(dp, estimate, "phi", error, energy)
    with dp.block("prediction"):
        predict_covariance(dp, predicted, estimate, *_process_noise(dp, correlated=True))
    advance(dp, states, estimate.x, seen, options)


def joint(dp: Datapath, link: XpicLink, options: Options) -> None:
    """Records the tracker that observes both phases in one measurement.

    That is `residual = j t d_theta + j z d_phi + noise`, taken as two real measurements in turn.
    """
    q, states = dp.q, carrier_states(dp)
    predicted = prior(dp, states, STATES)
    seen = detect(dp, link, states)
    with dp.block("quadrature_update"):
        h = {"theta": seen.decision.re, "phi": seen.interference.re}
        estimate, step = observe_sum(dp, predicted, h, seen.residual.im)
    with dp.block("in_phase_update"):
        h = {"theta": seen.decision.im, "phi": seen.interference.im}
        error = q.error(-seen.residual.re - dot(h, {a: q.step(step[a], f"step_{a}") for a in h}))
        estimate, _ = observe_sum(dp, estimate, h, error)
    with dp.block("prediction"):
        predict_covariance(dp, predicted, estimate, *_process_noise(dp, correlated=True))
    advance(dp, states, estimate.x, seen, options)


def _process_noise(dp: Datapath, correlated: bool) -> tuple[dict[Pair, Real], Real]:
    """Gives the entries of Q that are not zero, and the `cross_enable` flag."""
    process = {}
    for name, main, cross in (("phase_noise", "theta", "phi"), ("rate_noise", "dtheta", "dphi")):
        process[main, main] = process[cross, cross] = dp.setting(name, dp.q[name])
        if correlated:
            process[main, cross] = dp.setting(f"shared_{name}", dp.q[name])
    return process, dp.setting("cross_enable", dp.structural("fxp-u1/0"))


def _grid_noise_variance(link: XpicLink, snr_db: float) -> float:
    return noise_variance(snr_db) * link.constellation.grid_scale**2


def _settings(link: XpicLink, _: Options, snr_db: float) -> dict[str, float]:
    phase_noise, rate_noise = (step / _grid_noise_variance(link, snr_db) for step in link.step_variances)
    return shared_settings(link, snr_db) | {
        "phase_noise": phase_noise,
        "rate_noise": rate_noise,
        "shared_phase_noise": link.correlation * phase_noise,
        "shared_rate_noise": link.correlation * rate_noise,
        "cross_enable": link.cross_gain > 0,
    }


_ekf = partial(
    Tracker,
    family=FAMILY,
    options=Options,
    ports=signals.PORTS,
    settings=_settings,
    corrections=narrowed_tolerance,
    c_formulas=c_formulas.EKF,
)
TWO_STATE = _ekf(
    name="xpic-2state",
    summary="XPIC: a two-state EKF for each carrier",
    signals=signals.TWO_STATE,
    datapath=two_state,
)
FOUR_STATE = _ekf(
    name="xpic-4state",
    summary="XPIC: the four-state EKF with its full 4x4 covariance",
    signals=signals.FOUR_STATE,
    datapath=four_state,
)
JOINT = _ekf(
    name="xpic-joint",
    summary="XPIC: a four-state EKF with both phases in one observation",
    signals=signals.JOINT,
    datapath=joint,
)
