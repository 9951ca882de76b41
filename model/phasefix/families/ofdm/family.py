"""The OFDM family: full-duplex bursts, which a receiver feeds to its core in several passes."""

from collections.abc import Sequence

import numpy as np

from phasefix.engines.runner import Runner, port_names
from phasefix.families.ofdm import capture as tracking
from phasefix.families.ofdm import stimulus
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.families.ofdm.receiver import Received, receive, through
from phasefix.families.ofdm.settings import Options
from phasefix.families.ofdm.snr_estimator import OfdmSnrEstimator
from phasefix.families.ofdm.stimulus import Bursts
from phasefix.receiver.family import TunedCore
from phasefix.receiver.loop_family import LoopFamily, Reception
from phasefix.receiver.tally import BIT_ERRORS

PORTS = {
    "rx": "sample at one receiver; no prefix is sent in",
    "leak": "the self-interference in it: the node's own samples through their estimated channel",
    "reference": "the wanted signal in it, without phase noise; zero where there are no decisions yet",
    "observed": "the ideal case only: the true phase in noise, in turns",
    "first": "1 on the first sample of an OFDM symbol",
    "rewind": "1 with `first` to track the same symbol again, from the state in which it began",
    "restart": "1 on the first sample of each pass over the pilots",
    "derotated": "the sample, less the self-interference and the phase noise",
    "phase": "the phase that was removed, in turns",
}
SIGNAL_MODEL = """\
```text
rx = reference exp(+j 2 pi phase) + leak + noise

rx --->(subtract `leak`)--->(turn back)---> derotated --->[your FFT, detector and inverse FFT]
                |                ^                                         |
                +--->(Kalman filter)<--------------- reference <-----------+
```
"""


class OfdmFamily(LoopFamily[OfdmLink, Options, Bursts]):
    title, link_type, options_type, snr_estimator = "OFDM", OfdmLink, Options, OfdmSnrEstimator()
    capture_arrays, ports, whole_frames_only = ("rx", "known", "sent", "own"), PORTS, True
    simulate_capture, simulate = staticmethod(stimulus.capture), staticmethod(stimulus.bursts)
    stream = staticmethod(tracking.stream)
    signal_model = SIGNAL_MODEL

    def input_names(self, link: OfdmLink, options: Options) -> Sequence[str]:
        samples = [port for name in ("rx", "leak", "reference") for port in port_names(name, ANTENNAS)]
        return [*samples, "observed", "first", "rewind", "restart"]

    def output_names(self, link: OfdmLink) -> Sequence[str]:
        return [*port_names("derotated", ANTENNAS), "phase"]

    def receive(self, core: TunedCore[OfdmLink, Options], made: Bursts, runner: Runner) -> Reception:
        found = receive_bursts(core.options, made, core.snr_db, runner)
        sent = made.symbols[:, core.link.pilot_symbols :]
        wrong = core.link.constellation.wrong_bits(sent, found.symbols)[:, :, ~core.link.is_pilot_carrier]
        errors = np.sum(wrong, axis=(1, 2, 3))
        return Reception({BIT_ERRORS: errors}, found.derotated, through(found.response[:, None], sent))

    def frame_beats(self, link: OfdmLink, options: Options) -> int:
        pilot_passes, data_passes = options.passes
        return (pilot_passes * link.pilot_symbols + data_passes * link.data_symbols) * link.carriers

    def usage(self, link: OfdmLink, options: Options) -> str:
        pilot_passes, data_passes = options.passes
        first_decisions = (
            " Before the first decisions, turn the symbol back by the mean phase that its "
            f"{link.pilot_carriers} pilot carriers show. In `reference`, give those their known values."
        )
        passes = (
            "Samples are scaled so that one stream has unit mean power at one antenna. The core tracks and "
            "derotates. The channel estimates, the FFTs and the detector are outside it.\n\n"
            f"For each burst, send the {link.pilot_symbols} pilot symbols with `restart`, and fit "
            f"the channels to `phase`; there are {pilot_passes} such passes. Then send each data symbol in "
            f"{data_passes} passes: first "
            "with a zero `reference`, and then with `rewind` and the reference from the last decisions."
        )
        has_step = link.pilot_carriers > 0 and not options.is_ideal
        return super().usage(link, options) + passes + first_decisions * has_step


def receive_bursts(options: Options, made: Bursts, snr_db: float, runner: Runner) -> Received:
    pilots = made.sent[:, : made.link.first_counted]
    observed = made.observed_phase(snr_db) if options.is_ideal else None
    return receive(made.link, options, runner, made.rx(snr_db), made.own, pilots, observed)


FAMILY = OfdmFamily()
