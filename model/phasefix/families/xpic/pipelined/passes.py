"""The line-rate tracker: a loop with a delayed update, then a second pass with smoothed phases."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from phasefix.base.schema import DesignTable
from phasefix.datapath.blocks import phasor
from phasefix.datapath.logic import all_of
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.pipelined.gains import kalman_gains
from phasefix.families.xpic.pipelined.supervisor import supervise
from phasefix.families.xpic.receiver import CROSS, MAIN, Beat, carrier_states, decide, read_beat
from phasefix.modulation.demapper import label, llrs, pilot_noise
from phasefix.receiver.smoother import look_ahead, smooth


class Options(DesignTable):
    loop_delay: int = Field(default=3, ge=1, le=64)
    """symbols from measuring an error to the first use of the phase that it corrects; the paper has 1"""
    smoothing_symbols: int = Field(default=16, ge=2, le=512)
    """symbols on each side at which the second pass's window for the main phase falls to zero"""
    cross_smoothing_symbols: int = Field(default=64, ge=2, le=512)
    """symbols on each side at which the second pass's window for the cross phase falls to zero"""
    supervised: bool = True
    """false keeps the lock flag but takes no action on it, which leaves recovery to the loop alone"""
    soft_bits: bool = False
    """true also gives each symbol's bit label, and each bit's log-likelihood ratio"""
    llr_limit: Literal[4, 8, 16, 32, 64] = 8
    """where those ratios are clipped, in floating point too; give formats.llr this range"""


def pipelined(dp: Datapath, link: XpicLink, options: Options) -> None:
    q, beat, x = dp.q, read_beat(dp, link), carrier_states(dp)
    with dp.block("first_pass"):
        theta, relative = q.angle(x["theta"], "main_angle"), q.angle(x["phi"] - x["theta"], "relative_angle")
        interference, soft, decision = _receive(dp, beat, theta, relative)
        residual = q.residual(soft - decision)
        # Im(conj(t) t) is zero, so the main detector need not wait for the residual.
        errors = (
            q.error_theta(soft.times_conjugate(decision).im),
            q.error_phi(residual.times_conjugate(interference).im),
        )

    gains = kalman_gains(dp, beat.cross, options.loop_delay)
    supervision = supervise(dp, beat.pilot, residual, *gains, options.supervised)
    for (phase, rate), error in zip((MAIN, CROSS), errors, strict=True):
        with dp.block(f"{phase}_loop"):
            age = options.loop_delay - 1
            k = {name: q[f"gain_{name}"](supervision.gains[name]) for name in (phase, rate)}
            old_error = dp.delay(f"old_error_{phase}", error, age)
            phase_step = q.step(dp.delay(f"old_gain_{phase}", k[phase], age) * old_error)
            rate_step = q.rate_step(dp.delay(f"old_gain_{rate}", k[rate], age) * old_error)
            dp.store(x[phase], x[phase] + x[rate] + phase_step)
            dp.store(x[rate], supervision.next_rate(x[rate], x[rate] + rate_step))

    lengths = options.smoothing_symbols, options.cross_smoothing_symbols
    dp.look_ahead, phases = look_ahead(max(lengths)), []
    used = theta, q.angle(theta + relative, "cross_angle")
    for name, angle, error, gain, length in zip(("theta", "phi"), used, errors, gains, lengths, strict=True):
        smoothed = smooth(dp, name, angle, q.measurement(gain.unit * error, f"{name}_error"), length)
        smoothed = q.smooth_angle(smoothed, f"smooth_{name}")
        phases.append(dp.delay(f"{name}_waiting", smoothed, dp.look_ahead - look_ahead(length)))
    soft, decision, pilot = _second_pass(dp, beat, *phases)
    if options.soft_bits:
        _soft_bits(dp, link, beat, soft, decision, all_of(pilot, supervision.locked), options.llr_limit)


def _second_pass(dp: Datapath, beat: Beat, theta: Real, phi: Real) -> tuple[Complex, Complex, Real]:
    with dp.block("second_pass"):
        held = {
            name: dp.delay(f"held_{name}", getattr(beat, name), dp.look_ahead)
            for name in ("rx", "cross", "known", "pilot")
        }
        relative = dp.q.smooth_angle(phi - theta, "relative_angle")
        _, soft, decision = _receive(dp, replace(beat, **held), theta, relative)
    dp.output("soft", soft)
    dp.output("decision", decision)
    dp.output("phase", theta)
    dp.output("cross_phase", phi)
    return soft, decision, held["pilot"]


def _soft_bits(
    dp: Datapath, link: XpicLink, beat: Beat, soft: Complex, decision: Complex, shows_noise: Real, limit: int
) -> None:
    order, most_bits = beat.slicer.bits_per_symbol, link.qam.bits_per_symbol
    with dp.block("demapper"):
        noise = pilot_noise(dp, "noise", soft - decision, shows_noise, initial=2.0**-most_bits / 16)
        dp.output("label", label(decision, order, most_bits))
        for bit, ratio in enumerate(llrs(soft, order, most_bits, noise, limit)):
            dp.output(f"llr_{bit}", ratio)


def _receive(dp: Datapath, beat: Beat, theta: Real, relative: Real) -> tuple[Complex, Complex, Complex]:
    main = phasor(theta, dp.q.phasor, "main_phasor", direct=True)
    return decide(dp, beat, main, phasor(relative, dp.q.phasor, "relative_phasor", direct=True))
