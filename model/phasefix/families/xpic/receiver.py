"""What every XPIC tracker shares: cancel the interference, turn the sample back, decide, and advance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from phasefix.base.schema import DesignTable
from phasefix.datapath.blocks import angle, phasor
from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import choose
from phasefix.families.xpic.link import XpicLink, noise_variance
from phasefix.modulation.adaptive import LEVEL_FRAC_BITS, AdaptiveSlicer
from phasefix.modulation.slicer import BITS_PER_SYMBOL_NOTE, Slicer, level_format, order_setting
from phasefix.receiver.lock import outside, watch_pilots
from phasefix.receiver.tracker import phase_signal, signal

MAIN, CROSS = ("theta", "dtheta"), ("phi", "dphi")
STATES = MAIN + CROSS
RATE_OF = dict((MAIN, CROSS))
STATUS_NAMES = {"theta": "phase", "dtheta": "frequency", "phi": "cross_phase", "dphi": "cross_frequency"}
TOLERANCE_SIGMAS = 4.5
WIDEST_TOLERANCE, WIDEST_PILOT_SHARE = 0.5, 0.9  # on the grid, and of an outer pilot's distance from an axis

SIGNALS = {
    "rx": signal("fxp-s14/12", "received sample"),
    "cross": signal("fxp-s14/13", "cross-polar reference"),
    "angle": phase_signal(14, "input of the sine tables"),
    "phasor": signal("fxp-s16/14", "cosine and sine"),
    "leak": signal("fxp-s14/13", "cross-polar signal as it falls on the slicer"),
    "soft": signal("fxp-s14/12", "slicer input"),
    "per_radian": signal("fxp-u10/12", "the constant 1 / 2 pi"),
    "residual": signal("fxp-s16/16", "slicer input less the decision, over 2 pi"),
    "theta": phase_signal(22, "main phase"),
    "dtheta": signal("fxp-s22/28", "main frequency, in turns per symbol"),
    "phi": phase_signal(22, "cross phase"),
    "dphi": signal("fxp-s22/28", "cross frequency, in turns per symbol"),
    "tolerance": signal("fxp-u10/10", "how far a good pilot may be from its point", judged_by_ber=False),
    "pilot_angle": phase_signal(14, 'phase error measured at a pilot, if pilots = "force"'),
}
DETECTOR_SIGNALS = {
    "error_theta": signal("fxp-s16/15", "main phase detector"),
    "error_phi": signal("fxp-s16/17", "cross phase detector"),
}
PORTS = {
    "bits_per_axis": "1 for QPSK up to 6 for 4096-QAM; 0 acts as 1 and 7 as 6",
    "bits_per_symbol": BITS_PER_SYMBOL_NOTE,
    "pilot_tolerance": "a pilot further than this from its point on either axis, on the grid, is bad",
    "confidence": "the lock detector's count",
    "was_locked": "`locked`, for its register",
    "locked": "1 after eight good pilots in a row, or six from reset; 0 after two bad ones",
}


class Options(DesignTable):
    pilots: Literal["decision", "force"] = "decision"
    """"decision" takes a pilot as a correct decision; "force" also sets the main phase from it"""


@dataclass(frozen=True)
class Beat:
    rx: Complex
    cross: Complex
    known: Complex
    pilot: Real
    slicer: Slicer | AdaptiveSlicer


@dataclass(frozen=True)
class Detection:
    """Holds one symbol, seen in the frame of the main carrier."""

    pilot: Real
    soft: Complex
    decision: Complex  # t; the main path's Jacobian is j t
    interference: Complex  # z = g t1 exp(j(phi - theta)); the cross path's is j z
    cross: Complex  # g t1
    residual: Complex  # (soft - decision) / 2 pi, so that corrections come out in turns

    def phase_error(self, path: Complex) -> Real:
        return self.residual.times_conjugate(path).im


def carrier_states(dp: Datapath) -> dict[str, Real]:
    states = {name: dp.state(name, dp.q[name]) for name in STATES}
    for name, state in states.items():
        dp.status(STATUS_NAMES[name], state)
    return states


def read_beat(dp: Datapath, link: XpicLink, is_adaptive: bool = False) -> Beat:
    # Another order's points fall between the levels of the core's grid.
    known = Format(True, LEVEL_FRAC_BITS + 2, LEVEL_FRAC_BITS) if is_adaptive else level_format(link.qam)
    return Beat(
        dp.complex_input("rx", dp.q.rx),
        dp.complex_input("cross", dp.q.cross),
        dp.complex_input("known", dp.structural(known)),
        dp.input("pilot", dp.structural("fxp-u1/0")),
        (AdaptiveSlicer if is_adaptive else Slicer).of(dp, link.qam),
    )


def cancel(dp: Datapath, beat: Beat, main: Complex, relative: Complex) -> tuple[Complex, Complex]:
    """Gives the interference and the slicer's input, from the phasors of the two phases."""
    interference = dp.q.leak(beat.cross * relative)
    return interference, dp.q.soft(beat.rx.times_conjugate(main) - interference)


