"""The line-rate tracker: a loop with a delayed update, then a second pass with smoothed phases."""

from dataclasses import replace

from pydantic import Field

from phasefix.base.schema import DesignTable
from phasefix.datapath.blocks import phasor
from phasefix.datapath.logic import all_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import choose
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.pipelined.gains import kalman_gains
from phasefix.families.xpic.pipelined.supervisor import supervise
from phasefix.families.xpic.receiver import (
    CROSS,
    MAIN,
    RATE_OF,
    Beat,
    cancel,
    carrier_states,
    decide,
    read_beat,
)
from phasefix.modulation.adaptive import ORDER_PORT, AdaptiveSlicer
from phasefix.receiver.smoother import look_ahead, smooth
from phasefix.receiver.soft_bits import LlrLimit, SoftBits, output_soft_bits


class Options(DesignTable):
    loop_delay: int = Field(default=3, ge=1, le=64)
    """symbols from measuring an error to the first use of the phase that it corrects; the paper has 1"""
    smoothing_symbols: int = Field(default=16, ge=2, le=512)
    """symbols on each side at which the second pass's window for the main phase falls to zero"""
    cross_smoothing_symbols: int = Field(default=64, ge=2, le=512)
    """symbols on each side at which the second pass's window for the cross phase falls to zero"""
    supervised: bool = True
    """false keeps the lock flag but takes no action on it, which leaves recovery to the loop alone"""
    adaptive_modulation: bool = False
    """true lets each beat choose its constellation, up to link.modulation"""
    soft_bits: SoftBits = False
    llr_limit: LlrLimit = 8
    flush_input: bool = False
    """true adds the input `flush`, which pushes results out and leaves the loops as they were"""


def pipelined(dp: Datapath, link: XpicLink, options: Options) -> None:
    """Detects each symbol with the loops' phases, and corrects them from its error some symbols later."""
    q, beat, x = dp.q, read_beat(dp, link, options.adaptive_modulation), carrier_states(dp)
    flush = dp.input("flush", dp.structural("fxp-u1/0")) if options.flush_input else None
    with dp.block("first_pass"):
        theta, relative = q.angle(x["theta"], "main_angle"), q.angle(x["phi"] - x["theta"], "relative_angle")
        interference, soft, decision = decide(dp, beat, *_phasors(dp, theta, relative))
        residual = q.residual(soft - decision)
        # Im(conj(t) t) is zero, so the main detector need not wait for the residual.
        errors = (
            q.error_theta(soft.times_conjugate(decision).im),
            q.error_phi(residual.times_conjugate(interference).im),
        )

    gains = kalman_gains(dp, beat.cross, options.loop_delay, flush)
    supervision = supervise(dp, beat.pilot, residual, *gains, options.supervised)
    for (phase, rate), error in zip((MAIN, CROSS), errors, strict=True):
        with dp.block(f"{phase}_loop"):
            age = options.loop_delay - 1
            k = {name: q[f"gain_{name}"](supervision.gains[name]) for name in (phase, rate)}
            old_error = dp.delay(f"old_error_{phase}", error, age)
            phase_step = q.step(dp.delay(f"old_gain_{phase}", k[phase], age) * old_error)
            rate_step = q.rate_step(dp.delay(f"old_gain_{rate}", k[rate], age) * old_error)
            advance = x[rate] if flush is None else unless(flush, x[rate])
            dp.store(x[phase], x[phase] + advance + phase_step)
            dp.store(x[rate], supervision.next_rate(x[rate], x[rate] + rate_step))

    lengths = options.smoothing_symbols, options.cross_smoothing_symbols
    dp.look_ahead, phases = look_ahead(max(lengths)), []
    used = theta, q.angle(theta + relative, "cross_angle")
    for name, angle, error, gain, length in zip(RATE_OF, used, errors, gains, lengths, strict=True):
        measured = q.measurement(gain.unit * error, f"{name}_error")
        held_back = None if flush is None else select(flush, x[RATE_OF[name]], 0)
        smoothed = q.smooth_angle(smooth(dp, name, angle, measured, length, held_back), f"smooth_{name}")
        phases.append(dp.delay(f"{name}_waiting", smoothed, dp.look_ahead - look_ahead(length)))
    theta, phi = phases
    _second_pass(dp, link, options, beat, theta, phi, supervision.locked)


def _second_pass(
    dp: Datapath, link: XpicLink, options: Options, beat: Beat, theta: Real, phi: Real, locked: Real
) -> None:
    """Detects an earlier symbol again with the smoothed phases, and gives the core's outputs."""
    with dp.block("second_pass"):
        names, slicer = ("rx", "cross", "known", "pilot"), beat.slicer
        held = replace(beat, **{x: dp.delay(f"held_{x}", getattr(beat, x), dp.look_ahead) for x in names})
        phasors = _phasors(dp, theta, dp.q.smooth_angle(phi - theta, "relative_angle"))
        if isinstance(slicer, AdaptiveSlicer):
            slicer = slicer.delayed("held_order", dp.look_ahead)
            soft = dp.q.soft(cancel(dp, held, *phasors)[1] * slicer.stretch(held.pilot), "stretched")
            decision = choose(held.pilot, held.known, slicer.on_symbols_grid(soft))
        else:
            _, soft, decision = decide(dp, held, *phasors)
    dp.output("soft", soft)
    dp.output("decision", decision)
    dp.output("phase", theta)
    dp.output("cross_phase", phi)
    if isinstance(slicer, AdaptiveSlicer):
        dp.output(ORDER_PORT, slicer.bits_per_symbol())
    if options.soft_bits:
        shows_noise, bits = all_of(held.pilot, locked), slicer.bits_per_symbol()
        output_soft_bits(
            soft, decision, bits, shows_noise, link.qam, options.llr_limit, options.adaptive_modulation
        )


def _phasors(dp: Datapath, theta: Real, relative: Real) -> tuple[Complex, Complex]:
    main = phasor(theta, dp.q.phasor, "main_phasor", direct=True)
    return main, phasor(relative, dp.q.phasor, "relative_phasor", direct=True)
