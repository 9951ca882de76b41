"""Where a BER curve meets its target, and how far apart two such places are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from scipy.special import ndtri

from phasefix.base.signal_math import Integers, Reals
from phasefix.metrics.intervals import mean_half_width

# A run may lack one of the rare frames in which only one reading slips. So many typical frames stand for it.
UNSEEN_FRAMES = 10


@dataclass(frozen=True)
class Curve:
    """Holds the errors in the same frames at two or more SNRs, among which the BER falls to the target."""

    frame_errors: Mapping[float, Integers | Reals]  # by SNR in dB
    bits_per_frame: int

    def crossing_db(self, target_ber: float) -> float:
        """Gives the SNR at which the BER first falls to the target."""
        below_db, above_db, share, _ = self._segment(target_ber)
        return below_db + share * (above_db - below_db)

    def pulls_db(self, target_ber: float) -> Reals:
        """Gives each frame's pull on the crossing.

        To first order, the crossing moves by the mean of these over whichever frames are drawn.
        """
        below_db, above_db, share, slope = self._segment(target_ber)
        return ((1 - share) * self._q_drops_db(below_db) + share * self._q_drops_db(above_db)) / slope

    def _segment(self, target_ber: float) -> tuple[float, float, float, float]:
        """Gives the SNRs on either side, how far between them the crossing is, and the Q-factor's slope."""
        pairs = list(pairwise(sorted(self.frame_errors)))
        below_db, above_db = next((pair for pair in pairs if self._ber(pair[1]) <= target_ber), pairs[-1])
        start_db = _q_factor_db(self._ber(below_db))
        rise_db = _q_factor_db(self._ber(above_db)) - start_db
        share = (_q_factor_db(target_ber) - start_db) / rise_db
        return below_db, above_db, share, rise_db / (above_db - below_db)

    def _ber(self, snr_db: float) -> float:
        """Gives the BER at one SNR. Half an error stands in for none, which has no Q-factor."""
        errors = self.frame_errors[snr_db]
        return max(int(errors.sum()), 0.5) / (len(errors) * self.bits_per_frame)

    def _q_drops_db(self, snr_db: float) -> Reals:
        errors, ber, nudge = self.frame_errors[snr_db], self._ber(snr_db), 1e-6
        db_per_ber = (_q_factor_db(ber * (1 - nudge)) - _q_factor_db(ber)) / (ber * nudge)
        return (errors - errors.mean()) / self.bits_per_frame * db_per_ber


def loss_interval(fixed: Curve, baseline: Curve, target_ber: float) -> tuple[float | None, float | None]:
    """Gives a 95% interval for the distance between the crossings. One frame bounds nothing.

    It comes from the scatter between frames, which keeps the curves' errors paired and their bursts whole.
    """
    pulls_db = fixed.pulls_db(target_ber) - baseline.pulls_db(target_ber)
    if (frames := len(pulls_db)) < 2:
        return None, None
    loss_db = fixed.crossing_db(target_ber) - baseline.crossing_db(target_ber)
    scatter_db = float(pulls_db.std(ddof=1))
    half_db = mean_half_width(pulls_db)
    # Fixed point is always suspected of slips, and the baseline only if it is the worse.
    up_db = UNSEEN_FRAMES / frames * math.hypot(scatter_db, max(loss_db, 0))
    down_db = UNSEEN_FRAMES / frames * max(-loss_db, 0)
    return loss_db - half_db - down_db, loss_db + half_db + up_db


def _q_factor_db(ber: float) -> float:
    """Gives the Q-factor of a BER.

    Against SNR in dB this is nearly a straight line, so interpolating it adds no bias worth counting.
    """
    return 20 * math.log10(-ndtri(min(ber, 0.49)))
