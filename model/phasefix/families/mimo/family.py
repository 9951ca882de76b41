"""The MIMO family: frames that start with training, in half or full duplex."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from phasefix.base.schema import DesignTable
from phasefix.captures.recording import Recording
from phasefix.engines.runner import port_names
from phasefix.families.mimo import capture as tracking
from phasefix.families.mimo import stimulus
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.options import Options
from phasefix.families.mimo.ports import input_names
from phasefix.families.mimo.snr_estimator import MimoSnrEstimator
from phasefix.receiver.direct_family import DirectFamily, Stretch
from phasefix.receiver.family import SoftSignal, TunedCore
from phasefix.receiver.stream import Stream

PORTS = {
    "rx": "sample at one receiver, on the grid; zero on a load beat",
    "known": "one stream's symbol, on the grid; read only when its `pilot` is 1; zero on a load beat",
    "own": "one of the node's own symbols, on the grid; zero on a load beat",
    "pilot": "1 if that stream's symbol is known, and on a load beat",
    "load": "1 shifts `channel` and any `weight` in, and restarts the filter; the beat's result is void",
    "channel": "one column of the channel estimate, as plain gains; the last load beats hold them in order",
    "weight": "one row of the MMSE matrix; a frame's last load beats hold them all, in order",
    "soft": "one stream's slicer input, on the grid",
    "decision": "its decided symbol on the grid, or `known` at a pilot",
    "residual": "sample less the estimated self-interference, on the grid",
    "phase": "drift of the path to receiver k from column l that was used for this symbol, in turns",
}
SIGNAL_MODEL = """\
```text
rx[k] = sum over l of channel[k, l] exp(+j 2 pi phase[k, l]) sent[l] + noise

rx --->(MMSE detector)---> soft --->(slice, or take `known`)---> decision
 |            ^                                 |
 |       the phases <---(Kalman filter)<---(rx less the rebuilt samples)
 +----------------------------------------------^
```

`rx` and the symbols are on the same grid, so `channel` is a plain gain: a path of unit power has a magnitude
of 1, whatever the constellation. `weight` is `inv(H' H + I inverse_snr) H'` for that channel H.
In full duplex, the node's `own` symbols take the last columns. The core does not correct a path's magnitude.

To start a frame, estimate the channel from its training. Then send a beat with `load` for each column of
`channel`, in order. The last of those beats also carry the rows of `weight`, if the core has that port.
"""


class MimoFamily(DirectFamily[MimoLink]):
    title, link_type, snr_estimator = "MIMO", MimoLink, MimoSnrEstimator()
    capture_arrays, ports = ("rx", "known", "sent", "own"), PORTS
    signal_model = SIGNAL_MODEL
    simulate_capture = staticmethod(stimulus.capture)

    def stretches(self, link: MimoLink, seed: int, frames: range, symbols: int) -> Iterator[Stretch]:
        return stimulus.stretches(link, seed, frames, symbols)

    def input_names(self, link: MimoLink, options: DesignTable) -> Sequence[str]:
        return input_names(link)

    def output_names(self, link: MimoLink) -> Sequence[str]:
        counts = {"soft": link.transmitters, "decision": link.transmitters}
        counts["residual"] = link.receivers * link.full_duplex
        phases = [f"phase_{k}_{column}" for k, column in np.ndindex(link.receivers, link.columns)]
        return [port for name, count in counts.items() for port in port_names(name, count)] + phases

    def stream(self, link: MimoLink, options: DesignTable, capture: Recording, snr_db: float) -> Stream:
        lowers_lock = isinstance(options, Options) and not options.strict_lock
        return tracking.stream(link, capture, snr_db, lowers_lock)

    def soft_signal(
        self, core: TunedCore[MimoLink, DesignTable], seed: int
    ) -> SoftSignal[MimoLink, DesignTable]:
        """Makes a stimulus in which every symbol is known.

        Otherwise, wrong decisions would set the readings apart at any word length.
        """
        return super().soft_signal(
            replace(core, link=core.link.model_copy(update={"pilot_spacing": 1})), seed
        )


FAMILY = MimoFamily()
