"""The `tracker` table of a radio design."""

from pydantic import Field

from phasefix.families.radio.yardstick import FilterLength
from phasefix.receiver.soft_bits import LlrLimit, SoftBits


class Options(FilterLength):
    image: bool = False
    """true also filters each receiver's conjugate, which cancels its I/Q image"""
    dc_offset: bool = False
    """true also learns a constant for each path, which cancels its receiver's DC offset"""
    step_size: float = Field(default=0.025, ge=0.001, le=0.8)
    """the taps' last step, times their number and the input's power; the noise grows by half this share"""
    updated_taps: int = Field(default=4, ge=1, le=63)
    """how many taps of each filter are updated for each symbol; they take turns"""
    loop_delay: int = Field(default=5, ge=1, le=16)
    """symbols from measuring an error to the first use of the phases that it corrects"""
    tap_delay: int = Field(default=9, ge=1, le=32)
    """the same for the taps"""
    smoothing_symbols: int = Field(default=16, ge=2, le=512)
    """symbols on each side at which the second pass's window falls to zero, for a strong path's phase"""
    cross_smoothing_symbols: int = Field(default=48, ge=2, le=512)
    """the same for the phase of the paths between polarisations"""
    soft_bits: SoftBits = True
    llr_limit: LlrLimit = 8
