"""The settings of a point-to-point radio with one, two or four streams."""

from collections.abc import Sequence
from typing import Literal, Self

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

MOST_OFFSET = 0.03  # of the symbol rate; a path has two oscillators, and its frequency wraps at 1/16


class RadioLink(PreambleLink):
    """Describes the link. Streams and receivers are numbered by polarisation, and within that by antenna."""

    MODULATIONS = SQUARE_AND_CROSS
    SNR_STEP_DB = 0.5
    SWEEP_FRAMES = 64

    modulation: str = "qam1024"
    """the highest constellation that the core decides: qpsk, or a power of two from qam16 to qam16384"""
    symbol_rate: SymbolRate = 25e6
    frame_symbols: FrameSymbols = 65536
    pilot_spacing: PilotSpacing = 55
    target_ber: TargetBer = 1e-4
    code_rate: CodeRate = None
    schedule: Schedule = ()
    polarisations: Literal[1, 2] = 2
    """the polarisations that carry streams"""
    antennas: Literal[1, 2] = 1
    """the antennas at each end; 2 is line-of-sight MIMO"""
    samples_per_symbol: Literal[1, 2] = 2
    """samples that each receiver gives for a symbol"""
    preamble_symbols: int = Field(default=4096, ge=0)
    """known symbols that start a frame; with 0 the receiver has to start on QPSK"""
    settle_symbols: int = Field(default=30_000, ge=0)
    """symbols at the start of a simulated frame that BER leaves out"""
    roll_off: float = Field(default=0.25, ge=0.05, le=1)
    """of the root-raised-cosine pulse"""
    timing_error: float = Field(default=0.2, ge=-0.5, le=0.5)
    """how late the receivers sample, in symbols"""
    xpd_db: float = Field(default=15.0, ge=0, allow_inf_nan=True)
    """cross-polar discrimination"""
    geometry_deg: float = Field(default=72.0, gt=0, lt=180)
    """the extra phase of the paths between unlike antennas; ideal spacing gives 90"""
    notch_db: float = Field(default=10.0, ge=0, le=60)
    """the depth of each receiver's two-ray fade; 0 for none"""
    notch_offset_hz: float | None = None
    """the notch's distance from the carrier; if absent, each is random within 0.4 of the symbol rate"""
    notch_speed_hz_per_s: float = Field(default=0.0, ge=0)
    """how fast each notch sweeps to and fro within 0.4 of the symbol rate"""
    echo_delay_s: float = Field(default=6.3e-9, gt=0)
    """the delay of a fade's second ray"""
    phase_noise: Spectrum = ((1e4, -67.0), (1e5, -96.0))
    """pairs of offset in Hz and level in dBc/Hz, or an analyser's file; each oscillator has half of it"""
    frequency_offset_hz: float = Field(default=0.0, ge=0)
    """each oscillator's frequency is off by a random amount within plus or minus this"""
    frequency_leak_hz: float = Field(default=0.0, ge=0)
    """the offset below which the frequency walk is pulled back, as in a locked synthesiser; 0 for none"""
    gain_error_db: float = Field(default=0.0, ge=0, le=20)
    """each receiver's gain is off by a random amount within plus or minus this"""
    gain_ramp_db_per_s: float = Field(default=0.0, ge=0)
    """how fast each receiver's gain also sweeps to and fro, by 3 dB each way"""
    iq_gain_db: float = Field(default=0.0, ge=-6, le=6)
    """the gain of each receiver's Q branch over its I branch"""
    iq_phase_deg: float = Field(default=0.0, ge=-45, le=45)
    """how far each receiver's Q branch is from quadrature"""
    adc_bits: int = Field(default=0, ge=0, le=32)
    """bits of the converters ahead of the matched filters; 0 for none"""
    adc_full_scale: float = Field(default=3.0, gt=0)
    """where a converter clips, in units of one stream's RMS"""
    event_symbol: int = Field(default=20_000, ge=0)
    """the symbol at which any interruption starts, and any phase step happens"""
    interruption_symbols: int = Field(default=0, ge=0)
    """symbols for which the receivers hear only noise"""
    phase_step_deg: float = Field(default=0.0, ge=0, le=180)
    """one oscillator, chosen at random, steps by a random angle within plus or minus this"""
    snr_db: SnrDb | None = None
    """Es/N0 for rtl and cosim; if absent, 1 dB above where white noise alone gives target_ber"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.frequency_offset_hz > MOST_OFFSET * self.symbol_rate:
            raise ValueError(f"frequency_offset_hz may be at most {MOST_OFFSET} of symbol_rate.")
        if self.notch_offset_hz is not None and self.notch_speed_hz_per_s:
            raise ValueError("notch_offset_hz holds the notch still, so leave out notch_speed_hz_per_s.")
        return self

    @property
    def streams(self) -> int:
        """Counts the streams, and also the receivers."""
        return self.polarisations * self.antennas

    @property
    def oscillator(self) -> PhaseNoise:
        return PhaseNoise.fit(self.phase_noise)

    @property
    def operating_snr_db(self) -> float:
        ideal_db = round(self.constellation.awgn_snr_db(self.target_ber), 1)
        return ideal_db + 1 if self.snr_db is None else self.snr_db

    @property
    def survey_snrs_db(self) -> Sequence[float]:
        start_db = round(self.constellation.awgn_snr_db(self.target_ber))
        return [start_db + offset_db for offset_db in (-1, 0, 1, 2, 3, 4, 6, 8, 12)]

    @property
    def bits_per_frame(self) -> int:
        return self.counted_bits.total() * self.streams

    def cautions(self) -> list[str]:
        return misfit_cautions(self.oscillator, self.phase_noise, "20 to 40 dB a decade")
