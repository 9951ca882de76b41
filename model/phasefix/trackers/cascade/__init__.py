"""The cascade canceller of nonlinear self-interference. Internal."""
