"""One tracker, which only scales and decides."""

from phasefix.base.schema import DesignTable
from phasefix.custom import Complex, select, signal
from phasefix.receiver.tracker import Tracker
from support.toy_family.family import ToyFamily


def decide(dp, link, options):
    soft = dp.q.soft(dp.complex_input("rx", dp.q.rx) * dp.setting("gain", dp.q.gain))
    radius = round(link.constellation.grid_scale * 256) / 256
    above, below = soft.re + soft.im > 0, soft.re - soft.im > 0  # the two diagonals
    re = select(above, select(below, radius, 0), select(below, 0, -radius))
    im = select(above, select(below, 0, radius), select(below, -radius, 0))
    dp.output("soft", soft)
    dp.output("decision", Complex(re, im))


SIGNALS = {
    "rx": signal("fxp-s12/10", "received sample"),
    "gain": signal("fxp-u12/10", "gain ahead of the slicer"),
    "soft": signal("fxp-s12/10", "slicer input"),
}
PRESETS = [
    Tracker(
        name="toy",
        summary="A slicer for QPSK on the axes",
        family=ToyFamily(),
        options=DesignTable,
        signals=SIGNALS,
        datapath=decide,
        settings=lambda link, options, snr_db: {"gain": 1.0},
        ports={"gain": "gain ahead of the slicer"},
    )
]
