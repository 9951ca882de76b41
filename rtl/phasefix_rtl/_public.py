"""Where each public name of `phasefix_rtl` comes from."""

from phasefix_rtl.area import Area, estimate_area
from phasefix_rtl.optimizer import Candidate, Optimum, optimize
from phasefix_rtl.synthesis import Synthesis, synth
