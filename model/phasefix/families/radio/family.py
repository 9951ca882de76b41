"""The radio family: every receiver's samples in, and every stream's symbols out."""

from collections.abc import Sequence
from functools import cache
from threading import Event

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Reals
from phasefix.captures.recording import Recording
from phasefix.engines.runner import port_names
from phasefix.families.radio import capture as tracking
from phasefix.families.radio import stimulus
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.cold_start import PATIENCE_BITS
from phasefix.families.radio.receiver.settings import SHORTEST_TIMETABLE
from phasefix.families.radio.yardstick import FilterLength, yardstick_bers
from phasefix.receiver.direct_family import FLUSH_NOTE, Core, DirectFamily
from phasefix.receiver.family import Exercise
from phasefix.receiver.stream import Stream
from phasefix.receiver.tally import YARDSTICK_BER, Tally

BENCH_OFFSET, BRIEF_PREAMBLE = 0.01, 240  # of the symbol rate, and in symbols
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

    def input_names(self, link: RadioLink, options: DesignTable) -> Sequence[str]:
        return stimulus.input_names(link)

    def output_names(self, link: RadioLink) -> Sequence[str]:
        return [port for name in ("soft", "decision") for port in port_names(name, link.streams)]

    def stream(self, link: RadioLink, options: DesignTable, capture: Recording, snr_db: float) -> Stream:
        return tracking.stream(link, capture)

    def samples_per_symbol(self, link: RadioLink) -> int:
        return link.samples_per_symbol

    def bench_link(self, link: RadioLink) -> RadioLink:
        """Hurries the preamble, and turns every path through its sine table."""
        offset_hz = max(link.frequency_offset_hz, BENCH_OFFSET * link.symbol_rate)
        preamble = min(link.preamble_symbols, SHORTEST_TIMETABLE)
        return link.model_copy(update={"preamble_symbols": preamble, "frequency_offset_hz": offset_hz})

    def exercises(self, link: RadioLink) -> Sequence[Exercise[RadioLink]]:
        """Steps through the orders while a tap is loaded, makes the loops diverge, and starts cold."""
        hurried = self.bench_link(link)
        orders = [f"qam{2**bits}" for bits in (2, *range(4, link.qam.bits_per_symbol + 1))]
        schedule = tuple((BRIEF_PREAMBLE + 15 * n, name) for n, name in enumerate(orders))
        brief = hurried.model_copy(
            update={"preamble_symbols": BRIEF_PREAMBLE, "pilot_spacing": 16, "schedule": schedule}
        )
        cold = link.model_copy(update={"preamble_symbols": 0, "pilot_spacing": 2, "schedule": ((0, "qpsk"),)})
        lenient = {"check_interval": 16, "least_tolerance": 0.9}
        load = {"load_tap": 1, "new_tap_re": 0.01, "new_tap_im": -0.02}
        wild_taps = {"log_step_scale": 8, "load_tap": 1, "new_tap_re": 3.999, "new_tap_im": -3.999}
        wild_phases = {"log_phase_noise": 20, "log_rate_noise": 20, "symbol_energy": 2**-10}
        return [
            *(
                Exercise(brief, BRIEF_PREAMBLE + 200, lenient | load | _chosen_tap(n, link.streams))
                for n in range(0, 8, 2)
            ),
            *(Exercise(hurried, 400, changes) for changes in (wild_taps, wild_phases)),
            Exercise(cold, 2 * 2**PATIENCE_BITS + 40, {"check_interval": 2, "training_pace": 0}),
            Exercise(
                cold, 800, {"check_interval": 16, "training_pace": 2**-4 - 2**-14, "least_tolerance": 0.9}
            ),
        ]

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


def _chosen_tap(n: int, streams: int) -> dict[str, float]:
    return {"chosen_filter": n // 2 % streams**2, "chosen_lane": n // 2, "chosen_group": 1}


FAMILY = RadioFamily()
