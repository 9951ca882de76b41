"""Kalman phase trackers in bit-true fixed point. The names in `__all__` are public; all else is internal."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from phasefix.base.lazy import on_first_use

__version__ = version("phasefix")
__all__ = [
    "Baseline",
    "BerPoint",
    "Capture",
    "Claim",
    "CornerLoss",
    "CramerRaoBounds",
    "Curve",
    "Design",
    "Figure",
    "Finding",
    "Format",
    "LabelledPoints",
    "Loss",
    "PhasefixError",
    "PhasefixWarning",
    "Range",
    "RangeAnalysis",
    "Recording",
    "RunResult",
    "Sensitivity",
    "Study",
    "Sweep",
    "analyse_ranges",
    "ber_curve",
    "constellation",
    "cramer_rao_bounds",
    "design_toml",
    "load_capture",
    "load_design",
    "open_capture",
    "overwriting",
    "presets",
    "probe",
    "run",
    "run_canceller",
    "run_estimator",
    "sensitivity",
    "simulate_capture",
    "study",
    "sweep",
]

if TYPE_CHECKING:
    from phasefix._public import *
else:
    __getattr__, __dir__ = on_first_use(__name__, __all__)
