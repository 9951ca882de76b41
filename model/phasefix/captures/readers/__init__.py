"""Capture files, read in place a chunk at a time. A module for each format gives its arrays by name."""
