"""The papers' experiments. Each yields figures, and the paper's claims beside what was measured."""
