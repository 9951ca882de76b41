"""The smallest family: QPSK with its points on the axes, in white noise. Copy it to start a real one."""
