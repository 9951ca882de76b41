"""MIMO and full-duplex MIMO: the link, and its EKF trackers."""
