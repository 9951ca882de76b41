"""Where each public name of `phasefix_tb` comes from."""

from phasefix_tb.checks.cosimulation import CosimResult, cosim
from phasefix_tb.checks.project import Project, export_project
from phasefix_tb.exchange.job import Mismatch
