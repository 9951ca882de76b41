"""The MIMO link as the line-rate cores meet it. They have other ports than the paper's filter."""

from collections.abc import Iterator, Sequence

from phasefix.base.schema import DesignTable
from phasefix.captures.recording import Recording
from phasefix.engines.runner import port_names
from phasefix.families.mimo.family import MimoFamily
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.pipelined import capture as tracking
from phasefix.families.mimo.pipelined import ports
from phasefix.families.mimo.pipelined.options import ESTIMATE_SYMBOLS
from phasefix.receiver.direct_family import Stretch
from phasefix.receiver.stream import Stream

PORTS = {
    "rx": "sample at one receiver, on the grid",
    "known": "one stream's symbol, on the grid; read only when its `pilot` is 1",
    "training": f"its least-squares weight, on up to {ESTIMATE_SYMBOLS} beats from `start`; then zero",
    "pilot": "1 if that stream's symbol is known, as all the training's are",
    "start": "1 on the first symbol of a frame",
    "soft": "one stream's slicer input, on the grid",
    "decision": "its decided symbol on the grid, or `known` at a pilot",
    "rx_phase": "how far that receiver's oscillator has turned since the frame started, in turns",
    "tx_phase": "the same for a transmitter's oscillator",
    "channel": "the path to receiver k from transmitter l, before those two phases turn it",
}
SIGNAL_MODEL = """\
```text
rx[k] = exp(+j 2 pi rx_phase[k]) (sum over l of channel[k, l] exp(+j 2 pi tx_phase[l]) sent[l]) + noise

rx --->(turn back)--->(MMSE matrix)--->(turn back)---> soft --->(slice, or take `known`)---> decision
            ^               ^               ^                               |
        rx_phase         channel         tx_phase <---(loops)<---(rx less the rebuilt samples)
```

`rx` and the symbols are on the same grid, so `channel` is a plain gain: a path of unit power has a magnitude
of 1. Raise `start` on the first training symbol of each frame.
"""


class PipelinedMimoFamily(MimoFamily):
    ports = PORTS
    signal_model = SIGNAL_MODEL

    def stretches(self, link: MimoLink, seed: int, frames: range, symbols: int) -> Iterator[Stretch]:
        return ports.stretches(link, seed, frames, symbols)

    def input_names(self, link: MimoLink, options: DesignTable) -> Sequence[str]:
        return ports.input_names(link)

    def output_names(self, link: MimoLink) -> Sequence[str]:
        return [port for name in ("soft", "decision") for port in port_names(name, link.transmitters)]

    def stream(self, link: MimoLink, options: DesignTable, capture: Recording, snr_db: float) -> Stream:
        return tracking.stream(link, capture, snr_db)

    def usage(self, link: MimoLink, options: DesignTable) -> str:
        weights = ports.link_weights(link).real
        rows = "; ".join(" ".join(f"{x:+.6f}" for x in row) for row in weights if row.any())
        return (
            f"{super().usage(link, options)}\n\n"
            "The core's first estimate of a path is the sum of its `rx` times its `training`, from\n"
            "`start` on. For the link's Hadamard code the weights are real. Beat by beat, with one for\n"
            f"each stream, they are {rows}."
        )


FAMILY = PipelinedMimoFamily()
