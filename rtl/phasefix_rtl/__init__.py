"""Area, synthesis and the format optimiser. The names in `__all__` are public; all else is internal."""

from typing import TYPE_CHECKING

from phasefix.base.lazy import on_first_use

__all__ = ["Area", "Candidate", "Optimum", "Synthesis", "estimate_area", "optimize", "synth"]

if TYPE_CHECKING:
    from phasefix_rtl._public import *
else:
    __getattr__, __dir__ = on_first_use(__name__, __all__)
