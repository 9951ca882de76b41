"""95% intervals from the scatter between frames, whose errors come in bursts."""

import math

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from phasefix.base.signal_math import Integers, Reals

TAIL = 0.025
UNSEEN_FRAMES = 4  # a run may lack one of the rare frames with a slip; this many typical frames stand for it


def ber_interval(frame_errors: Integers, bits_per_frame: int) -> tuple[float, float]:
    """Gives a Clopper-Pearson interval on as many independent bits as the scatter between frames is worth.

    With no errors there is no scatter to measure, and the bound takes errors to be independent.
    One frame with errors says nothing about scatter either, and bounds nothing.
    """
    frames, errors = len(frame_errors), int(frame_errors.sum())
    bits = frames * bits_per_frame
    if errors == 0:
        return 0.0, 1 - TAIL ** (1 / bits)
    if frames == 1 or errors == bits:
        return 0.0, 1.0
    ber = errors / bits
    burstiness = max(float(frame_errors.var(ddof=1)) / (bits_per_frame * ber * (1 - ber)), 1.0)
    few_frames = (stdtrit(frames - 1, TAIL) / ndtri(TAIL)) ** 2
    wrong, right = np.array([errors, bits - errors]) / (burstiness * few_frames)
    low, high = betaincinv(wrong, right + 1, TAIL), betaincinv(wrong + 1, right, 1 - TAIL)
    unseen_errors = UNSEEN_FRAMES * np.hypot(frame_errors.mean(), frame_errors.std())
    return float(low), min(float(high + unseen_errors / bits), 1.0)


def mean_half_width(values: Reals) -> float:
    """Gives half the width of Student's interval for the mean of two or more values."""
    return float(stdtrit(len(values) - 1, 1 - TAIL)) * float(values.std(ddof=1)) / math.sqrt(len(values))
