"""The settings of a MIMO link with an oscillator at every antenna: `y = R H T s + w`.

In full duplex the node's own transmitters are further columns of H, whose symbols are known.
"""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import block_diag, hadamard

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Flags, Reals, Samples
from phasefix.modulation.catalogue import SQUARE_AND_CROSS
from phasefix.phase_noise.misfit import misfit_cautions
from phasefix.phase_noise.oscillator import PhaseNoise
from phasefix.phase_noise.spectrum import Spectrum
from phasefix.receiver.link import FrameSymbols, PilotSpacing, SingleCarrierLink, SnrDb, SymbolRate, TargetBer

MAX_ANTENNAS, MAX_FIXED_POINT_ANTENNAS, MAX_TRAINING_SYMBOLS = 8, 4, 512


class MimoLink(SingleCarrierLink):
    MODULATIONS = ("bpsk", *SQUARE_AND_CROSS[:2], "qam8", *SQUARE_AND_CROSS[2:])
    SWEEP_FRAMES = 8192  # a few bad channels make most of the errors

    modulation: str = "qpsk"
    """the constellation: bpsk, qpsk, qam8 (4 by 2), or qam16 and each power of two up to qam16384"""
    symbol_rate: SymbolRate = 1e6
    frame_symbols: FrameSymbols = 1000
    pilot_spacing: PilotSpacing = 10
    target_ber: TargetBer = 1e-2
    transmitters: int = Field(default=2, ge=1, le=MAX_ANTENNAS)
    """Nt: streams from the far end; up to 4, or 8 in floating point"""
    receivers: int = Field(default=2, ge=1, le=MAX_ANTENNAS)
    """Nr: receive antennas; up to 4, or 8 in floating point"""
    full_duplex: bool = False
    """true if the node's own Nt transmitters leak into its receivers"""
    sir_db: float = Field(default=0.0, ge=-100, le=100)
    """in full duplex, the wanted channel's power over that of the self-interference channel"""
    rician_k_db: float = Field(default=2.0, ge=-math.inf, allow_inf_nan=True)
    """the line-of-sight power over the scattered power; inf or -inf for only one of them"""
    antenna_spacing: float = Field(default=1.0, ge=0, le=100)
    """the spacing, over that which makes the line-of-sight channel orthogonal; 0 makes it rank one"""
    doppler_hz: float = Field(default=0.0, ge=0)
    """largest Doppler shift of the scattered part, with Jakes's spectrum"""
    phase_variance: float = Field(default=1e-4, ge=0, le=1)
    """the variance of each oscillator's phase step in one symbol, in rad^2"""
    phase_noise: Spectrum | None = None
    """pairs of offset in Hz and level in dBc/Hz, or an analyser's file; its fit replaces phase_variance"""
    frequency_walk: bool = False
    """true fits phase_noise as for XPIC, with a walk in frequency too; false fits a walk in phase alone"""
    frequency_offset_hz: float = Field(default=0.0, ge=0)
    """in each frame, every oscillator has its own frequency offset, at random within plus or minus this"""
    training_symbols: int | None = Field(default=None, ge=1, le=MAX_TRAINING_SYMBOLS)
    """known symbols that start a frame; if absent, the shortest Hadamard code, once for each node"""
    snr_db: SnrDb = 20.0
    """Es/N0 of one stream at one antenna, for run, rtl and cosim"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.transmitters > self.receivers:
            raise ValueError(
                f"more streams ({self.transmitters}) than receive antennas ({self.receivers}) cannot be "
                "separated. Raise link.receivers or lower link.transmitters."
            )
        if self.training < self.columns:
            raise ValueError(f"{self.columns} transmitters need as many training_symbols, or more.")
        if self.bits_per_frame <= 0:
            raise ValueError("a frame has no data symbols to count. Raise frame_symbols or pilot_spacing.")
        for key in ("doppler_hz", "frequency_offset_hz"):
            if getattr(self, key) >= self.symbol_rate / 2:
                raise ValueError(f"{key} must be less than half of symbol_rate.")
        return self

    @property
    def columns(self) -> int:
        """Counts the channel's columns, which are the far end's transmitters and then the node's own."""
        return self.transmitters * (1 + self.full_duplex)

    @property
    def training(self) -> int:
        return self.training_symbols or len(self._hadamard) * (1 + self.full_duplex)

    @property
    def _hadamard(self) -> Reals:
        return hadamard(1 << (self.transmitters - 1).bit_length(), float)[:, : self.transmitters]

    @property
    def training_code(self) -> Reals:
        """Gives a BPSK Hadamard code as `[symbol, column]`, repeated or cut to length.

        Two nodes send it in turn.
        """
        own = self.training // 2 * self.full_duplex
        codes = (
            np.resize(self._hadamard, (count, self.transmitters)) for count in (self.training - own, own)
        )
        return block_diag(*codes)[:, : self.columns]

    @property
    def line_of_sight(self) -> Samples:
        """Gives the line-of-sight channel between two uniform linear arrays.

        Distance, carrier and tilt add only phases that the oscillators absorb.
        """
        k_times_l = np.outer(np.arange(self.receivers), np.arange(self.transmitters))
        return np.exp(2j * np.pi * self.antenna_spacing**2 * k_times_l / self.receivers)

    @property
    def oscillator(self) -> PhaseNoise:
        if self.phase_noise is None:
            return PhaseNoise(self.phase_variance * self.symbol_rate / math.tau**2, 0.0)
        return (PhaseNoise.fit if self.frequency_walk else PhaseNoise.fit_walk)(self.phase_noise)

    @property
    def step_variances(self) -> tuple[float, float]:
        """Gives the variances of an oscillator's steps in phase and in frequency."""
        if self.phase_noise is None:
            return self.phase_variance, 0.0
        return self.oscillator.step_variances(self.symbol_rate)

    @property
    def step_variance(self) -> float:
        return self.step_variances[0]

    @property
    def first_counted(self) -> int:
        return self.training

    @property
    def bits_per_frame(self) -> int:
        return self.data_symbols_from(self.training) * self.transmitters * self.constellation.bits_per_symbol

    def is_known(self, start: int, stop: int) -> Flags:
        """Flags which of a frame's symbols `start..stop-1` are training or pilots."""
        return self.is_pilot(start, stop) | (np.arange(start, stop) < self.training)

    def cautions(self) -> list[str]:
        slopes = "20 to 40 dB a decade" if self.frequency_walk else "20 dB a decade"
        return misfit_cautions(self.oscillator, self.phase_noise, slopes) if self.phase_noise else []

    def check_fixed_point(self) -> None:
        if self.receivers > MAX_FIXED_POINT_ANTENNAS:
            raise PhasefixError(
                f"fixed point and RTL go up to {MAX_FIXED_POINT_ANTENNAS} antennas, and link.receivers is "
                f"{self.receivers}. Lower it, or use `ber` or `run` with --arith float."
            )
