"""Cross-polar interference cancellation: the link, and its EKF and PLL trackers."""
