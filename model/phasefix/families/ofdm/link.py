"""The settings of a 2x2 full-duplex OFDM link: `y = exp(j theta) h * x + g * own + w`.

The node's transmitter and receiver share an oscillator, so the self-interference has no phase noise.
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from phasefix.base.signal_math import Flags
from phasefix.receiver.link import BerLink, SampleRate, SnrDb, TargetBer

ANTENNAS = 2
MAX_BURST_SAMPLES = 1 << 15

Count = Annotated[int, Field(ge=1, le=MAX_BURST_SAMPLES)]


class OfdmLink(BerLink):
    MODULATIONS = ("bpsk", "qpsk", "qam4", "qam16", "qam64")
    SWEEP_FRAMES = 2048

    symbol_rate: SampleRate = 1.92e6
    modulation: str = "bpsk"
    """the constellation of every carrier, Gray coded: bpsk, qpsk, qam16 or qam64"""
    target_ber: TargetBer = 1e-2
    carriers: int = Field(default=64, ge=2, le=4096)
    """N: the number of carriers, which is the length of the FFT; none of them is left empty"""
    prefix: int = Field(default=10, ge=0, le=4096)
    """samples in the cyclic prefix"""
    taps: int = Field(default=5, ge=1, le=64)
    """L: taps in each wanted and self-interference channel, Rayleigh and of equal mean power"""
    burst_symbols: Count = 7
    """OFDM symbols in a burst, which has channels of its own"""
    pilot_symbols: Count = 2
    """OFDM symbols that start a burst and are known"""
    pilot_carriers: int = Field(default=0, ge=0)
    """evenly spaced carriers, from carrier 0, that keep the last pilot symbol's values in each data symbol"""
    beta_t: float = Field(default=0.03, ge=0, le=1)
    """linewidth over carrier spacing; each sample's phase step has a variance of 2 pi beta_t / carriers"""
    sir_db: float = Field(default=-10.0, ge=-100, le=100)
    """a wanted channel's power over that of a self-interference channel"""
    snr_db: SnrDb = 20.0
    """Es/N0 of one stream at one antenna, for run, rtl and cosim"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.prefix > self.carriers:
            raise ValueError("the prefix cannot be longer than the symbol. Lower prefix, or raise carriers.")
        if self.taps > self.prefix + 1:
            raise ValueError(f"{self.taps} taps need a prefix of {self.taps - 1} or more.")
        if self.pilot_symbols >= self.burst_symbols:
            raise ValueError("a burst has no data. Raise burst_symbols, or lower pilot_symbols.")
        if self.pilot_carriers >= self.carriers:
            raise ValueError("no carrier is left for data. Lower pilot_carriers, or raise carriers.")
        if self.pilot_symbols * self.carriers < 2 * (unknown := 2 * ANTENNAS * self.taps):
            raise ValueError(
                f"each receiver has {unknown} taps to estimate, and needs twice as many pilot samples. "
                "Raise pilot_symbols or carriers."
            )
        if self.frame_symbols > MAX_BURST_SAMPLES:
            raise ValueError(f"a burst may have up to {MAX_BURST_SAMPLES:,} samples. Lower burst_symbols.")
        return self

    @property
    def symbol_samples(self) -> int:
        return self.prefix + self.carriers

    @property
    def frame_symbols(self) -> int:
        """Counts the samples of a burst."""
        return self.burst_symbols * self.symbol_samples

    @property
    def first_counted(self) -> int:
        return self.pilot_symbols * self.symbol_samples

    @property
    def data_symbols(self) -> int:
        return self.burst_symbols - self.pilot_symbols

    @property
    def is_pilot_carrier(self) -> Flags:
        """Flags the carriers of Eq. (4). The others are those of Eq. (5)."""
        flags = np.zeros(self.carriers, bool)
        flags[[n * self.carriers // self.pilot_carriers for n in range(self.pilot_carriers)]] = True
        return flags

    @property
    def step_variance(self) -> float:
        return math.tau * self.beta_t / self.carriers

    @property
    def bits_per_frame(self) -> int:
        data_carriers = self.carriers - self.pilot_carriers
        return self.data_symbols * data_carriers * ANTENNAS * self.constellation.bits_per_symbol
