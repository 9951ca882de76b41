"""A microcoded unit: two ports, a multiplier, an accumulator and a quantiser."""

from collections.abc import Callable, Mapping

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed

from phasefix.datapath.format import covering
from phasefix.datapath.graph import Node
from phasefix_rtl.hdl.microcode import Microcode
from phasefix_rtl.hdl.operations import chosen, low_bits, partial_products
from phasefix_rtl.scheduling.jobs import Job
from phasefix_rtl.scheduling.microcoded import (
    ACCUMULATE_DELAY,
    QUANTISE_DELAY,
    Bus,
    Port,
    Unit,
    port_addresses,
    result_addresses,
)
from phasefix_rtl.scheduling.products import signed_bits


class MicrocodedUnit:
    """Builds a unit. `total`, `result` and `overflow` are a job's in the cycle in which it is quantised."""

    def __init__(self, unit: Unit) -> None:
        self.unit, self.short_jobs = unit, {cycle: job for job, cycle in unit.jobs.items() if job.is_short}
        total_bits = max(
            covering(min(job.total.low, -1), job.total.high + job.offset)[1] for job in unit.jobs
        )
        result_bits = max((signed_bits(job.result) for job in self.short_jobs.values()), default=1)
        self.total, self.result = (
            Signal(signed(total_bits), name="total"),
            Signal(signed(result_bits), name="result"),
        )
        self.overflow = Signal(name="overflow")

    def build(
        self, m: Module, code: Microcode, buses: Mapping[Bus, Signal], flag: Callable[[Node], Value]
    ) -> None:
        unit, sides = self.unit, {"wide": self.unit.wide, "narrow": self.unit.narrow}
        wide, narrow = (Signal(signed(port.bits), name=name) for name, port in sides.items())
        conditions = {0: None} | {cycle: term.condition for cycle, term in unit.terms.items()}
        is_void = code.choice(
            "condition", conditions, lambda x: Const(0) if x is None else flag(x[0])[0] ^ x[1]
        )
        m.d.sync += [
            wide.eq(_operand(m, code, "wide", unit.wide, buses)),
            narrow.eq(Mux(is_void, 0, _operand(m, code, "narrow", unit.narrow, buses))),
        ]
        total = self._carried(code)
        for index, (shift, product) in enumerate(partial_products(wide, narrow)):
            register = Signal(product.shape(), name=f"product_{index}")
            m.d.sync += register.eq(product)
            total += register.shift_left(shift)
        m.d.sync += self.total.eq(total)
        if self.short_jobs:
            self._quantise(m, code)
        if unit.bus.shown:
            m.d.sync += buses[unit.bus].eq(self._shown(code))

    def _carried(self, code: Microcode) -> Value:
        """Gives what the next product is added to.

        Since `~(~a + b)` is `a - b`, the sum is kept inverted while it takes negative terms.
        """
        terms, bits, starts = self.unit.terms, len(self.total), {}
        for job, cycle in self.unit.jobs.items():
            first = cycle - QUANTISE_DELAY - len(job.terms) + 1
            starts[first + ACCUMULATE_DELAY] = ~job.offset if terms[first].negated else job.offset
        flips = {
            cycle + ACCUMULATE_DELAY: 1
            for cycle in terms
            if cycle - 1 in terms and terms[cycle].negated != terms[cycle - 1].negated
        }
        onward = self.total.as_unsigned() ^ code.field("inverts_total", flips).replicate(bits)
        offset = code.choice("offset", starts, lambda raw: Const(raw, bits))
        return Mux(code.field("starts_job", dict.fromkeys(starts, 1)), offset, onward)

    def _quantise(self, m: Module, code: Microcode) -> None:
        total, bits, negative = self.total, len(self.result), self.total[-1]
        dropped = {cycle: job.dropped_bits for cycle, job in self.short_jobs.items()}
        shifted = code.choice("dropped_bits", dropped, lambda n: low_bits(total.shift_right(n), bits))
        index, limits = code.index("limits", {cycle: _limits(job) for cycle, job in self.short_jobs.items()})
        mask, highest, lowest, floors = (
            chosen(index, {n: Const(limit[part], width) for n, limit in enumerate(limits)})
            for part, width in enumerate((len(total), bits, bits, 1))
        )
        beyond = (total.as_unsigned() ^ negative.replicate(len(total))) & mask
        m.d.comb += [
            self.overflow.eq(beyond.any() | (negative & floors)),
            self.result.eq(Mux(self.overflow, Mux(negative, lowest, highest), shifted)),
        ]

    def _shown(self, code: Microcode) -> Value:
        """Gives the value that the unit's bus is to show next: the newest result, or one that was kept."""
        kept, made = result_addresses(self.unit), {job.result: cycle for job, cycle in self.unit.jobs.items()}
        loads = {cycle - 1: made[value] for cycle, value in self.unit.bus.shown.items()}
        return _fresh_or_kept(code, "results", self.result, kept, loads)


def _operand(m: Module, code: Microcode, name: str, port: Port, buses: Mapping[Bus, Signal]) -> Value:
    taken = Signal(port.bits, name=f"{name}_taken")
    m.d.comb += taken.eq(code.choice(f"{name}_bus", port.taken, lambda bus: low_bits(buses[bus], port.bits)))
    return _fresh_or_kept(code, f"{name}_file", taken, port_addresses(port), port.reads)


def _fresh_or_kept(
    code: Microcode, name: str, word: Signal, kept: dict[int, int], reads: dict[int, int]
) -> Value:
    """Gives, in each cycle of `reads`, what `word` was in the cycle that it names."""
    late = {cycle: kept[written] for cycle, written in reads.items() if cycle > written}
    if not late:
        return word.as_unsigned()
    return Mux(
        code.field(f"{name}_is_read", dict.fromkeys(late, 1)),
        code.ram(name, word, kept, late),
        word.as_unsigned(),
    )


def _limits(job: Job) -> tuple[int, int, int, int]:
    """Gives the bits of the total that show an overflow, the two limits, and 1 if the lower one is zero."""
    if job.result is job.total or not job.result.can_overflow:
        return 0, 0, 0, 0
    fmt = job.result.declared
    return -1 << job.dropped_bits + fmt.word_bits - fmt.signed, fmt.max_raw, fmt.min_raw, not fmt.signed
