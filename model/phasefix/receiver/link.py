"""What the rest of phasefix needs to know about any link."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Flags, Integers
from phasefix.modulation.bit_errors import MAX_LOOK_AHEAD
from phasefix.modulation.catalogue import CONSTELLATIONS, qam_of_bits, unsupported
from phasefix.modulation.constellation import Constellation
from phasefix.modulation.qam import GridQam
from phasefix.receiver.schedule import Schedule, Sent, Span, spans_of

MIN_SNR_DB, MAX_SNR_DB = -20, 100

SymbolRate = Annotated[float, Field(ge=1, le=1e12, description="symbols per second")]
SampleRate = Annotated[float, Field(ge=1, le=1e12, description="samples per second")]
FrameSymbols = Annotated[int, Field(ge=1, le=1 << 32, description="symbols in a frame")]
PilotSpacing = Annotated[
    int, Field(ge=0, description="every symbol whose index is a multiple of this is known; 0 for no pilots")
]
TargetBer = Annotated[float, Field(ge=1e-12, le=0.1, description="the BER at which loss is measured")]
CodeRate = Annotated[
    float | None,
    Field(
        ge=0.5,
        le=0.99,
        description="measures loss where the soft bits can carry a code of this rate, and not at target_ber",
    ),
]
SnrDb = Annotated[float, Field(ge=MIN_SNR_DB, le=MAX_SNR_DB)]


class Link(DesignTable):
    """Holds the keys of a design's `link` table.

    A frame is a stretch that is simulated from reset. On a sampled link, a symbol here is one sample.
    """

    symbol_rate: SymbolRate

    if TYPE_CHECKING:  # each link declares these as keys, with its own defaults, or derives them

        @property
        def frame_symbols(self) -> int: ...

        @property
        def snr_db(self) -> float | None: ...

    @property
    @abstractmethod
    def first_counted(self) -> int:
        """Gives the index in a frame from which errors are counted."""

    @property
    def operating_snr_db(self) -> float:
        """Gives the SNR that a tracker is tuned for when none is given."""
        assert self.snr_db is not None, "a link whose `snr_db` may be absent works this out itself"
        return self.snr_db

    @property
    def changes_order(self) -> bool:
        """Says whether the link has a schedule of constellations."""
        return False

    def check_fixed_point(self) -> None:
        """Raises an error if this link is for the float reading only."""


class BerLink(Link):
    """Describes a link that carries bits on a constellation."""

    MODULATIONS: ClassVar[tuple[str, ...]]
    SNR_STEP_DB: ClassVar[float] = 1.0  # between the points from which a sweep interpolates
    SWEEP_FRAMES: ClassVar[int] = 1  # the fewest in a sweep's default budget

    modulation: str
    target_ber: TargetBer

    @field_validator("modulation")
    @classmethod
    def _known_modulation(cls, name: str) -> str:
        if name.lower() not in cls.MODULATIONS:
            raise ValueError(unsupported(name, cls.MODULATIONS))
        return name.lower()

    @property
    def constellation(self) -> Constellation:
        return CONSTELLATIONS[self.modulation]

    @property
    def qam(self) -> GridQam:
        """Gives the same constellation, for code that needs the levels of its grid."""
        assert isinstance(self.constellation, GridQam)
        return self.constellation

    @property
    def coded_rate(self) -> float:
        """Gives the code rate at which a loss is measured, or 0 if it is measured at `target_ber`."""
        return 0

    @property
    def snr_over_ebn0_db(self) -> float:
        """Gives Es/N0 over Eb/N0. Pilot overhead is not counted."""
        return 10 * math.log10(self.constellation.bits_per_symbol)

    @property
    @abstractmethod
    def bits_per_frame(self) -> int:
        """Counts the bits of a frame over which BER is measured."""

    @property
    def survey_snrs_db(self) -> Sequence[float]:
        """Gives the SNRs at which a sweep looks for the target BER."""
        return range(0, 41, 4)

    def known_phase_ber(self, snr_db: float) -> float | None:
        """Gives the BER of a receiver that knows the phase, or None if there is no closed form."""
        return None


class SingleCarrierLink(BerLink):
    """Describes a link whose frames are a run of symbols with evenly spaced pilots."""

    frame_symbols: FrameSymbols
    pilot_spacing: PilotSpacing

    def is_pilot(self, start: int, stop: int) -> Flags:
        flags = np.zeros(max(stop - start, 0), bool)
        if self.pilot_spacing:
            flags[-start % self.pilot_spacing :: self.pilot_spacing] = True
        return flags

    def data_symbols_from(self, first: int) -> int:
        """Counts how many of a frame's symbols, from index `first` on, are not pilots."""
        end, spacing = self.frame_symbols, self.pilot_spacing
        return end - first - (len(range(first + -first % spacing, end, spacing)) if spacing else 0)


