"""One sample of the OFDM core: subtract the self-interference, track the common phase, and derotate."""

import math
from dataclasses import dataclass

from phasefix.datapath.algebra import inner, real_inner
from phasefix.datapath.blocks import phasor, quotient
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.families.ofdm.settings import Options

LOWEST_INNOVATION_OCTAVE = -17  # the noise at an SNR of 48 dB


@dataclass(frozen=True)
class Measurement:
    """Holds one measurement of the phase.

    `error` is `energy` times the phase error, plus noise of `energy` times the noise variance.
    """

    error: Real  # over 2 pi, since phases are in turns
    energy: Real


def track_phase(dp: Datapath, _link: OfdmLink, options: Options) -> None:
    q = dp.q
    rx, interference = _antennas(dp, "rx"), _antennas(dp, "leak")
    first, rewind, restart = (
        dp.input(flag, dp.structural("fxp-u1/0")) for flag in ("first", "rewind", "restart")
    )
    noise = dp.setting("noise_variance", q.noise_variance)
    step, gap = (dp.setting(name, q.step_variance) for name in ("step_variance", "gap_variance"))

    def resumed(state: Real, initial: Real | float) -> Real:
        """Gives the value of a state that this beat starts from.

        Each symbol's first pass marks where it began, so that a later pass can start there again.
        """
        name = state.node.name
        mark = dp.state(f"marked_{name}", q[name])
        value = select(restart, initial, select(rewind, mark, state))
        dp.store(mark, select(first, value, mark))
        return value

    theta, variance = dp.state("theta", q.theta), dp.state("variance", q.variance)
    predicted = resumed(theta, 0)
    doubt = resumed(variance, dp.setting("initial_variance", q.variance))
    doubt = q.variance(doubt + select(first, gap, step), "predicted_variance")

    cleaned = [
        q.cleaned(y - own, f"cleaned_{k}") for k, (y, own) in enumerate(zip(rx, interference, strict=True))
    ]
    seen = _observe(dp, predicted) if options.is_ideal else _measure(dp, cleaned, predicted)
    innovation = q.innovation(seen.energy * doubt + noise)
    has_reference = seen.energy > 0
    numerator = select(has_reference, doubt, 0)  # or the unused gain would count as a saturation
    gain = quotient(numerator, innovation, q.inverse, q.gain, LOWEST_INNOVATION_OCTAVE, "divider")
    filtered = q.theta(predicted + gain * seen.error, "filtered")
    dp.store(theta, filtered)
    dp.store(variance, select(has_reference, gain * noise, doubt))

    turn = phasor(q.angle(filtered, "angle_filtered"), q.phasor, "phasor_filtered")
    for k in range(ANTENNAS):
        if options.order == "subtract-first":
            dp.output(f"derotated_{k}", q.derotated(cleaned[k].times_conjugate(turn), f"derotated_{k}"))
        else:
            dp.output(
                f"derotated_{k}", q.derotated(rx[k].times_conjugate(turn) - interference[k], f"derotated_{k}")
            )
    dp.output("phase", filtered)
    dp.status("phase", theta)


def _antennas(dp: Datapath, name: str) -> list[Complex]:
    return [dp.complex_input(f"{name}_{k}", dp.q[name]) for k in range(ANTENNAS)]


def _measure(dp: Datapath, cleaned: list[Complex], predicted: Real) -> Measurement:
    """Measures the phase error against the wanted signal as it would arrive with no phase noise."""
    q, reference = dp.q, _antennas(dp, "reference")
    match = q.match(inner(zip(reference, cleaned, strict=True)))
    turn = phasor(q.angle(predicted, "angle_predicted"), q.phasor, "phasor_predicted")
    error = q.match(match.times_conjugate(turn).im, "error_rad")
    energy = q.energy(real_inner(zip(reference, reference, strict=True)))
    return Measurement(q.error(error * q.per_radian(1 / math.tau)), energy)


def _observe(dp: Datapath, predicted: Real) -> Measurement:
    """Takes the ideal observation of the phase, as in the paper's Eq. (11)."""
    return Measurement(dp.q.theta(dp.input("observed", dp.q.theta) - predicted, "error"), dp.real(1))
