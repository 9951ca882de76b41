"""Verilog from a phasefix design. The names in `__all__` are public; all else is internal."""

from typing import TYPE_CHECKING

from phasefix.lazy import on_first_use

__all__ = [
    "Area",
    "Candidate",
    "Export",
    "Optimum",
    "Synthesis",
    "estimate_area",
    "export",
    "optimize",
    "synth",
]

if TYPE_CHECKING:
    from phasefix_rtl._public import *
else:
    __getattr__, __dir__ = on_first_use(__name__, __all__)
