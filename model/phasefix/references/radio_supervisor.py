"""The radio receiver's supervision in plain Python: its lock, its pilots' tolerance and its cold start."""

import math

import numpy as np

from phasefix.base.signal_math import Samples

VERDICT_DELAY = 8


class Supervisor:
    """Judges one symbol after another. Its flags are for the last one, and distances are on the grid."""

    def __init__(self, check_interval: int, scale: float, streams: int, spacing: float) -> None:
        self.check_interval, self.wait, self.near_pilots = check_interval, 0, 0
        self.confidences = [2] * VERDICT_DELAY  # the oldest is the one that is seen
        self.limits = _Limits(0.98 * scale / math.sqrt(2), {1: 4, 2: 3, 4: 2.5}[streams], spacing)
        self.is_cold, self.was_cold_and_locked, self.cold_pilots, self.is_steady = True, False, 0, False
        self.gives_up, self.seeds_taps = False, True

    def judge(
        self, errors: Samples, is_pilot: bool, is_early: bool, starts: bool, spacing: float, mse: float
    ) -> None:
        miss, seen, limits = np.abs(errors.view(float)).max(), self.confidences.pop(0), self.limits
        is_locked, is_training = seen >= 8, is_pilot and is_early and not self.is_cold
        is_good, is_checked = miss <= limits.tolerance, is_pilot and not self.wait
        self.wait = self.check_interval - 1 if is_checked else max(self.wait - 1, 0)
        verdict = (seen + 1 if seen < 7 else 9) if is_good else 8 * (seen == 9)
        self.confidences.append(0 if starts else verdict if is_checked else self.confidences[-1])

        is_near, self.is_lost = is_checked and miss <= 0.375, not is_training and not is_locked
        self.is_following = is_training or (is_locked and is_good)
        self.is_searching, self.is_boosted = self.is_lost and is_checked, is_checked and limits.is_noisy
        self.is_slipping = is_near and not is_good and is_locked and not is_training
        self.moves_phases = is_training or (is_good and (is_locked if self.is_cold else seen >= 2))
        self.moves_frequencies = (
            self.is_following or (is_near and self.near_pilots >= 16) or (self.is_cold and self.is_searching)
        )
        is_blind = limits.is_too_noisy and mse > limits.worst_mse and is_locked and not is_training
        self.on_pilots = is_blind or (not is_locked if self.is_cold else self.near_pilots >= 64)
        teaches = is_checked and self.is_steady if self.is_cold else is_near
        self.moves_taps = teaches if self.on_pilots else self.is_following

        change = is_near * (-1 if is_locked else self.is_lost)
        self.near_pilots = 0 if starts else min(max(self.near_pilots + change, 0), 96)
        limits.advance(miss, is_pilot and not self.is_lost, spacing if is_training or not is_pilot else None)
        self._advance_cold_start(is_early, starts, is_checked, is_locked)

    def _advance_cold_start(self, is_early: bool, starts: bool, is_checked: bool, is_locked: bool) -> None:
        self.is_cold = self.is_cold and is_early and not starts
        self.was_cold_and_locked, self.is_steady = self.is_cold and is_locked, self.cold_pilots >= 128
        self.seeds_taps = self.gives_up and not starts
        self.gives_up = self.is_cold and is_checked and self.cold_pilots == 511
        self.cold_pilots = (self.cold_pilots + (self.is_cold and is_checked)) % 512


class _Limits:
    """Follows the median of the pilots' worst errors, in the core's own steps."""

    def __init__(self, widest: float, medians: float, spacing: float) -> None:
        self.widest, self.medians, self.spacing = widest, medians, spacing
        self.median, self.votes = 2.0**-9, [0, 0]
        self.tolerance, self.is_noisy, self.is_too_noisy = 0.0, False, False

    @property
    def worst_mse(self) -> float:
        return round(self.spacing**2 / 8 * 2**20) / 2**20

    def advance(self, miss: float, counts: bool, spacing: float | None) -> None:
        low, high = (round(min(x * self.spacing, self.widest) * 2**10) / 2**10 for x in (0.75, 1.5))
        wanted = math.floor(self.medians * self.median * 2**10) / 2**10
        self.tolerance, self.is_noisy, self.is_too_noisy = (
            min(max(wanted, low), high),
            wanted > low,
            wanted > high,
        )
        self.votes.append(counts * (1 if miss > self.median else -1))
        vote, step = self.votes.pop(0), math.floor(self.median * 2**10) / 2**15
        if (vote > 0 and self.median < 0.25) or (vote < 0 and self.median >= 2.0**-9):
            self.median += vote * step
        self.spacing = spacing or self.spacing
