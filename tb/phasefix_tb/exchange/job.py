"""What passes between the launcher and the bench, which runs inside the simulator."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from pydantic import BaseModel, ConfigDict

from phasefix_rtl.buses.layout import Layout
from phasefix_tb.exchange.vectors import Beat

Stalls = Literal["none", "idle", "backpressure", "both"]
ALL_BYTES = 0b1111


class Mismatch(BaseModel):
    """A mismatch is the first difference between a core and the model. `str(mismatch)` puts it in words.

    Attributes:
        symbol: The index of the symbol at which they differed, counted from 0.
        signal: The output, state word or register that differed, or the part of the bus that broke its
            protocol.
        model: The model's stored integer, or a few words where there is no number.
        rtl: The core's stored integer, or text where there is no number, as for a word with X or Z in it.
        time_ns: The time of the difference in the waveform, in ns. It is None for a soak.
    """

    model_config = ConfigDict(frozen=True)

    symbol: int
    signal: str
    model: int | str
    rtl: int | str
    time_ns: int | None

    def __str__(self) -> str:
        return f"at symbol {self.symbol}, {self.signal} is {self.rtl}, and the model has {self.model}"


class Access(BaseModel):
    """Describes a write of `word` to a register or, with none, a read."""

    name: str
    address: int
    word: int | None = None
    strobes: int = ALL_BYTES
    allowed: list[int] = []  # what a read may give
    refused: bool = False  # the reply must be SLVERR


class Accesses(BaseModel):
    """Lists the accesses around and among the symbols of one stretch."""

    restarts: bool = False  # the first access stands in for the reset
    before: list[Access]
    during: dict[int, list[Access]] = {}  # by the beat that waits for them
    after: list[Access]


class Reset(BaseModel):
    """Says when a reset lands. Until then, the last symbol of the stretch before it is offered again."""

    clocks: int  # the edges between the one that first takes that symbol and the reset's own
    takes_results: bool = False  # so that the core goes on taking it


class Job(BaseModel):
    simulator: str
    top: str
    cycles_per_symbol: int  # sets the length of stalls and time-outs
    lag_symbols: int  # beats that must follow a symbol before its result comes out
    accesses: list[Accesses]  # for each stretch
    resets: list[Reset]  # all but the first
    stalls: Stalls
    seed: int
    has_debug_state: bool = True
    user_bits: int = 0
    waves: bool = False
    stop_at_first: bool = False  # mismatch
    bench: str = "phasefix_tb.benches.cocotb_bench"
    mutants: int = 0  # behind a selector, for the mutation bench


class Report(BaseModel):
    symbols: int = 0  # compared
    mismatches: int = 0  # symbols with any difference, and breaches of the protocol
    first: Mismatch | None = None
    idle_clocks: int = 0  # the core was ready and no symbol was offered
    stalled_clocks: int = 0  # a result was offered and not taken
    full_clocks: int = 0  # a symbol was refused, behind a result that had waited for over a symbol's time
    resets: int = 0
    interrupted: Counter[str] = Counter()  # resets, by what they cut short
    writes: Counter[str] = Counter()  # by register, and those that were partial or refused
    shortest_interval: int | None = None  # clocks between results


def stretches(beats: Sequence[Beat]) -> list[Sequence[Beat]]:
    """Gives the symbols from each reset to the next."""
    starts = [index for index, beat in enumerate(beats) if beat.reset]
    return [beats[start:stop] for start, stop in pairwise([*starts, len(beats)])]


def first_difference(
    layout: Layout, expected: int, bits: str, kind: str
) -> tuple[str, int, int | str] | None:
    """Finds the first field of a bus that differs.

    `bits` is the bus as text, most significant first, and may hold X or Z.
    """
    if bits == f"{expected:0{len(bits)}b}":
        return None
    for field in layout:
        slot = bits[len(bits) - field.offset - field.slot_bits : len(bits) - field.offset]
        seen = field.read(int(slot, 2) << field.offset) if set(slot) <= {"0", "1"} else slot
        if seen != field.read(expected):
            return f"{kind} {field.name}", field.read(expected), seen
    return f"{kind} bus", expected, bits
