"""Checking cores against the model. The names in `__all__` are public; all else is internal."""

from typing import TYPE_CHECKING

from phasefix.base.lazy import on_first_use

__all__ = ["CosimResult", "Mismatch", "Project", "cosim", "export_project"]

if TYPE_CHECKING:
    from phasefix_tb._public import *
else:
    __getattr__, __dir__ = on_first_use(__name__, __all__)
