"""Nonlinear self-interference: the link, and the cascade Kalman canceller."""
