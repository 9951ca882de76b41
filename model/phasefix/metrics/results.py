"""What a measurement of loss gives."""

from dataclasses import dataclass

from phasefix.engines.ranges import Range
from phasefix.metrics.ber_curve import BerPoint


@dataclass(frozen=True)
class Loss:
    """How much more SNR a design needs than its float reading to reach the target BER.

    If it never does, the loss is None and `floor_ber` is the lowest BER found. With only one frame,
    the ends of the 95% interval are None. `saturations` and `ranges` are from the first SNR past the
    crossing, or from the lowest point of a floor.

    The total loss is against `Sweep.rival`, where there is one. It is negative if the design does better.

    For a canceller, the loss is how far its SRINR falls short of the float reading's, and it has no points.
    """

    bits: int | None  # None for a design's own formats
    loss_db: float | None
    loss_low_db: float | None
    loss_high_db: float | None
    floor_ber: float | None
    saturations: int
    ranges: tuple[Range, ...]
    points: tuple[BerPoint, ...]
    total_loss_db: float | None = None
    total_loss_low_db: float | None = None
    total_loss_high_db: float | None = None
    value: int | None = None  # of the option, in a sweep of one
    srinr_db: float | None = None  # of a canceller


@dataclass(frozen=True)
class Baseline:
    """The float reading: the Es/N0 at which it reaches the target BER, and its curve.

    A canceller has no curve. It gives its SRINR at the link's own SNR.
    """

    snr_db: float
    points: tuple[BerPoint, ...]
    srinr_db: float | None = None
