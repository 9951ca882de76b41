"""What every other sub-package may use: errors, the base of design tables, and numba's settings."""
