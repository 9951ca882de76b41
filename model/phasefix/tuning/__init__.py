"""Choosing formats: sweeps, ranges, sensitivity and the descent towards a cheaper design."""
