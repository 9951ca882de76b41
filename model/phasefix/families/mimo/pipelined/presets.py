"""The line-rate MIMO presets: default formats and ports."""

from phasefix.families.mimo import c_formulas
from phasefix.families.mimo.pipelined.family import FAMILY
from phasefix.families.mimo.pipelined.loop import pipelined
from phasefix.families.mimo.pipelined.options import Options
from phasefix.families.mimo.pipelined.settings import settings
from phasefix.receiver.tracker import Tracker, floored_phase, signal

# Inside the loop, rounding would take clocks. Every factor of a product fits one DSP.
_LOOP = {
    "rx": signal("fxp-s16/12", "received sample"),
    "training": signal("fxp-s18/15", "weight of a sample in the first channel estimate"),
    "estimate": signal("fxp-s18/15 floor", "the first channel estimate, and G as a multiplier takes it"),
    "angle": floored_phase(11, "input of the sine tables"),
    "phasor": signal("fxp-s14/12", "cosine and sine"),
    "derotated": signal("fxp-s18/13 floor", "sample turned back by its receiver's phase"),
    "mixed": signal("fxp-s17/14 floor", "the MMSE matrix times those samples"),
    "soft": signal("fxp-s16/13 floor", "slicer input"),
    "tolerance": signal("fxp-u10/10", "how far a pilot may miss", judged_by_ber=False),
    "turned": signal("fxp-s16/14 floor", "symbol turned by its transmitter's phase"),
    "path": signal("fxp-s18/14 floor", "a path of G times that symbol"),
    "error": signal("fxp-s18/14 floor", "sample less its model"),
    "pull": signal("fxp-s16/13 floor", "one path's phase detector"),
    "step": floored_phase(24, "correction of a phase"),
    "phase": floored_phase(24, "an oscillator's phase"),
    "rate_step": signal("fxp-s26/31 half-up wrap", "correction of a frequency, in turns per symbol"),
    "rate": signal("fxp-s26/31 floor wrap", "an oscillator's frequency, in turns per symbol"),
    "inverse_energy": signal("fxp-u10/7", "1 over the constellation's mean energy on the grid"),
    "step_size": signal("fxp-u16/17 floor", "mu over that energy"),
    "scaled": signal("fxp-s18/18 floor", "a turned symbol times the step size"),
    "channel_step": signal("fxp-s23/22 floor", "correction of a path of G"),
    "fine_channel": signal("fxp-s25/22 floor", "G, the refined channel estimate"),
    "shown_channel": signal("fxp-s14/11 floor", "G on the output bus", judged_by_ber=False),
}
_UPDATE = {
    "noise_variance": signal("fxp-u18/15", "variance of the complex noise"),
    "gram_ratio": signal("fxp-s18/13", "triangular factor of gram"),
    "gram_inverse": signal("fxp-u16/15", "mantissa of a pivot's reciprocal"),
    "matched": signal("fxp-s18/13", "G' after forward substitution"),
    "weight": signal("fxp-s18/12", "the MMSE matrix"),
    "energy": signal("fxp-u17/13", "mean energy of the paths of G"),
    "noise_share": signal("fxp-u17/16", "parts of the measurement's variance, and the detectors' scale"),
    "p00": signal("fxp-u26/28", "variance of a phase"),
    "p01": signal("fxp-u27/33", "covariance of a phase and its frequency"),
    "p11": signal("fxp-u32/42", "variance of a frequency"),
    "short_p00": signal("fxp-u17/19", "p00 as a multiplier takes it, and the Kalman gain of a phase"),
    "short_p01": signal("fxp-u17/23", "p01 as a multiplier takes it, and the Kalman gain of a frequency"),
    "innovation": signal("fxp-u18/14", "innovation variance S, times the energy"),
    "inverse": signal("fxp-u10/9", "mantissa of its reciprocal"),
    "inverse_innovation": signal("fxp-u17/9", "that reciprocal"),
    "share": signal("fxp-u17/13", "1 / S"),
    "unit_gain": signal("fxp-u17/11", "turns of correction for one unit of a detector, over P"),
    "phase_gain": signal("fxp-u17/19", "loop gain of a phase"),
    "rate_gain": signal("fxp-u17/24", "loop gain of a frequency"),
}
_PORTS = {
    "bits_per_symbol": "the constellation's bits: 1 for BPSK, 2 for QPSK, 4 for 16-QAM, and so on. An odd "
    "number from 5 up means cross QAM, but only if the design's link.modulation is a cross or qam16384",
    "inverse_snr": "variance of the complex noise at unit symbol power, for MMSE detection",
    "inverse_energy": "1 over the constellation's mean energy on the grid",
    "pilot_tolerance": "a pilot is bad if it misses by more than this on either axis of the grid",
    "white_noise": "the noise's share of a phase measurement's variance, on a channel of unit energy",
    "delay_noise": "the share that stands for the loop's delay",
    "phase_noise": "variance of an oscillator's phase step, over that of the measurement",
    "rate_noise": "the same for its frequency step",
    "detector_scale": "turns of phase error for one unit of a detector, on a channel of unit energy",
    "initial": "that entry of P when a frame starts, over the variance of the measurement",
    "locked": "1 after eight good pilots in a row; 0 after two bad ones, and when a frame starts",
    "rx_frequency": "a receiver's frequency, in turns per symbol; add a transmitter's to get that of a path",
    "tx_frequency": "the same for a transmitter",
}


def _preset(antennas: int, gram: str, update_symbols: int, multipliers: int, microcode: bool) -> Tracker:
    link = {"link.transmitters": antennas, "link.receivers": antennas, "link.frequency_walk": True}
    hardware = {"clocks_per_symbol": 4, "multipliers": multipliers, "microcode": microcode}
    return Tracker(
        name=f"mimo-{antennas}x{antennas}-pipelined",
        summary="MIMO at line rate: a delayed loop that refines the channel, at 4 clocks a symbol",
        family=FAMILY,
        options=Options,
        signals=_LOOP | _UPDATE | {"gram": signal(gram, "G'G plus the noise variance, and its pivots")},
        ports=_PORTS,
        datapath=pipelined,
        settings=settings,
        c_formulas=c_formulas.PIPELINED,
        defaults=link
        | {"tracker.update_symbols": update_symbols}
        | {f"hardware.{k}": x for k, x in hardware.items()},
        published=f"mimo-{antennas}x{antennas}",
    )


PIPELINED_PRESETS = (
    _preset(2, "fxp-s18/13", update_symbols=32, multipliers=40, microcode=False),
    _preset(4, "fxp-s18/12", update_symbols=48, multipliers=112, microcode=True),
)
