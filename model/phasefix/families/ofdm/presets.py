"""The `ofdm-fd` preset."""

import numpy as np

from phasefix.engines.runner import Runner
from phasefix.families.ofdm.capture import stream
from phasefix.families.ofdm.kalman import track_phase
from phasefix.families.ofdm.link import OfdmLink
from phasefix.families.ofdm.receiver import Received, receive, through
from phasefix.families.ofdm.settings import Options, frame_beats, settings
from phasefix.families.ofdm.snr_estimator import GAUGE
from phasefix.families.ofdm.stimulus import Bursts, bursts, capture
from phasefix.receiver.family import LoopFamily, Reception
from phasefix.receiver.tracker import Tracker, phase_signal, signal

_SIGNALS = {
    "rx": signal("fxp-s16/9", "received sample"),
    "leak": signal("fxp-s16/9", "estimated self-interference"),
    "reference": signal("fxp-s12/8", "the wanted signal, from pilots or decisions"),
    "cleaned": signal("fxp-s14/10", "sample less the self-interference"),
    "match": signal("fxp-s16/9", "that, correlated with the reference"),
    "energy": signal("fxp-u14/8", "energy of the reference"),
    "per_radian": signal("fxp-u10/12", "the constant 1 / 2 pi"),
    "error": signal("fxp-s16/12", "phase error times that energy, over 2 pi"),
    "noise_variance": signal("fxp-u18/17", "variance of the noise on one axis"),
    "step_variance": signal("fxp-u17/18", "variance of the phase's step"),
    "variance": signal("fxp-u18/17", "variance P of the phase, in rad^2"),
    "innovation": signal("fxp-u22/17", "innovation variance S"),
    "inverse": signal("fxp-u8/7", "mantissa of its reciprocal"),
    "gain": signal("fxp-u18/10", "Kalman gain, P / S"),
    "theta": phase_signal(16, "tracked phase"),
    "angle": phase_signal(10, "input of the sine tables"),
    "phasor": signal("fxp-s12/10", "cosine and sine"),
    "derotated": signal("fxp-s14/10", "sample for the FFT"),
}
_PORTS = {
    "rx": "sample at one receiver; no prefix is sent in",
    "leak": "the self-interference in it: the node's own samples through their estimated channel",
    "reference": "the wanted signal in it, without phase noise; zero where there are no decisions yet",
    "observed": "the ideal case only: the true phase in noise, in turns",
    "first": "1 on the first sample of an OFDM symbol",
    "rewind": "1 with `first` to track the same symbol again, from the state in which it began",
    "restart": "1 on the first sample of each pass over the pilots",
    "noise_variance": "half the power of noise and errors in `reference`; or the variance of `observed`",
    "step_variance": "variance of the phase's step in one sample, in rad^2",
    "gap_variance": "the same across the prefix and one sample",
    "initial_variance": "variance of the phase after `restart`, in rad^2",
    "derotated": "the sample, less the self-interference and the phase noise",
    "phase": "the phase that was removed, in turns",
    "marked_theta": "`theta` at the start of the symbol",
    "marked_variance": "`variance` at the start of the symbol",
}


def receive_bursts(options: Options, made: Bursts, snr_db: float, runner: Runner) -> Received:
    pilots = made.sent[:, : made.link.first_counted]
    observed = made.observed_phase(snr_db) if options.is_ideal else None
    return receive(made.link, options, runner, made.rx(snr_db), made.own, pilots, observed)


def _reception(link: OfdmLink, options: Options, made: Bursts, snr_db: float, runner: Runner) -> Reception:
    found, sent = receive_bursts(options, made, snr_db, runner), made.symbols[:, link.pilot_symbols :]
    errors = np.sum(link.qam.wrong_bits(sent, found.symbols), axis=(1, 2, 3))
    return Reception(errors, found.derotated, through(found.response[:, None], sent))


def _usage(link: OfdmLink, options: Options) -> str:
    pilot_passes, data_passes = options.passes
    return (
        "Samples are scaled so that one stream has unit mean power at one antenna. The core tracks and "
        "derotates. The channel estimates, the FFTs and the detector are outside it.\n\n"
        f"For each burst, send the {link.pilot_symbols} pilot symbols with `restart`, and fit "
        f"the channels to `phase`; there are {pilot_passes} such passes. Then send each data symbol in "
        f"{data_passes} passes: first "
        "with a zero `reference`, and then with `rewind` and the reference from the last decisions."
    )


OFDM_FD = Tracker(
    name="ofdm-fd",
    summary="Full-duplex 2x2 OFDM: a Kalman filter on the common phase, and the derotator",
    family=LoopFamily(OfdmLink, capture, stream, GAUGE, bursts, _reception, frame_beats, _usage),
    options=Options,
    signals=_SIGNALS,
    ports=_PORTS,
    datapath=track_phase,
    settings=settings,
    reference=None,
    defaults={"hardware.logic_depth": 3},
)
