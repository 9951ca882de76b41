"""The line-rate presets: default formats and ports."""

from functools import partial

from phasefix.datapath.format import Format
from phasefix.families.xpic import c_formulas, ekf_signals, receiver
from phasefix.families.xpic.family import FAMILY
from phasefix.families.xpic.pipelined.passes import Options, pipelined
from phasefix.families.xpic.pipelined.settings import narrowed_search, settings
from phasefix.receiver import soft_bits
from phasefix.receiver.tracker import Signal, Tracker, floored_phase, signal

# Inside the loop, rounding would take clocks. Its quantisers floor, and are fine enough to bear that.
_SIGNALS = {name: receiver.SIGNALS[name] for name in ("rx", "cross", "per_radian", "tolerance")} | {
    "angle": floored_phase(11, "input of the first pass's sine tables"),
    "phasor": signal("fxp-s14/12", "cosine and sine"),
    "leak": signal("fxp-s16/15 floor", "cross-polar signal as it falls on the slicer"),
    "soft": signal("fxp-s16/14 floor", "slicer input"),
    "residual": signal("fxp-s15/14 floor", "slicer input less the decision"),
    "error_theta": signal("fxp-s18/16 floor", "main phase detector"),
    "error_phi": signal("fxp-s18/19 floor", "cross phase detector"),
    "step": floored_phase(24, "correction of a phase"),
    "rate_step": signal("fxp-s26/32 floor wrap", "correction of a frequency, in turns per symbol"),
    "theta": floored_phase(24, "main phase"),
    "dtheta": signal("fxp-s26/32 floor wrap", "main frequency, in turns per symbol"),
    "phi": floored_phase(24, "cross phase"),
    "dphi": signal("fxp-s26/32 floor wrap", "cross frequency, in turns per symbol"),
    "mean_energy": signal("fxp-s27/25 floor", "running mean of the cross-polar reference's energy"),
    "energy": signal("fxp-u17/17", "mean energy of either carrier"),
    "phase_noise": signal("fxp-u21/18", "variance of a phase step"),
    "rate_noise": signal("fxp-u22/33", "variance of a frequency step"),
    "p00": signal("fxp-u27/24", "variance of a phase"),
    "p01": signal("fxp-u28/33", "covariance of a phase and its frequency"),
    "p11": signal("fxp-u36/41", "variance of a frequency"),
    "short_p00": signal("fxp-u17/14", "p00 as a multiplier takes it"),
    "short_p01": signal("fxp-u17/22", "p01 as a multiplier takes it, and the Kalman gain of a frequency"),
    "innovation": signal("fxp-u16/8", "innovation variance S"),
    "inverse": signal("fxp-u9/8", "1 / S, and the mantissa of 1 / energy"),
    "k_phase": signal("fxp-u17/17", "Kalman gain of a phase"),
    "inverse_energy": signal("fxp-u17/1", "1 / energy"),
    "unit_gain": signal("fxp-u17/4", "turns of phase error for one unit of a detector"),
    "gain_theta": signal("fxp-u17/17", "loop gain of the main phase"),
    "gain_dtheta": signal("fxp-u17/23", "loop gain of the main frequency"),
    "gain_phi": signal("fxp-u17/8", "loop gain of the cross phase"),
    "gain_dphi": signal("fxp-u17/15", "loop gain of the cross frequency"),
    "rate_ratio": signal("fxp-u12/19", "gain_dphi over gain_phi, in a search", judged_by_ber=False),
    "measurement": signal("fxp-s16/14", "phase error that one symbol shows, in turns"),
    "bend": signal("fxp-s17/14", "smoothed phase less the symbol's own measurement, in turns"),
    "window_scale": signal("fxp-u12/11", "a constant that makes the window's weights sum to 1"),
    "smooth_angle": Signal(
        Format.parse("fxp-s12/12 wrap"), "input of the second pass's sine tables, in turns", True
    ),
    **soft_bits.SIGNALS,
}
_PORTS = ekf_signals.PORTS | {
    **soft_bits.PORTS,
    "symbol_energy": "mean energy of the constellation on the grid",
    "energy_floor": "added to the measured cross energy: an eighth of one part's noise variance, or 2^-15",
    "check_interval": "symbols from one checked pilot to the next: the first multiple of the pilot spacing "
    "that is at least 32 and twice the loop delay",
    "unit_gain": "turns of phase error for one unit of that carrier's detector",
    "gain": "that carrier's present loop gain for phase, in the same units",
    "gain_dtheta": "the same for the main frequency",
    "gain_dphi": "the same for the cross frequency",
    "cross_energy": "mean energy of the cross-polar reference on the grid; over `symbol_energy`, the XPD",
    "search_gain": "main phase gain at such a pilot while unlocked: 0.9 / (2 pi) over a pilot's energy",
    "search_rate_gain": "the same for the main frequency, with 0.2 / `check_interval` in place of 0.9",
    "search_rate_ratio": "the cross search gain for frequency over that for phase: 0.15 / `check_interval`",
}


_preset = partial(
    Tracker,
    family=FAMILY,
    options=Options,
    signals=_SIGNALS,
    ports=_PORTS,
    datapath=pipelined,
    settings=settings,
    corrections=narrowed_search,
    c_formulas=c_formulas.PIPELINED,
    published="xpic-2state",
)
PIPELINED_PRESETS = (
    _preset(
        name="xpic-pipelined",
        summary="XPIC at 25 MBd: a delayed loop and a smoothing pass, at four clocks a symbol",
        defaults={"hardware.clocks_per_symbol": 4, "hardware.multipliers_if_possible": 20},
    ),
    _preset(
        name="xpic-pipelined-100",
        summary="XPIC at 100 MBd: a delayed loop and a smoothing pass, at one symbol a clock",
        defaults={
            "link.symbol_rate": 100e6,
            "tracker.loop_delay": 12,
            "tracker.smoothing_symbols": 32,
            "tracker.cross_smoothing_symbols": 128,
            "hardware.clocks_per_symbol": 1,
        },
    ),
)
