"""The settings of a link with nonlinear self-interference: `y = w * (x + a1 conj(x) + a2 x |x|^2) + d + n`.

Everything is scaled so that `y` has unit power, and so has the node's own signal `x`.
"""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from phasefix.receiver.link import Link, SampleRate, SnrDb

MAX_FRAME_SAMPLES = 1 << 16

Coherence = Annotated[float, Field(ge=1000, allow_inf_nan=True)]
LevelDb = Annotated[float, Field(ge=-math.inf, le=0, allow_inf_nan=True)]


class SelfInterferenceLink(Link):
    symbol_rate: SampleRate = 500e3
    frame_symbols: int = Field(default=16_800, ge=1, le=MAX_FRAME_SAMPLES)
    """samples in a simulated run, which has channels of its own"""
    settle_symbols: int = Field(default=11_200, ge=0)
    """samples at the start of a run that the SRINR leaves out"""
    taps: int = Field(default=8, ge=1, le=256)
    """L: taps in the self-interference channel and in the wanted one, Rayleigh and of equal mean power"""
    image_db: LevelDb = -10.0
    """a1: the I/Q image of the node's own signal; -inf for none"""
    cubic_db: LevelDb = -10.0
    """a2: the third-order distortion of the node's own signal; -inf for none"""
    sinr_db: float = Field(default=-30.0, ge=-100, le=100)
    """the wanted signal's power over that of self-interference and noise, before cancellation"""
    snr_db: SnrDb = 20.0
    """the wanted signal's power over the noise's: the best SRINR there can be"""
    channel_coherence: Coherence = math.inf
    """samples after which the self-interference channel's correlation has halved; inf for a static one"""
    coefficient_coherence: Coherence = math.inf
    """samples after which the correlation of a1 and of a2 has halved; inf for static ones"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.settle_symbols >= self.frame_symbols:
            raise ValueError("a run has no samples to count. Raise frame_symbols, or lower settle_symbols.")
        if self.sinr_db >= self.snr_db:
            raise ValueError("there is no self-interference unless sinr_db is below snr_db.")
        return self

    @property
    def first_counted(self) -> int:
        return self.settle_symbols

    @property
    def coefficients(self) -> tuple[float, float]:
        return 10 ** (self.image_db / 20), 10 ** (self.cubic_db / 20)

    @property
    def wanted_power(self) -> float:
        return 1 / (1 + 10 ** (-self.sinr_db / 10))

    def noise_power(self, snr_db: float) -> float:
        return self.wanted_power * 10 ** (-snr_db / 10)

    @property
    def channel_power(self) -> float:
        """Gives the power of `w`. For Gaussian x, the mean of |x|^4 is 2 and that of |x|^6 is 6."""
        image, cubic = self.coefficients
        interference = 1 - self.wanted_power - self.noise_power(self.snr_db)
        return interference / (1 + image**2 + 4 * cubic + 6 * cubic**2)


def transition(coherence_samples: float, samples: int) -> float:
    """Gives the correlation that is left after `samples`."""
    return 0.5 ** (samples / coherence_samples)
