"""Placing a graph's operations on clocks. Nothing here uses Amaranth."""
