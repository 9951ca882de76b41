"""Where each public name of `phasefix` comes from."""

from phasefix.ber.curve import BerPoint, ber_curve
from phasefix.captures.capture import Capture
from phasefix.captures.files.opening import load_capture, open_capture
from phasefix.captures.recording import Recording
from phasefix.captures.tracking import RunResult, probe, run, simulate_capture
from phasefix.datapath.ranges import Range
from phasefix.designs.design import Design
from phasefix.designs.files import design_toml, load_design, presets
from phasefix.errors import PhasefixError, PhasefixWarning
from phasefix.files import overwriting
from phasefix.formats.format import Format
from phasefix.sweeps.figures import Baseline, Loss
from phasefix.sweeps.word_length import Sweep, sweep
from phasefix.tuning.headroom import RangeAnalysis, analyse_ranges
from phasefix.tuning.judge import CornerLoss
from phasefix.tuning.sensitivity import Sensitivity, sensitivity
