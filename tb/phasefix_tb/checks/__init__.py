"""Checks of a core against the model: co-simulation, coverage, the netlist and the exported project."""