class PreambleLink(SingleCarrierLink):
    """Describes a link whose frames start with a preamble, and are counted once the tracker has settled."""

    if TYPE_CHECKING:  # each link declares these as keys, with its own defaults
        preamble_symbols: int
        settle_symbols: int
        code_rate: CodeRate
        schedule: Schedule

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        for (before, _), (symbol, name) in pairwise([(-1, ""), *self.schedule]):
            if symbol <= before:
                raise ValueError(f"the schedule's symbols must rise from 0 up, but it has {symbol} there.")
            if CONSTELLATIONS[self._known_modulation(name)].bits_per_symbol > self.qam.bits_per_symbol:
                raise ValueError(
                    f"the schedule has {name}, which is higher than {self.modulation}. Set modulation to the "
                    "highest order that the core is to decide."
                )
        if self.bits_per_frame <= 0:
            raise ValueError(
                "a frame has no data symbols to count. Raise frame_symbols or pilot_spacing, or lower "
                "settle_symbols and preamble_symbols."
            )
        return self

    @property
    def first_counted(self) -> int:
        return max(self.settle_symbols, self.preamble_symbols)

    @property
    def coded_rate(self) -> float:
        return self.code_rate or 0

    @property
    def changes_order(self) -> bool:
        return bool(self.schedule)

    @property
    def counted_bits(self) -> Counter[GridQam]:
        """Counts, for one stream of a frame, the bits of each constellation over which BER is measured."""
        bits = Counter[GridQam]()
        for start, stop, qam in self.spans(self.first_counted, self.frame_symbols):
            bits[qam] += qam.bits_per_symbol * (self.data_symbols_from(start) - self.data_symbols_from(stop))
        return bits

    def awgn_ber(self, snr_db: float) -> float:
        """Gives a frame's BER in white noise alone, with known phase."""
        bits = self.counted_bits
        return sum(count / bits.total() * qam.awgn_ber(snr_db) for qam, count in bits.items())

    def is_known(self, start: int, stop: int) -> Flags:
        """Flags which of the symbols `start..stop-1` are preamble or pilots."""
        index = np.arange(start, stop)
        return (self.is_pilot(start, stop) | (index < self.preamble_symbols)) & (index >= 0)

    def spans(self, start: int, stop: int) -> list[Span]:
        """Cuts the symbols `start..stop-1` into runs of one constellation."""
        bits = {name: CONSTELLATIONS[name.lower()].bits_per_symbol for _, name in self.schedule}
        changes = [(symbol, qam_of_bits(bits[name])) for symbol, name in self.schedule]
        return spans_of(changes, self.qam, start, stop)

    def orders(self, start: int, stop: int) -> Integers:
        """Gives the number of points in the constellation of each of the symbols `start..stop-1`."""
        spans = self.spans(start, stop)
        return np.repeat([2**x.qam.bits_per_symbol for x in spans], [x.stop - x.start for x in spans])

    def sent(self, levels: NDArray[np.uint8], start: int, symbols: int, late: int) -> Sent:
        """Gives what a stretch's outputs should be, if they are `late` symbols behind its inputs.

        `levels` begins `MAX_LOOK_AHEAD` symbols before the stretch's `start`.
        """
        span = start - late, start - late + symbols
        index = np.arange(*span)
        counted = ~self.is_known(*span) & (index >= self.settle_symbols) & (index < self.frame_symbols)
        return Sent(levels, MAX_LOOK_AHEAD - late, counted, self.spans(*span))


LinkT = TypeVar("LinkT", bound=Link)
