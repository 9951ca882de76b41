"""The MIMO presets: one datapath, with default formats, ports and settings."""

from functools import partial

from phasefix.families.mimo import c_formulas
from phasefix.families.mimo.ekf import mimo_ekf
from phasefix.families.mimo.family import FAMILY
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.options import Options
from phasefix.families.mimo.pipelined.presets import PIPELINED_PRESETS
from phasefix.receiver.tracker import Tracker, phase_signal, signal

_SIGNALS = {
    "rx": signal("fxp-s16/11", "received sample"),
    "own": signal("fxp-s12/11", "the node's own symbol, in full duplex"),
    "channel": signal("fxp-s14/11", "the frame's channel estimate"),
    "beta": phase_signal(18, "drift of a phase since the estimate"),
    "angle": phase_signal(12, "input of the sine tables"),
    "phasor": signal("fxp-s14/12", "cosine and sine"),
    "path": signal("fxp-s15/12", "a channel times a symbol"),
    "cleaned": signal("fxp-s15/11", "sample less the self-interference, in full duplex"),
    "soft": signal("fxp-s16/11", "slicer input"),
    "per_radian": signal("fxp-u10/12", "the constant 1 / 2 pi"),
    "error": signal("fxp-s16/14", "sample less its model, over 2 pi"),
    "noise_variance": signal("fxp-u22/20", "variance of the complex noise"),
    "phase_variance": signal("fxp-u16/22", "variance of an oscillator's step"),
    "covariance": signal("fxp-s22/22", "covariance P of two phases, in rad^2"),
    "column": signal("fxp-s22/20", "Jacobian times P"),
    "innovation": signal("fxp-s25/20", "innovation covariance S, and its pivots"),
    "innovation_ratio": signal("fxp-s20/13", "triangular factor of S"),
    "innovation_inverse": signal("fxp-u14/13", "mantissa of a pivot's reciprocal"),
    "gain": signal("fxp-s18/12", "Kalman gain of a whitened error"),
}
_BY_PATH = {
    "rotated": signal("fxp-s15/12", "channel estimate turned to the present phase"),
    "gram": signal("fxp-s22/16", "H'H plus the noise variance, and its pivots"),
    "gram_ratio": signal("fxp-s20/15", "triangular factor of gram"),
    "gram_inverse": signal("fxp-u16/15", "mantissa of a pivot's reciprocal"),
    "matched": signal("fxp-s20/14", "H'y"),
    "scaled": signal("fxp-s17/11", "MMSE solution before back-substitution"),
}
_BY_OSCILLATOR = {
    "weight": signal("fxp-s18/11", "the frame's MMSE matrix"),
    "derotated": signal("fxp-s16/11", "sample turned back by its receiver's phase"),
    "turned": signal("fxp-s14/12", "symbol turned by its transmitter's phase"),
    "path_sum": signal("fxp-s17/12", "all paths to one receiver"),
}
_PORTS = {
    "bits_per_symbol": "1 for BPSK, 2 for QPSK, 3, 4 or 6 for 8-, 16- or 64-QAM; more in a 4-bit word",
    "inverse_snr": "variance of the complex noise at unit symbol power, for MMSE detection",
    "noise_variance": "variance of the complex noise on the grid",
    "phase_variance": "variance of one oscillator's phase step, in rad^2",
    "initial_variance": "variance of each phase after a load, in rad^2",
    "locked": "1 after eight pilots in a row in the right quadrant on every stream; 0 after two that are not",
    "confidence": "the lock detector's count",
    "was_locked": "`locked`, for its register",
    "beta": "drift of the path to receiver k from column l, in turns",
    "beta_rx": "drift of a receiver's phase and the first transmitter's, in turns",
    "beta_tx": "drift of a transmitter's phase against the first's, in turns",
    "p": "covariance of two phases, in rad^2, numbered in the order of the `beta` words",
}


def _settings(link: MimoLink, options: Options, snr_db: float) -> dict[str, float]:
    return {
        "bits_per_symbol": link.constellation.bits_per_symbol,
        "inverse_snr": 10 ** (-snr_db / 10),
        "noise_variance": 10 ** (-snr_db / 10) * link.constellation.grid_scale**2,
        "phase_variance": link.step_variance,
        "initial_variance": options.initial_variance_at(link, snr_db),
    }


def _preset(
    name: str,
    summary: str,
    antennas: int,
    multipliers: int,
    reduced: bool = False,
    full_duplex: bool = False,
    logic_depth: int = 3,
    microcode: bool = False,
) -> Tracker:
    link = {"link.transmitters": antennas, "link.receivers": antennas, "link.full_duplex": full_duplex}
    hardware = {"multipliers": multipliers, "logic_depth": logic_depth, "microcode": microcode}
    return Tracker(
        name=name,
        summary=summary,
        family=FAMILY,
        options=Options,
        signals=_SIGNALS | (_BY_OSCILLATOR if reduced else _BY_PATH),
        ports=_PORTS,
        datapath=partial(mimo_ekf, reduced=reduced),
        settings=_settings,
        c_formulas=c_formulas.EKF,
        defaults=link | {f"hardware.{key}": value for key, value in hardware.items()},
    )


PRESETS = (
    _preset("mimo-2x2", "MIMO: an EKF on the phases of all 4 paths", 2, multipliers=16, logic_depth=4),
    _preset("mimo-4x4", "MIMO: an EKF on the phases of all 16 paths", 4, multipliers=22, microcode=True),
    _preset(
        "mimo-2x2-reduced",
        "MIMO: an EKF on 3 oscillator phases, with one MMSE matrix a frame",
        2,
        multipliers=4,
        reduced=True,
    ),
    _preset(
        "mimo-4x4-reduced",
        "MIMO: an EKF on 7 oscillator phases, with one MMSE matrix a frame",
        4,
        multipliers=8,
        reduced=True,
    ),
    _preset(
        "fd-2x2",
        "Full-duplex MIMO: an EKF on 4 wanted and 4 self-interference paths",
        2,
        multipliers=8,
        full_duplex=True,
    ),
    *PIPELINED_PRESETS,
)
