"""A design: a tracker with its options, the link it is tuned for, its formats and its hardware."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Literal

from pydantic import Field

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.base.schema import DesignTable
from phasefix.datapath.format import Format, Overflow
from phasefix.datapath.graph import Graph, Op
from phasefix.datapath.recorder import Datapath
from phasefix.modulation.adaptive import FIXED_ORDER, ORDER_PORT, PORT_NOTES
from phasefix.receiver.family import Family, TunedCore
from phasefix.receiver.link import MAX_SNR_DB, MIN_SNR_DB, BerLink, Link
from phasefix.receiver.tracker import Tracker

Arith = Literal["fixed", "float"]


class Hardware(DesignTable):
    logic_depth: int = Field(default=2, ge=1, le=64)
    """adders, comparators or quantisers in series within one clock; never changes a result"""
    multipliers: int = Field(default=0, ge=0, le=4096)
    """the most multipliers outside slow blocks and filters; 0 shares none; never changes a result"""
    multipliers_if_possible: int = Field(default=0, ge=0, le=4096)
    """a pipelined core shares this many if that adds no lag; 0 if a design gives only multipliers"""
    microcode: bool = False
    """true runs shared multipliers from microcode and RAM; false if a file gives only multipliers"""
    clocks_per_symbol: int = Field(default=0, ge=0, le=64)
    """pipelines the core to take a symbol this often, if its loops allow; 0 works on one at a time"""
    user_bits: int = Field(default=0, ge=0, le=1024)
    """the width of a `tuser` field that goes through the core with its symbol; 0 for none"""
    control: bool = False
    """true adds a register that applies new settings together in mid-stream, and restarts the tracker"""
    debug_state: bool = True
    """false leaves out that port; the benches then check only the outputs and the registers"""
    dsp_registers: bool = False
    """true has `synth` move multipliers' registers into the ECP5's DSPs; it does not change the Verilog"""


@dataclass(frozen=True, eq=False)
class Design:
    """A design is a tracker with its options, its link, its number formats and its hardware options.

    Get one from `load_design`. It cannot be changed, but `with_bits` makes a copy with other word lengths.
    Its other members are internal, apart from those below.

    Attributes:
        name: The design's name, after which its top Verilog module is called.
        link: The link that is simulated, and that the tracker is tuned for. It has an attribute for each key
            of the design file's `link` table, such as `link.symbol_rate`.
        formats: The `Format` of each named quantiser, by name.
    """

    name: str
    tracker: Tracker[Link, DesignTable] = field(repr=False)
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
        if self.link.changes_order and not self.is_adaptive:
            raise PhasefixError(f"link.schedule cannot be followed, since {FIXED_ORDER}")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickles the design without its graph, which is too deep. Unpickling records the graph again."""
        parts = self.name, self.tracker, self.options, self.link, dict(self.formats), self.hardware
        return Design, (*parts, self.is_baseline)

    def baseline(self) -> "Design":
        """Gives the design whose float reading differs from this one's fixed reading in word length alone."""
        differs = self.graph.baseline_guards and not self.is_baseline
        return replace(self, is_baseline=True) if differs else self

    def on(self, link: Link) -> "Design":
        return self if link == self.link else replace(self, link=link)

    def with_formats(self, formats: Mapping[str, Format]) -> "Design":
        return replace(self, formats={**self.formats, **formats})

    def with_bits(self, bits: int, signal: str | None = None) -> "Design":
        """Sets the word length of every named quantiser, or of one. Each keeps its range.

        Args:
            bits: The new word length, with any sign bit.
            signal: The name of the only quantiser to change. By default they all change.

        Returns:
            A new design.

        Example:
            design = phasefix.load_design("xpic-pll").with_bits(14).with_bits(10, "rx")
            print(design.formats["rx"])
        """
        if signal is not None and signal not in self.graph.quantisers:
            raise PhasefixError(unknown_name("signal", signal, self.graph.quantisers))
        names = list(self.formats) if signal is None else [signal]
        return self.with_formats({name: self.formats[name].with_bits(bits) for name in names})

    def adjustable(self, keep: Iterable[str] = ()) -> list[str]:
        """Names the quantisers whose formats BER can judge, but for those in `keep`."""
        used, kept = self.graph.quantisers, set(keep)
        if unknown := kept - set(used):
            raise PhasefixError(unknown_name("signal", min(unknown), used))
        signals = self.tracker.signals
        return [name for name in signals if name in used and name not in kept and signals[name].judged_by_ber]

    def checked_snr_db(self, snr_db: float | None) -> float:
        """Gives `snr_db` once its range is checked, or by default the link's SNR."""
        if snr_db is not None and not MIN_SNR_DB <= snr_db <= MAX_SNR_DB:
            raise PhasefixError(
                f"an SNR of {snr_db:g} dB is out of range. Use {MIN_SNR_DB} to {MAX_SNR_DB} dB."
            )
        return self.link.operating_snr_db if snr_db is None else snr_db

    def settings(self, snr_db: float, link: Link | None = None) -> dict[str, float]:
        """Gives the run-time inputs that tune the tracker for `snr_db`, on its own link or on `link`."""
        link, correct = link or self.link, self.tracker.corrections
        settings = self.tracker.settings(link, self.options, self.checked_snr_db(snr_db))
        return {**settings, **(correct(link, settings) if correct else {})}

    def reset_settings(self) -> Mapping[str, float]:
        """Gives what a core's registers hold after reset. These are as released, without any corrections."""
        return self.tracker.settings(self.link, self.options, self.link.operating_snr_db)

    def tuned(self, snr_db: float | None, exact: bool = False) -> TunedCore[Link, DesignTable]:
        """Gives the core as a family runs it, tuned for `snr_db` or by default for the link's own."""
        snr_db = self.checked_snr_db(snr_db)
        return TunedCore(self.link, self.options, self.graph, self.settings(snr_db), snr_db, exact)

    @property
    def baseline_key(self) -> Hashable:
        """Variants of a design have the same baseline if this is equal."""
        return self.options, self.graph.baseline_guards

    @property
    def departs_from_paper(self) -> bool:
        """Says whether a loss has a total as well, against the published algorithm."""
        return bool((self.tracker.published and not self.link.changes_order) or self.graph.baseline_guards)

    @property
    def family(self) -> Family[Link, DesignTable]:
        return self.tracker.family

    @property
    def port_notes(self) -> Mapping[str, str]:
        return {**self.family.ports, **self.tracker.ports, **(PORT_NOTES if self.is_adaptive else {})}

    @property
    def is_adaptive(self) -> bool:
        """Says whether each beat chooses its constellation."""
        return ORDER_PORT in self.graph.named(Op.INPUT)

    @property
    def frame_beats(self) -> int:
        return self.family.frame_beats(self.link, self.options)

    @property
    def beats_per_symbol(self) -> float:
        return self.frame_beats / self.link.frame_symbols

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
