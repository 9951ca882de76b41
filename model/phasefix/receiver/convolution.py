"""A tapped delay line as a matrix."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasefix.base.signal_math import Samples


def delayed(samples: Samples, taps: int) -> Samples:
    """Turns `[..., time, column]` into `[..., time, column * taps + delay]`. Zeros come before the start."""
    padded = np.pad(samples, [*[(0, 0)] * (samples.ndim - 2), (taps - 1, 0), (0, 0)])
    return sliding_window_view(padded, taps, axis=-2)[..., ::-1].reshape(*samples.shape[:-1], -1)
