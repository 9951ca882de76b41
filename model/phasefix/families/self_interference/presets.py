"""The `si-cascade` preset."""

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.engines.runner import Runner
from phasefix.families.self_interference.basis import expand
from phasefix.families.self_interference.canceller import cancel
from phasefix.families.self_interference.capture import stream
from phasefix.families.self_interference.kalman import cancel_bin
from phasefix.families.self_interference.link import SelfInterferenceLink, transition
from phasefix.families.self_interference.settings import (
    Options,
    channel_power,
    disturbance_power,
    frame_beats,
    settings,
)
from phasefix.families.self_interference.stimulus import Runs, capture, runs
from phasefix.receiver.family import LoopFamily, Reception
from phasefix.receiver.tracker import Tracker, signal
from phasefix.references.cascade import Model, Signals

_SIGNALS = {
    "rx": signal("fxp-s18/13", "outside the core: received sample"),
    "basis_sample": signal("fxp-s18/11", "outside the core: input of the basis FFTs"),
    "leak_sample": signal("fxp-s18/13", "outside the core: output of the inverse FFT"),
    "error_sample": signal("fxp-s18/13", "outside the core: input of the error's FFT"),
    "basis": signal("fxp-s18/12", "output of a basis FFT"),
    "error": signal("fxp-s18/13", "output of the error's FFT, and what the update leaves of it"),
    "leak": signal("fxp-s18/13", "predicted self-interference: input of the inverse FFT"),
    "regressor": signal("fxp-s18/13", "the basis, summed with its coefficients"),
    "channel": signal("fxp-s18/14", "one bin w of the channel, and its correction"),
    "channel_variance": signal("fxp-u28/27", "variance P of that"),
    "coefficient": signal("fxp-s18/16", "a nonlinear coefficient a, and its correction"),
    "coefficient_variance": signal("fxp-u30/30", "variance p of that"),
    "energy": signal("fxp-u24/15", "squared magnitudes"),
    "doubt": signal("fxp-u26/22", "expected error in the regressor"),
    "noise_variance": signal("fxp-u25/24", "power of all that is not self-interference"),
    "spill": signal("fxp-u18/21", "share of a bin's expected error that spills into another"),
    "innovation": signal("fxp-u32/24", "innovation variance S, and its parts"),
    "inverse": signal("fxp-u8/7", "mantissa of its reciprocal"),
    "channel_step": signal("fxp-u27/13", "P / S"),
    "coefficient_step": signal("fxp-u23/18", "p / S"),
    "gain": signal("fxp-s18/11", "Kalman gain of a bin, conjugated"),
    "share": signal("fxp-u13/12", "share of an error that an update removes, and R / M"),
    "turned": signal("fxp-s22/16", "remaining error times the channel's conjugate"),
    "match": signal("fxp-s24/16", "that, correlated with a basis term over the window"),
    "total_energy": signal("fxp-u22/10", "energy of a basis term after the channel, over the window"),
    "decay": signal("fxp-u17/20", "one less a transition factor, or its square"),
    "power": signal("fxp-u17/16", "mean power of a bin or a coefficient"),
}
_PORTS = {
    "basis": "one bin of a basis term's unitary FFT; the same on both passes",
    "error": "that bin of the unitary FFT of the error, with zeros for the overlap; read only with `adapt`",
    "adapt": "0 on a window's first pass, and 1 on its second",
    "last": "1 on the last bin of the second pass",
    "leak": "on the first pass, that bin of the predicted self-interference",
    "noise_variance": "that bin's noise, with the wanted signal unless it is removed, as a power in a sample",
    "fill": "R / M: the share of a window that is new",
    "spill": "tracker.spill over M",
    "learn_drift": "1 adds the square of each correction to its variance",
    "channel_decay": "one less the channel's correlation from one window to the next",
    "channel_power": "mean power of the channel, to which its variance returns",
    "coefficient_decay": "the same as `channel_decay`, for the coefficients",
    "coefficient_power": "mean power of a coefficient, to which its variance returns",
    "coefficient": "a nonlinear coefficient, in the basis that the core is given",
    "neighbour": "expected error of the bin before",
    "spilled": "sum so far of the bins' expected errors, times `spill`",
    "worst": "largest disturbance so far in this window",
    "coefficient_match": "sum so far of the error's correlation with that term",
    "coefficient_energy": "sum so far of that term's energy after the channel",
}


def cancel_runs(options: Options, made: Runs, snr_db: float, runner: Runner) -> Samples:
    """The residual, as `[run, sample]`."""
    plan, decoded = options.for_link(made.link), made.wanted if options.decode else None
    if plan.span < made.link.taps:
        raise PhasefixError(
            f"the canceller models {plan.span} taps, and link.taps is {made.link.taps}. Lower tracker.shift."
        )
    noise = disturbance_power(made.link, options, snr_db)
    runner.reset(len(made.own))
    return cancel(runner, plan, options.mixing(), made.own, made.rx(snr_db), decoded, noise)


def reference_problem(options: Options, made: Runs, snr_db: float) -> tuple[Signals, Model]:
    """The same runs, as the float references take them."""
    link, plan = made.link, options.for_link(made.link)
    basis, rx = (
        options.mixing() @ expand(made.own, plan.terms),
        made.rx(snr_db) - made.wanted * options.decode,
    )
    return Signals(basis, rx), Model(
        plan.window,
        plan.shift,
        disturbance_power(link, options, snr_db),
        channel_power(link, options),
        options.coefficient_variance,
        transition(link.channel_coherence, plan.shift),
        transition(link.coefficient_coherence, plan.shift),
        options.channel_variance,
    )


def _reception(
    link: SelfInterferenceLink, options: Options, made: Runs, snr_db: float, runner: Runner
) -> Reception:
    residual, wanted = (
        x[:, link.first_counted :] for x in (cancel_runs(options, made, snr_db, runner), made.wanted)
    )
    return Reception(np.mean(np.abs(residual - wanted) ** 2, axis=1) / link.wanted_power, residual, wanted)


def _usage(link: SelfInterferenceLink, options: Options) -> str:
    plan = options.for_link(link)
    taper = (
        f" Each basis window runs {plan.taper} samples ahead of the received ones. Weight its first and last "
        f"{plan.taper} by sin^2(pi n / {2 * plan.taper + 2}), with n from 1 at the ends."
    )
    papers = (
        "\n\n**After reset this is the paper's filter, which stalls on an oversampled signal.** "
        "`phasefix run` uses other settings on a capture, and prints the flags that export those."
    )
    return (
        "Scale the received and the node's own samples to unit power. The core holds the channel and the "
        "coefficients, and updates them. The basis, its orthogonalisation and the FFTs are outside it.\n\n"
        f"For every {plan.shift} new samples, send all {plan.window} bins twice, in the same order. Take the "
        f"inverse FFT of the first pass's `leak`, and subtract its last {plan.shift} samples from the "
        "received ones: that is the residual. Its FFT is the second pass's `error`. The core does not count "
        "bins, so it needs a reset if one is lost."
        + taper * bool(plan.taper)
        + papers * (not plan.learn_drift)
    )


SI_CASCADE = Tracker(
    name="si-cascade",
    summary="Nonlinear self-interference: the per-bin update of a cascade Kalman canceller",
    family=LoopFamily(SelfInterferenceLink, capture, stream, None, runs, _reception, frame_beats, _usage),
    options=Options,
    signals=_SIGNALS,
    ports=_PORTS,
    datapath=cancel_bin,
    settings=settings,
    reference=None,
    defaults={"hardware.multipliers": 4, "hardware.logic_depth": 3},
)
