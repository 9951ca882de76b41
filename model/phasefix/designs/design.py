"""A design: a tracker with its options, the link it is tuned for, its formats and its hardware."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.base.schema import DesignTable
from phasefix.captures.capture import Capture
from phasefix.captures.recording import Recording
from phasefix.datapath.format import Format, Overflow
from phasefix.datapath.graph import Graph
from phasefix.datapath.recorder import Datapath
from phasefix.engines.runner import Runner
from phasefix.receiver.family import LoopFamily
from phasefix.receiver.link import MAX_SNR_DB, MIN_SNR_DB, BerLink, Link
from phasefix.receiver.stream import Stream
from phasefix.receiver.tracker import Tracker

Arith = Literal["fixed", "float"]


class Hardware(DesignTable):
    logic_depth: int = Field(default=2, ge=1, le=64)
    """adders, comparators or quantisers in series within one clock; never changes a result"""
    multipliers: int = Field(default=0, ge=0, le=4096)
    """at most this many, shared between all products; 0 gives each product its own; never changes a result"""
    clocks_per_symbol: int = Field(default=0, ge=0, le=64)
    """pipelines the core to this rate, if its loops allow; 0 works on one symbol at a time"""


@dataclass(frozen=True, eq=False)
class Design:
    """Get one from `load_design`. Only `name`, `link`, `formats` and `with_bits` are public."""

    name: str
    tracker: Tracker = field(repr=False)
    options: DesignTable
    link: Link
    formats: Mapping[str, Format]
    hardware: Hardware
    is_baseline: bool = field(default=False, repr=False)
    graph: Graph = field(init=False, repr=False)

    def __post_init__(self) -> None:
        modular = [name for name, signal in self.tracker.signals.items() if signal.modular]
        for name in modular:
            fmt = self.formats[name]
            if fmt.word_bits != fmt.frac_bits or fmt.overflow is not Overflow.WRAP:
                raise PhasefixError(
                    f"impossible format for formats.{name}: a phase must wrap at one turn, "
                    f"like 'fxp-s{fmt.word_bits}/{fmt.word_bits} wrap', not '{fmt}'."
                )
        datapath = Datapath(self.formats, modular, self.is_baseline)
        self.tracker.datapath(datapath, self.link, self.options)
        object.__setattr__(self, "formats", MappingProxyType(dict(self.formats)))
        object.__setattr__(self, "graph", datapath.finish())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """The graph is too deep to pickle, so the receiver records it again."""
        parts = self.name, self.tracker, self.options, self.link, dict(self.formats), self.hardware
        return Design, (*parts, self.is_baseline)

    def baseline(self) -> "Design":
        """The design whose float reading differs from this one's fixed reading in word length alone."""
        return (
            replace(self, is_baseline=True)
            if self.graph.has_constant_guards and not self.is_baseline
            else self
        )

    def on(self, link: Link) -> "Design":
        return self if link == self.link else replace(self, link=link)

    def with_formats(self, formats: Mapping[str, Format]) -> "Design":
        return replace(self, formats={**self.formats, **formats})

    def with_bits(self, bits: int, signal: str | None = None) -> "Design":
        """Every quantiser, or the one called `signal`, at `bits` bits with its range kept."""
        if signal is not None and signal not in self.graph.quantisers:
            raise PhasefixError(unknown_name("signal", signal, self.graph.quantisers))
        names = list(self.formats) if signal is None else [signal]
        return self.with_formats({name: self.formats[name].with_bits(bits) for name in names})

    def adjustable(self, keep: Iterable[str] = ()) -> list[str]:
        """The quantisers whose formats BER can judge, but for those in `keep`."""
        used, kept = self.graph.quantisers, set(keep)
        if unknown := kept - set(used):
            raise PhasefixError(unknown_name("signal", min(unknown), used))
        signals = self.tracker.signals
        return [name for name in signals if name in used and name not in kept and signals[name].judged_by_ber]

    def checked_snr_db(self, snr_db: float | None) -> float:
        """`snr_db`, or by default the link's."""
        if snr_db is not None and not MIN_SNR_DB <= snr_db <= MAX_SNR_DB:
            raise PhasefixError(
                f"an SNR of {snr_db:g} dB is out of range. Use {MIN_SNR_DB} to {MAX_SNR_DB} dB."
            )
        return self.link.operating_snr_db if snr_db is None else snr_db

    def settings(self, snr_db: float) -> dict[str, float]:
        """The run-time inputs that tune the tracker to its link at `snr_db`."""
        return self._settings_on(self.link, self.checked_snr_db(snr_db))

    def reset_settings(self) -> dict[str, float]:
        """What a core's registers hold after reset. These are as released, without any corrections."""
        return self.tracker.settings(self.link, self.options, self.link.operating_snr_db)

    def _settings_on(self, link: Link, snr_db: float) -> dict[str, float]:
        settings = self.tracker.settings(link, self.options, snr_db)
        return {**settings, **self.tracker.corrections(link, settings)}

    def feed(
        self, capture: Recording, snr_db: float | None, exact: bool = False, recording: bool = False
    ) -> tuple[Stream, Runner]:
        """`capture`, checked, and a core that is tuned for it."""
        snr_db = self.checked_snr_db(snr_db)
        stream = self.tracker.family.stream(self.link, self.options, capture, snr_db)
        settings = self._settings_on(stream.link, snr_db) | dict(stream.measured)
        return stream, Runner(self.graph, settings, exact, recording)

    def beat_blocks(
        self, capture: Capture | Recording, snr_db: float | None, most: int | None = None
    ) -> tuple[dict[str, float], Iterator[NDArray[np.float64]]]:
        """The settings, and blocks of `[input, beat]`, that the fixed-point core gets to track `capture`."""
        stream, runner = self.feed(Recording.of(capture), snr_db, recording=True)

        def blocks(left: int) -> Iterator[NDArray[np.float64]]:
            for _ in stream.track(runner):
                yield (block := runner.recorded()[:, :left])
                if not (left := left - block.shape[1]):
                    return

        return dict(runner.settings), blocks(most or sys.maxsize)

    def beats(
        self, capture: Capture | Recording, snr_db: float | None, most: int | None = None
    ) -> tuple[dict[str, float], NDArray[np.float64]]:
        settings, blocks = self.beat_blocks(capture, snr_db, most)
        return settings, np.hstack(list(blocks))

    @property
    def frame_beats(self) -> int:
        family, link = self.tracker.family, self.link
        return (
            family.frame_beats(link, self.options) if isinstance(family, LoopFamily) else link.frame_symbols
        )

    @property
    def beats_per_symbol(self) -> float:
        return self.frame_beats / self.link.frame_symbols

    @property
    def has_ber(self) -> bool:
        """False for a canceller, which is judged by its SRINR."""
        return isinstance(self.link, BerLink)

    @property
    def ber_link(self) -> BerLink:
        if not isinstance(self.link, BerLink):
            raise PhasefixError(
                f"{self.tracker.name} decides no bits, so it has no BER. `sweep` gives its SRINR and loss."
            )
        return self.link

    def is_float(self, arith: str) -> bool:
        if arith not in ("fixed", "float"):
            raise PhasefixError(unknown_name("arithmetic", arith, ("fixed", "float")))
        if arith == "fixed":
            self.link.check_fixed_point()
        return arith == "float"


MOST_SYMBOLS = 10**15


def frames_for(symbols: int, design: Design) -> int:
    if symbols < 1:
        raise PhasefixError(f"cannot simulate {symbols} symbols. Ask for at least one.")
    if symbols > MOST_SYMBOLS:
        raise PhasefixError(f"that many symbols would take years. The limit is {MOST_SYMBOLS:,}.")
    return -(-symbols // design.link.frame_symbols)
