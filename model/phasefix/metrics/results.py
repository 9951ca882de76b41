"""What a measurement of loss gives."""

from dataclasses import dataclass

from phasefix.engines.ranges import Range
from phasefix.metrics.ber_curve import BerPoint


@dataclass(frozen=True)
class Loss:
    """A loss is the extra SNR that fixed point needs, over floating point, to reach the target BER.

    For a canceller, it is how far the SRINR falls short of floating point's. With only one frame, the ends of
    the 95% intervals are None.

    Attributes:
        bits: The word length of this row of a sweep. It is None for a design's own formats.
        loss_db: The loss in dB, against the same algorithm in floating point. It is None at a floor, where
            the BER never falls to the target.
        loss_low_db: The bottom of the loss's 95% interval.
        loss_high_db: The top of the loss's 95% interval.
        floor_ber: At a floor, the lowest BER that was found. Otherwise it is None.
        saturations: The number of overflows at the first SNR that meets the target, or at the lowest point of
            a floor.
        ranges: The `Range` that each named quantiser saw at that same SNR.
        points: The fixed-point BER curve, as a `BerPoint` for each SNR in rising order. A canceller has none.
        total_loss_db: The loss in dB against `Sweep.rival`, or None if there is none. It is negative if the
            design does better.
        total_loss_low_db: The bottom of the total loss's 95% interval.
        total_loss_high_db: The top of the total loss's 95% interval.
        value: In a sweep of an option, the option's value in this row. Otherwise it is None.
        srinr_db: For a canceller, the SRINR in fixed point, in dB. Otherwise it is None.
    """

    bits: int | None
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
    value: float | None = None
    srinr_db: float | None = None


@dataclass(frozen=True)
class Baseline:
    """A baseline is the floating-point result against which a loss is measured.

    Attributes:
        snr_db: The Es/N0 at which floating point reaches the target BER, in dB. For a canceller, it is the
            link's own SNR.
        points: The floating-point BER curve, as a `BerPoint` for each SNR in rising order. A canceller has
            none.
        srinr_db: For a canceller, the SRINR in floating point, in dB. Otherwise it is None.
    """

    snr_db: float
    points: tuple[BerPoint, ...]
    srinr_db: float | None = None
