"""Where each public name of `phasefix_rtl` comes from."""

from phasefix_rtl.cost.area import Area, estimate_area
from phasefix_rtl.cost.format_search import Candidate, Optimum, optimize
from phasefix_rtl.flows.synthesis import Synthesis, synth
