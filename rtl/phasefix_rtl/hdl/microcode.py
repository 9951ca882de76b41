"""A ROM that gives some logic its controls, one word for each cycle."""

from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from phasefix_rtl.hdl.operations import chosen, loaded

Key = TypeVar("Key", bound=Hashable)


def program_counter(m: Module, rst: Value, start: Value, step: Signal) -> Signal:
    """Gives the address of the microcode. It is one more than the cycle, and 0 at rest."""
    counter = Signal(range(len(step) + 1), name="program_counter")
    onward = Mux(step[-1], 0, loaded(counter, counter.any(), counter + 1))
    m.d.sync += counter.eq(Mux(rst, 0, Mux(start, 1, onward)))
    return counter


class Microcode:
    """Collects the fields of a ROM. A register follows the ROM, so no field acts before cycle 2."""

    def __init__(self, m: Module, counter: Signal, cycles: int) -> None:
        self._m, self._counter, self._words, self._fields = m, counter, [0] * (cycles + 1), list[Signal]()

    def field(self, name: str, values: Mapping[int, int]) -> Value:
        """Gives a control that has these values in their cycles, and is zero in the others."""
        if not any(values.values()):
            return Const(0, 1)
        first_bit = sum(map(len, self._fields))
        for cycle, value in values.items():
            self._words[cycle - 1] |= value << first_bit
        self._fields.append(Signal(max(values.values()).bit_length(), name=name))
        return self._fields[-1]

    def index(self, name: str, keys: Mapping[int, Key]) -> tuple[Value, list[Key]]:
        """Gives a field that numbers each cycle's key, and the keys in the order of their numbers."""
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys.values()))}
        return self.field(name, {cycle: numbers[key] for cycle, key in keys.items()}), list(numbers)

    def choice(self, name: str, keys: Mapping[int, Key], value_of: Callable[[Key], Value]) -> Value:
        """Gives a multiplexer that shows the value of each cycle's key."""
        index, distinct = self.index(name, keys)
        return chosen(index, dict(enumerate(map(value_of, distinct))))

    def ram(self, name: str, word: Value, writes: Mapping[int, int], reads: Mapping[int, int]) -> Value:
        """Builds a RAM that stores `word` and is read at these addresses, by cycle. It gives what is read."""
        self._m.submodules[name] = ram = Memory(shape=len(word), depth=max(*writes.values(), 1) + 1, init=[])
        write, read = ram.write_port(), ram.read_port(domain="comb")
        self._m.d.comb += [
            write.en.eq(self.field(f"{name}_writes", dict.fromkeys(writes, 1))),
            write.addr.eq(self.field(f"{name}_write_address", writes)),
            write.data.eq(word),
            read.addr.eq(self.field(f"{name}_read_address", reads)),
        ]
        return read.data

    def finish(self) -> None:
        """Builds the ROM. Call it once every field has been asked for."""
        if self._fields:
            rom = self._m.submodules["microcode"] = Memory(
                shape=len(Cat(self._fields)), depth=len(self._words), init=self._words
            )
            port, first_bit = rom.read_port(), 0
            self._m.d.comb += port.addr.eq(self._counter)
            for field in self._fields:
                self._m.d.sync += field.eq(port.data[first_bit:])
                first_bit += len(field)
