"""Where each public name of `phasefix` comes from."""

from phasefix.base.errors import PhasefixError, PhasefixWarning
from phasefix.captures.capture import Capture
from phasefix.captures.readers.opening import load_capture, open_capture
from phasefix.captures.recording import Recording
from phasefix.datapath.format import Format
from phasefix.designs.design import Design
from phasefix.designs.loading import load_design, presets
from phasefix.designs.writing import design_toml
from phasefix.engines.ranges import Range
from phasefix.metrics.ber_curve import BerPoint, ber_curve
from phasefix.metrics.results import Baseline, Loss
from phasefix.modulation.catalogue import LabelledPoints, constellation
from phasefix.storage.writing import overwriting
from phasefix.studies.bounds import CramerRaoBounds, cramer_rao_bounds
from phasefix.studies.capture_cancellers import run_canceller
from phasefix.studies.findings import Claim, Curve, Figure
from phasefix.studies.mimo_estimators import run_estimator
from phasefix.studies.study import Study, study
from phasefix.tracking.findings.finding import Finding
from phasefix.tracking.run import RunResult, probe, run, simulate_capture
from phasefix.tuning.headroom import RangeAnalysis, analyse_ranges
from phasefix.tuning.judge import CornerLoss
from phasefix.tuning.sensitivity import Sensitivity, sensitivity
from phasefix.tuning.sweep import Sweep, sweep
