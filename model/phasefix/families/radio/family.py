"""The radio family: every receiver's samples in, and every stream's symbols out."""

from collections.abc import Sequence
from functools import cache
from threading import Event

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Reals
from phasefix.captures.recording import Recording
from phasefix.engines.runner import port_names
from phasefix.families.radio import bench, stimulus
from phasefix.families.radio import capture as tracking
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.yardstick import FilterLength, yardstick_bers
from phasefix.receiver.direct_family import FLUSH_NOTE, Core, DirectFamily
from phasefix.receiver.stream import Stream
from phasefix.receiver.tally import YARDSTICK_BER, Tally

PORTS = {
    "rx": "one receiver's sample behind its matched filter, within half a symbol of this beat's symbol",
    "rx_late": "its next sample, half a symbol later",
    "known": "one stream's symbol, on the grid; read only when `pilot` is 1",
    "pilot": "1 if every stream's symbol is known, as all the preamble's are",
    "start": "1 on the first symbol of a preamble; it clears the taps and the frequencies",
    "flush": FLUSH_NOTE,
    "soft": "one stream's slicer input, on the grid",
    "decision": "its decided symbol on the grid, or `known` at a pilot",
    "phase": "the phase of the path into stream k from receiver i, in turns, less what its taps hold",
}
SIGNAL_MODEL = """\
```text
soft[k] = sum over i of (taps[k, i] convolved with rx[i]) exp(-j 2 pi phase[k, i])

rx --->(a filter on each path)--+-->(turn back, sum, slice)---> error --->(loops)--->(smooth)
                 ^              |              ^                  |          |          |
                 |              |              +------------------|----------+          v
                 +--------------|------(least mean squares)<------+        (turn back, sum, slice)
                                +---------------------------------------------^         |
                                                                               soft, decision
```

`rx` comes from behind each receiver's matched filter. A positive frequency turns it anticlockwise. Known
symbols must differ between the streams, and should be random QPSK of unit power before they go on the grid.
"""


class RadioFamily(DirectFamily[RadioLink]):
    title, link_type, snr_estimator = "radio", RadioLink, tracking.RadioScale()
    options_type = FilterLength
    capture_arrays, ports = ("rx", "known", "sent", "order"), PORTS
    signal_model = SIGNAL_MODEL
    simulate_capture, stretches = staticmethod(stimulus.capture), staticmethod(stimulus.stretches)
    bench_link, exercises = staticmethod(bench.hurried), staticmethod(bench.exercises)

    def input_names(self, link: RadioLink, options: DesignTable) -> Sequence[str]:
        return stimulus.input_names(link)

    def output_names(self, link: RadioLink) -> Sequence[str]:
        return [port for name in ("soft", "decision") for port in port_names(name, link.streams)]

    def stream(self, link: RadioLink, options: DesignTable, capture: Recording, snr_db: float) -> Stream:
        return tracking.stream(link, capture)

    def samples_per_symbol(self, link: RadioLink) -> int:
        return link.samples_per_symbol

    def score_batch(
        self, cores: Sequence[Core[RadioLink]], seed: int, frames: range, abandoned: Event
    ) -> list[Tally]:
        @cache
        def yardstick(taps: int, snr_db: float) -> Reals:
            return yardstick_bers(cores[0].link, taps, snr_db, seed, frames)

        tallies = []
        for core, tally in zip(cores, super().score_batch(cores, seed, frames, abandoned), strict=False):
            assert isinstance(core.options, FilterLength)
            scores = {**tally.scores, YARDSTICK_BER: yardstick(core.options.taps, core.snr_db)}
            tallies.append(Tally(scores, tally.ranges))
        return tallies

    def usage(self, link: RadioLink, options: DesignTable) -> str:
        return (
            "Give each receiver's samples a mean power within 6 dB of one. Symbols are another matter.\n"
            f"{super().usage(link, options).replace('Samples', 'They', 1)}\n\n"
            "Raise `start` on the first symbol of a preamble, and `pilot` on all of its symbols. Send no\n"
            "further `start` while the core is locked. With no preamble, send QPSK with pilots until\n"
            "`locked` is up and `mse` has settled."
        )


FAMILY = RadioFamily()
