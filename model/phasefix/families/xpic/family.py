"""The XPIC family: one stream of symbols, with a cross-polar reference."""

from collections.abc import Sequence

from phasefix.base.schema import DesignTable
from phasefix.captures.recording import Recording
from phasefix.families.xpic import capture as tracking
from phasefix.families.xpic import stimulus
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.snr_estimator import XpicSnrEstimator
from phasefix.receiver.direct_family import FLUSH_NOTE, DirectFamily
from phasefix.receiver.stream import Stream

PORTS = {
    "rx": "received sample, on the grid",
    "cross": "cross-polar reference g*t1, on the grid; zero for a single polarisation",
    "known": "the transmitted symbol, on the grid; read only when `pilot` is 1",
    "pilot": "1 for a preamble or pilot symbol",
    "soft": "slicer input, on the grid",
    "decision": "decided symbol on the grid, or `known` at a pilot",
    "phase": "main phase used for this symbol, in turns",
    "cross_phase": "cross phase used for this symbol, in turns",
    "flush": FLUSH_NOTE,
}
SIGNAL_MODEL = """\
```text
rx   = sent exp(+j 2 pi phase) + cross exp(+j 2 pi cross_phase) + noise
soft = (rx - cross exp(+j 2 pi cross_phase)) exp(-j 2 pi phase)

rx ---->(subtract)--->(turn back)---+--->(slice, or take `known`)---> decision
            ^              ^        |                 |
cross --->(turn)<---- the two phases <---(loops)<--(soft - decision)
```

The core has no equaliser and no gain control. `rx` must have one sample for each symbol, free of echoes, and
`cross` must have the size at which it leaks into `rx`. A positive frequency turns `rx` anticlockwise. Pilots
should be the outermost point on the diagonal, which the settings assume.
"""


class XpicFamily(DirectFamily[XpicLink]):
    title, link_type, snr_estimator = "XPIC", XpicLink, XpicSnrEstimator()
    capture_arrays, ports = ("rx", "cross", "known", "sent", "order"), PORTS
    signal_model = SIGNAL_MODEL
    simulate_capture, stretches = staticmethod(stimulus.capture), staticmethod(stimulus.stretches)

    def input_names(self, link: XpicLink, options: DesignTable) -> Sequence[str]:
        return stimulus.INPUTS

    def output_names(self, link: XpicLink) -> Sequence[str]:
        return "soft_re", "soft_im", "decision_re", "decision_im", "phase"

    def stream(self, link: XpicLink, options: DesignTable, capture: Recording, snr_db: float) -> Stream:
        return tracking.stream(link, capture, snr_db)


FAMILY = XpicFamily()
