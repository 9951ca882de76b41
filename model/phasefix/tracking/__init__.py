"""Running a design on a capture: scaling it, feeding it to the core, and collecting the results."""
