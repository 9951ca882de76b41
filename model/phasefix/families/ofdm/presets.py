"""The `ofdm-fd` preset."""

from phasefix.families.ofdm.family import FAMILY
from phasefix.families.ofdm.kalman import track_phase
from phasefix.families.ofdm.settings import C_FORMULAS, Options, settings
from phasefix.receiver.tracker import Tracker, phase_signal, signal

_SIGNALS = {
    "rx": signal("fxp-s16/9", "received sample"),
    "leak": signal("fxp-s16/9", "estimated self-interference"),
    "reference": signal("fxp-s12/8", "the wanted signal, from pilots or decisions"),
    "cleaned": signal("fxp-s14/10", "sample less the self-interference"),
    "match": signal("fxp-s16/9", "cleaned sample, correlated with the reference"),
    "energy": signal("fxp-u14/8", "energy of the reference"),
    "per_radian": signal("fxp-u10/12", "the constant 1 / 2 pi"),
    "error": signal("fxp-s16/12", "phase error times the reference's energy, over 2 pi"),
    "noise_variance": signal("fxp-u18/17", "variance of the noise on one axis"),
    "step_variance": signal("fxp-u17/18", "variance of the phase's step"),
    "variance": signal("fxp-u18/17", "variance P of the phase, in rad^2"),
    "innovation": signal("fxp-u22/17", "innovation variance S"),
    "inverse": signal("fxp-u8/7", "mantissa of 1 / S"),
    "gain": signal("fxp-u18/10", "Kalman gain, P / S"),
    "theta": phase_signal(16, "tracked phase"),
    "angle": phase_signal(10, "input of the sine tables"),
    "phasor": signal("fxp-s12/10", "cosine and sine"),
    "derotated": signal("fxp-s14/10", "sample for the FFT"),
}
_PORTS = {
    "noise_variance": "half the power of noise and errors in `reference`; or the variance of `observed`",
    "step_variance": "variance of the phase's step in one sample, in rad^2",
    "gap_variance": "the same across the prefix and one sample",
    "initial_variance": "variance of the phase after `restart`, in rad^2",
    "marked_theta": "`theta` at the start of the symbol",
    "marked_variance": "`variance` at the start of the symbol",
}


OFDM_FD = Tracker(
    name="ofdm-fd",
    summary="Full-duplex 2x2 OFDM: a Kalman filter on the common phase, and the derotator",
    family=FAMILY,
    options=Options,
    signals=_SIGNALS,
    ports=_PORTS,
    datapath=track_phase,
    settings=settings,
    c_formulas=C_FORMULAS,
    defaults={"hardware.logic_depth": 3},
)
PRESETS = (OFDM_FD,)
