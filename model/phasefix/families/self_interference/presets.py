"""The `si-cascade` preset."""

from phasefix.families.self_interference.family import FAMILY
from phasefix.families.self_interference.kalman import cancel_bin
from phasefix.families.self_interference.settings import C_FORMULAS, Options, settings
from phasefix.receiver.tracker import Tracker, signal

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
    "channel_variance": signal("fxp-u28/27", "variance P of a bin of the channel"),
    "coefficient": signal("fxp-s18/16", "a nonlinear coefficient a, and its correction"),
    "coefficient_variance": signal("fxp-u30/30", "variance p of a coefficient"),
    "energy": signal("fxp-u24/15", "squared magnitudes"),
    "doubt": signal("fxp-u26/22", "expected error in the regressor"),
    "noise_variance": signal("fxp-u25/24", "power of all that is not self-interference"),
    "spill": signal("fxp-u18/21", "share of a bin's expected error that spills into another"),
    "innovation": signal("fxp-u32/24", "innovation variance S, and its parts"),
    "inverse": signal("fxp-u8/7", "mantissa of 1 / S"),
    "channel_step": signal("fxp-u27/13", "P / S"),
    "coefficient_step": signal("fxp-u23/18", "p / S"),
    "gain": signal("fxp-s18/11", "Kalman gain of a bin, conjugated"),
    "share": signal("fxp-u13/12", "share of an error that an update removes, and R / M"),
    "turned": signal("fxp-s22/16", "remaining error times the channel's conjugate"),
    "match": signal("fxp-s24/16", "turned, correlated with a basis term over the window"),
    "total_energy": signal("fxp-u22/10", "energy of a basis term after the channel, over the window"),
    "decay": signal("fxp-u17/20", "one less a transition factor, or its square"),
    "power": signal("fxp-u17/16", "mean power of a bin or a coefficient"),
}
_PORTS = {
    "fill": "R / M: the share of a window that is new",
    "spill": "tracker.spill over M",
    "learn_drift": "1 adds the square of each correction to its variance",
    "channel_decay": "one less the channel's correlation from one window to the next",
    "channel_power": "mean power of the channel, to which its variance returns",
    "coefficient_decay": "the same as `channel_decay`, for the coefficients",
    "coefficient_power": "mean power of a coefficient, to which its variance returns",
    "coefficient": "a nonlinear coefficient, in the basis that the core is given",
    "neighbour": "expected error of the bin before",
    "was_adapting": "`adapt` of the beat before",
    "spilled": "sum so far of the bins' expected errors, times `spill`",
    "worst": "largest disturbance so far in this window",
    "coefficient_match": "sum so far of the error's correlation with that term",
    "coefficient_energy": "sum so far of that term's energy after the channel",
}


SI_CASCADE = Tracker(
    name="si-cascade",
    summary="Nonlinear self-interference: the per-bin update of a cascade Kalman canceller",
    family=FAMILY,
    options=Options,
    signals=_SIGNALS,
    ports=_PORTS,
    datapath=cancel_bin,
    settings=settings,
    c_formulas=C_FORMULAS,
    defaults={"hardware.multipliers": 4, "hardware.logic_depth": 3},
)
PRESETS = (SI_CASCADE,)
