"""Constellations, their bit labels, their slicer and the counting of bit errors."""
