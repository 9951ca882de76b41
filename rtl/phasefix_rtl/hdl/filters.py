"""A pipeline's tapped delay lines, its arrays, and their dot products."""

from collections.abc import Callable

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from phasefix.datapath.graph import Node, Op
from phasefix_rtl.hdl.delay_line import Beat
from phasefix_rtl.hdl.logic import Logic
from phasefix_rtl.hdl.multiplier_tree import MultiplierTree
from phasefix_rtl.hdl.operations import chosen, loaded, low_bits, own_net, shape
from phasefix_rtl.hdl.remarks import Described, format_of, remarked
from phasefix_rtl.scheduling.filters import lanes_of
from phasefix_rtl.scheduling.pipelined import PipelineSchedule
from phasefix_rtl.scheduling.products import signed_bits
from phasefix_rtl.scheduling.sharing import PRODUCT_CYCLES

DOT_UNIT = (
    "One dot product of a filter. In each clock of a symbol, every multiplier takes another tap and sample, "
    "and a tree of adders feeds the accumulator."
)


class Filters:
    """Builds every node that uses a line or an array. `logic` has the signals of the others."""

    def __init__(self, logic: Logic, plan: PipelineSchedule, beat: Beat) -> None:
        self._logic, self._plan, self._beat = logic, plan, beat
        self._lines: dict[Node, Signal] = {}
        # A RAM cannot be cleared at once, so each has a flag for each word that has been written since.
        self._rams: dict[Node, tuple[Memory, Signal]] = {}

    def build(self) -> None:
        logic, plan = self._logic, self._plan
        builders: dict[Op, Callable[[Node, Module, str], None]] = {
            Op.LINE: self._line,
            Op.ARRAY: self._array,
            Op.READ: self._read,
            Op.WRITE: self._write,
            Op.DOT: self._dot,
        }
        for node in plan.slots:
            if node.op in builders:
                builders[node.op](node, logic.module(node.block), logic.paths[node][-1])

    def _line(self, line: Node, m: Module, name: str) -> None:
        furthest = (
            self._place(line, max(x.table), slot.start + (self._plan.cycles - 1) * (x.op is Op.DOT))
            for x, slot in self._plan.slots.items()
            if x.op in (Op.READ, Op.DOT) and x.args[0] is line
        )
        words = self._lines[line] = Signal((max(furthest) + 1) * line.word_bits, name=name)
        remarked(words, f"{format_of(line)} words, the newest lowest")
        cycle = self._plan.slots[line].start
        newest = (low_bits(self._logic.read(sample, cycle), line.word_bits) for sample in line.args)
        shifted = loaded(words, self._beat.enable(cycle), Cat(*newest, words))
        m.d.sync += words.eq(Mux(self._beat.reached(cycle), shifted, 0))

    def _place(self, line: Node, word: int, cycle: int) -> int:
        """Gives where a word has got to, in the register, by a cycle of its own symbol."""
        return word + len(line.args) * ((cycle - self._plan.slots[line].ready) // self._plan.cycles)

    def _sample(self, line: Node, word: int, cycle: int) -> Value:
        bits = self._lines[line].word_select(self._place(line, word, cycle), line.word_bits)
        return bits.as_signed() if line.signed else bits

    def _array(self, array: Node, m: Module, name: str) -> None:
        ram = Memory(shape=shape(array), depth=1 << _address_bits(array), init=[])
        m.submodules[name] = Described(ram, f"{format_of(array)} words")
        self._rams[array] = ram, Signal(array.words, name=f"{name}_written")

    def _word(self, array: Node, m: Module, address: Value, name: str) -> tuple[Value, Value]:
        """Reads a word through a port of its own. It counts as zero unless its flag is 1."""
        (ram, written), wire = self._rams[array], Signal(_address_bits(array), name=f"{name}_address")
        port, is_written = ram.read_port(domain="comb"), Signal(name=f"{name}_is_written")
        m.d.comb += [wire.eq(own_net(address, len(wire))), port.addr.eq(wire)]
        m.d.comb += is_written.eq(low_bits(written, ram.depth).bit_select(wire, 1))
        return port.data, is_written

    def _read(self, node: Node, m: Module, name: str) -> None:
        (memory, index), cycle, last = node.args, self._plan.slots[node].start, len(node.table) - 1
        number = self._logic.read(index, cycle)
        number = Mux(number > last, last, number) if index.high > last else number
        if memory.op is Op.ARRAY:
            word, is_written = self._word(memory, m, number, name)
            word = Mux(is_written, word.as_unsigned(), 0)
        else:
            word = chosen(number, {n: self._sample(memory, x, cycle) for n, x in enumerate(node.table)})
        m.d.comb += self._logic.signals[node].eq(own_net(word, node.word_bits))

    def _write(self, node: Node, m: Module, _name: str) -> None:
        array, cycle = node.args[0], self._plan.slots[node].start
        value, index, clears = (self._logic.read(arg, cycle) for arg in node.args[1:])
        (ram, written), enable = self._rams[array], self._beat.enable(cycle)
        port, flags = ram.write_port(), (Const(1) << index[: _address_bits(array)])[: array.words]
        if node.args[2].high >= ram.depth:
            is_within = index < ram.depth
            flags, writes = Mux(is_within, flags, 0), enable & is_within
        else:
            writes = enable
        m.d.comb += [port.addr.eq(index), port.data.eq(value), port.en.eq(writes)]
        updated = loaded(written, enable, Mux(clears, 0, written | flags))
        m.d.sync += written.eq(Mux(self._beat.reached(cycle), updated, 0))

    def _dot(self, dot: Node, _block: Module, name: str) -> None:
        m, line = self._logic.module((*dot.block, f"{name}_unit"), DOT_UNIT), dot.args[0]
        tree, slot, cycles = MultiplierTree(m, self._beat), self._plan.slots[dot], self._plan.cycles
        clock, terms = tree.clock(slot.start), []
        for number, (array, first_word, places) in enumerate(lanes_of(dot, cycles)):
            addresses = {n: Const(first_word + n, _address_bits(array)) for n in range(len(places))}
            tap, counts = self._word(array, m, chosen(clock, addresses), f"tap_{number}")
            samples = {n: self._sample(line, place, slot.start + n) for n, place in enumerate(places)}
            sample = low_bits(chosen(clock, samples), signed_bits(line))
            if len(places) < cycles:
                counts &= clock < len(places)
            # The sample's multiplexer has room for the mask, so the RAM can feed the multiplier directly.
            factors = low_bits(tap, signed_bits(array)), Mux(counts, sample, 0)
            terms.append((False, factors[0].as_signed(), factors[1].as_signed()))
        part = tree.total(terms, self._plan.logic_depth)
        if slot.ready - slot.start > PRODUCT_CYCLES + cycles:
            part = tree.register("part", part)
        total, restarts = self._logic.signals[dot], self._beat.enable(slot.ready - cycles)
        m.d.sync += total.eq(loaded(total, tree.running, Mux(restarts, 0, total) + part))


def _address_bits(array: Node) -> int:
    return max((array.words - 1).bit_length(), 1)