def decide(dp: Datapath, beat: Beat, main: Complex, relative: Complex) -> tuple[Complex, Complex, Complex]:
    """Gives what `cancel` does, and then the decision on the same grid."""
    interference, soft = cancel(dp, beat, main, relative)
    if isinstance(beat.slicer, AdaptiveSlicer):
        # Stretching `soft` would lengthen the loop, so the samples are stretched and cancelled once more.
        with dp.block("stretched"):
            factor = beat.slicer.stretch()
            stretched = replace(beat, rx=dp.q.soft(beat.rx * factor), cross=dp.q.leak(beat.cross * factor))
            sliced = beat.slicer.on_cores_grid(cancel(dp, stretched, main, relative)[1])
    else:
        sliced = beat.slicer(soft)
    return interference, soft, choose(beat.pilot, beat.known, sliced)


def detect(dp: Datapath, link: XpicLink, x: Mapping[str, Real]) -> Detection:
    q, beat = dp.q, read_beat(dp, link)
    theta = q.angle(x["theta"], "main_angle")
    relative = phasor(q.angle(x["phi"] - x["theta"], "relative_angle"), q.phasor, "relative_phasor")
    interference, soft, decision = decide(dp, beat, phasor(theta, q.phasor, "main_phasor"), relative)
    miss = soft - decision
    residual = q.residual(miss * q.per_radian(1 / math.tau))

    dp.output("soft", soft)
    dp.output("decision", decision)
    dp.output("phase", theta)
    dp.output("cross_phase", q.angle(x["phi"], "cross_angle"))
    watch_pilots(dp, beat.pilot, outside(miss, dp.setting("pilot_tolerance", q.tolerance)))
    return Detection(beat.pilot, soft, decision, interference, beat.cross, residual)


def pilot_tolerance(link: XpicLink, snr_db: float, interval: int) -> float:
    """Gives how far a good pilot may be from its point, on the grid.

    It allows for the noise, and for a phase that has only pilots to go by.
    """
    drift_variance = link.step_variances[0] * interval
    return TOLERANCE_SIGMAS * math.sqrt(
        noise_variance(snr_db) * link.constellation.grid_scale**2 + drift_variance / 2
    )


def narrowed_tolerance(link: XpicLink, settings: Mapping[str, float]) -> dict[str, float]:
    """Limits the pilots' tolerance.

    Within a wider tolerance, silence or noise would pass for a run of good pilots.
    """
    widest = min(WIDEST_TOLERANCE, WIDEST_PILOT_SHARE * link.qam.corner)
    return {"pilot_tolerance": min(settings["pilot_tolerance"], widest)}


def shared_settings(link: XpicLink, snr_db: float) -> dict[str, float]:
    return order_setting(link.qam) | {"pilot_tolerance": pilot_tolerance(link, snr_db, link.pilot_spacing)}


def advance(
    dp: Datapath, states: Mapping[str, Real], corrected: Mapping[str, Real], seen: Detection, options: Options
) -> None:
    """Stores the prediction for the next symbol: each phase moves on by its frequency."""
    x = dict(corrected)
    if options.pilots == "force":
        measured = angle(seen.soft.times_conjugate(seen.decision), dp.q.pilot_angle, "pilot_cordic")
        x["theta"] = select(seen.pilot, states["theta"] + measured, x["theta"])
    for phase, rate in RATE_OF.items():
        dp.store(states[phase], x[phase] + x[rate])
        dp.store(states[rate], x[rate])
