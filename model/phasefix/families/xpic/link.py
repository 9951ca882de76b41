"""The settings of a dual-polarisation link: `r = t0 exp(j theta) + g t1 exp(j phi) + w`."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from phasefix.modulation.catalogue import SQUARE_AND_CROSS
from phasefix.phase_noise.misfit import misfit_cautions
from phasefix.phase_noise.oscillator import PhaseNoise
from phasefix.phase_noise.spectrum import Spectrum
from phasefix.receiver.link import (
    CodeRate,
    FrameSymbols,
    PilotSpacing,
    PreambleLink,
    SnrDb,
    SymbolRate,
    TargetBer,
)
from phasefix.receiver.schedule import Schedule


class XpicLink(PreambleLink):
    MODULATIONS = SQUARE_AND_CROSS
    SNR_STEP_DB = 0.5

    modulation: str = "qam1024"
    """the constellation: qpsk, or qam16 and each power of two up to qam16384"""
    symbol_rate: SymbolRate = 25e6
    frame_symbols: FrameSymbols = 65536
    pilot_spacing: PilotSpacing = 55
    target_ber: TargetBer = 1e-4
    code_rate: CodeRate = None
    schedule: Schedule = ()
    xpd_db: float = Field(default=15.0, ge=0, allow_inf_nan=True)
    """cross-polar discrimination; inf for a single polarisation"""
    phase_noise: Spectrum = ((1e4, -67.0), (1e5, -96.0))
    """pairs of offset in Hz and level in dBc/Hz, or an analyser's file; for each of the two carriers"""
    correlation: float = Field(default=0.0, ge=0, le=1)
    """the correlation between the two carriers' phase noise"""
    frequency_offset_hz: float = 0.0
    """the main carrier's frequency offset, which the tracker is not told"""
    start_phase_deg: float = Field(default=0.0, ge=0, le=180)
    """each frame's two carriers start at random phases within plus or minus this"""
    frequency_leak_hz: float = Field(default=0.0, ge=0)
    """the offset below which the frequency walk is pulled back, as in a locked synthesiser; 0 for none"""
    adc_bits: int = Field(default=0, ge=0, le=32)
    """bits of a converter ahead of both the float and the fixed tracker; 0 for none"""
    adc_full_scale: float = Field(default=2.5, gt=0)
    """where the converter clips, in units of the wanted signal's RMS"""
    preamble_symbols: int = Field(default=256, ge=0)
    """known symbols that start a frame"""
    settle_symbols: int = Field(default=2000, ge=0)
    """symbols at the start of a simulated frame that BER leaves out"""
    snr_db: SnrDb | None = None
    """Es/N0 for run, rtl and cosim; if absent, where a receiver with known phase reaches target_ber"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if abs(self.frequency_offset_hz) >= self.symbol_rate / 2:
            raise ValueError("frequency_offset_hz must be less than half of symbol_rate.")
        return self

    @property
    def cross_gain(self) -> float:
        return 10 ** (-self.xpd_db / 20)

    @property
    def oscillator(self) -> PhaseNoise:
        return PhaseNoise.fit(self.phase_noise)

    @property
    def step_variances(self) -> tuple[float, float]:
        return self.oscillator.step_variances(self.symbol_rate)

    @property
    def operating_snr_db(self) -> float:
        return (
            round(self.constellation.awgn_snr_db(self.target_ber), 1) if self.snr_db is None else self.snr_db
        )

    @property
    def survey_snrs_db(self) -> Sequence[float]:
        start_db = (
            round(self.constellation.awgn_snr_db(self.target_ber) / self.SNR_STEP_DB) * self.SNR_STEP_DB
        )
        return [start_db + offset_db for offset_db in (-2, -1, 0, 1, 2, 3, 4, 6, 8, 10)]

    @property
    def bits_per_frame(self) -> int:
        return self.counted_bits.total()

    def cautions(self) -> list[str]:
        return misfit_cautions(self.oscillator, self.phase_noise, "20 to 40 dB a decade")

    def known_phase_ber(self, snr_db: float) -> float:
        return self.awgn_ber(snr_db)


def noise_variance(snr_db: float) -> float:
    """Gives the variance of each real part of the noise, at unit symbol power."""
    return 10 ** (-snr_db / 10) / 2
