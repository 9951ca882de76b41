"""Capture files, read in place a block at a time. A module for each format gives its arrays by name."""
