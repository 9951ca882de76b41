"""The line-rate MIMO tracker: a delayed loop, with its matrices and gains from a slow block."""
