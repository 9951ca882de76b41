"""The oscillator model, and its fit to a phase-noise spectrum."""
