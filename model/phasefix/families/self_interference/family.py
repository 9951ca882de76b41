"""The self-interference family: a canceller that feeds its core each window's bins twice."""

from collections.abc import Sequence

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.recording import Recording
from phasefix.engines.runner import Runner, port_names
from phasefix.families.self_interference import capture as tracking
from phasefix.families.self_interference import stimulus
from phasefix.families.self_interference.canceller import cancel
from phasefix.families.self_interference.link import SelfInterferenceLink
from phasefix.families.self_interference.settings import Options, disturbance_power
from phasefix.families.self_interference.stimulus import Runs
from phasefix.receiver.family import TunedCore
from phasefix.receiver.loop_family import LoopFamily, Reception
from phasefix.receiver.stream import Stream
from phasefix.receiver.tally import RESIDUAL_POWER

PORTS = {
    "basis": "one bin of a basis term's unitary FFT; the same on both passes",
    "error": "that bin of the unitary FFT of the error, with zeros for the overlap; read only with `adapt`",
    "adapt": "0 on a window's first pass, and 1 on its second",
    "last": "1 on the last bin of the second pass",
    "leak": "on the first pass, that bin of the predicted self-interference",
    "noise_variance": "that bin's noise, with the wanted signal unless it is removed, as a power in a sample",
}
SIGNAL_MODEL = """\
```text
leak = w (basis[0] + a1 basis[1] + a2 basis[2] + ...)      in each bin; the core learns w and each a

own --->[your basis and FFTs]---> basis --->(core)---> leak --->[inverse FFT, subtract from rx]---> residual
                                               ^                                                     |
                                               +------------------ error <---[FFT]<------------------+
```
"""


class SelfInterferenceFamily(LoopFamily[SelfInterferenceLink, Options, Runs]):
    title, link_type, options_type, snr_estimator = "self-interference", SelfInterferenceLink, Options, None
    capture_arrays, ports, metric = ("rx", "known", "sent", "own", "wanted"), PORTS, "srinr"
    simulate_capture, simulate = staticmethod(stimulus.capture), staticmethod(stimulus.runs)
    signal_model = SIGNAL_MODEL

    def input_names(self, link: SelfInterferenceLink, options: Options) -> Sequence[str]:
        basis = port_names("basis", len(options.basis))
        return [*basis, "error_re", "error_im", "noise_variance", "adapt", "last"]

    def output_names(self, link: SelfInterferenceLink) -> Sequence[str]:
        return "leak_re", "leak_im"

    def stream(
        self, link: SelfInterferenceLink, options: Options, capture: Recording, snr_db: float
    ) -> Stream:
        return tracking.stream(link, options, capture)

    def receive(
        self, core: TunedCore[SelfInterferenceLink, Options], made: Runs, runner: Runner
    ) -> Reception:
        counted = np.s_[:, core.link.first_counted :]
        residual, wanted = cancel_runs(core.options, made, core.snr_db, runner)[counted], made.wanted[counted]
        power = np.mean(np.abs(residual - wanted) ** 2, axis=1) / core.link.wanted_power
        return Reception({RESIDUAL_POWER: power}, residual, wanted)

    def frame_beats(self, link: SelfInterferenceLink, options: Options) -> int:
        return (
            -(-link.frame_symbols // options.for_link(link).shift) * 2 * (options.window + options.idle_beats)
        )

    def longest_lag(self, options: Options) -> int | None:
        return options.idle_beats

    def usage(self, link: SelfInterferenceLink, options: Options) -> str:
        plan = options.for_link(link)
        taper = (
            f" Each basis window runs {plan.taper} samples ahead of the received ones. Weight its first and "
            f"last {plan.taper} by sin^2(pi n / {2 * plan.taper + 2}), with n from 1 at the ends."
        )
        papers = (
            "\n\n**After reset this is the paper's filter, which stalls on an oversampled signal.** "
            "`phasefix run` uses other settings on a capture, and prints the flags that export those."
        )
        passes = (
            "Scale the received and the node's own samples to unit power. The core holds the channel and the "
            "coefficients, and updates them. The basis, its orthogonalisation and the FFTs are outside it."
            f"\n\nFor every {plan.shift} new samples, send all {plan.window} bins twice, in the same order. "
            f"Take the inverse FFT of the first pass's `leak`, and subtract its last {plan.shift} samples "
            "from the received ones: that is the residual. Its FFT is the second pass's `error`. The core "
            "does not count bins, so it needs a reset if one is lost."
        )
        idle = f" After each pass, send {plan.idle_beats} beats of zeros, and ignore their results."
        notes = idle * bool(plan.idle_beats) + taper * bool(plan.taper) + papers * (not plan.learn_drift)
        return super().usage(link, options) + passes + notes


def cancel_runs(options: Options, made: Runs, snr_db: float, runner: Runner) -> Samples:
    """Cancels simulated runs, and gives the residual as `[run, sample]`."""
    plan, decoded = options.for_link(made.link), made.wanted if options.decode else None
    if plan.span < made.link.taps:
        raise PhasefixError(
            f"the canceller models {plan.span} taps, and link.taps is {made.link.taps}. Lower tracker.shift."
        )
    noise = disturbance_power(made.link, options, snr_db)
    runner.reset(len(made.own))
    return cancel(runner, plan, options.mixing(), made.own, made.rx(snr_db), decoded, noise)


FAMILY = SelfInterferenceFamily()
