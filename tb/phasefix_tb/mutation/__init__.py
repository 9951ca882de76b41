"""Planting faults in generated Verilog, to measure how many the bench finds. Internal."""
