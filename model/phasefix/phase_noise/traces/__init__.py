"""Phase-noise traces from analysers. Internal."""
