"""Where each public name of `phasefix_tb` comes from."""

from phasefix_tb.cosimulation import CosimResult, cosim
from phasefix_tb.project import Project, export_project
from phasefix_tb.report import Mismatch
