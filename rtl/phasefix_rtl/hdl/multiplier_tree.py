"""Registered multipliers with a tree of adders behind them, which work in every clock of a round."""

from collections.abc import Sequence

from amaranth.hdl import Module, Mux, Signal, Value

from phasefix_rtl.hdl.delay_line import Beat
from phasefix_rtl.hdl.operations import loaded, partial_products

Addend = tuple[bool, Value]  # true if it is subtracted


class MultiplierTree:
    """Builds the arithmetic of a unit. Between rounds its registers hold."""

    def __init__(self, m: Module, beat: Beat) -> None:
        self.m, self.running, self._beat = m, beat.running(), beat

    def clock(self, first_cycle: int) -> Signal:
        """Counts the clocks of each round from this cycle's, once the pipeline has got that far.

        Each unit counts for itself, since one counter would have to reach every multiplexer in the core.
        """
        clock, restarts = (
            Signal(range(max(self._beat.cycles, 2)), name="clock"),
            self._beat.enable(first_cycle - 1),
        )
        if first_cycle:
            self.m.d.sync += clock.eq(loaded(clock, self.running, Mux(restarts, 0, clock + 1)))
        else:  # no round comes before the first, but a reset is always followed by a clock of rest
            self.m.d.sync += clock.eq(Mux(self.running & ~restarts, clock + 1, 0))
        return clock

    def register(self, name: str, value: Value) -> Signal:
        register = Signal(value.shape(), name=name)
        self.m.d.sync += register.eq(loaded(register, self.running, value))
        return register

    def total(self, terms: Sequence[tuple[bool, Value, Value]], logic_depth: int) -> Value:
        """Sums the products of signed factors. A term's flag is true if it is subtracted."""
        addends = list[Addend]()
        for index, (negated, *factors) in enumerate(terms):
            wide, narrow = map(self.register, (f"wide_{index}", f"narrow_{index}"), factors)
            for shift, product in partial_products(wide, narrow):
                addends.append((negated, self.register(f"product_{len(addends)}", product).shift_left(shift)))
        for level in range((len(addends) - 1).bit_length()):
            if level and level % logic_depth == 0:
                addends = [(x[0], self.register(f"sum_{level}_{n}", x[1])) for n, x in enumerate(addends)]
            addends = [_added(*addends[n : n + 2]) for n in range(0, len(addends), 2)]
        return addends[0][1]


def _added(first: Addend, second: Addend | None = None) -> Addend:
    if second is None:
        return first
    return first[0], first[1] + second[1] if first[0] == second[0] else first[1] - second[1]
