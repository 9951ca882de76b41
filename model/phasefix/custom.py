"""What it takes to write a tracker of your own. The tutorial lists the methods that are public."""

from phasefix.datapath.blocks import angle, phasor, reciprocal
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.designs.register import register
from phasefix.modulation.slicer import slicer
from phasefix.receiver.tracker import phase_signal, signal

__all__ = [
    "Complex",
    "Datapath",
    "Real",
    "angle",
    "phase_signal",
    "phasor",
    "reciprocal",
    "register",
    "select",
    "signal",
    "slicer",
]
