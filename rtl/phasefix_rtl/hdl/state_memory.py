"""Keeps a state from one symbol to a later one, in a core that works on one symbol at a time."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from phasefix_rtl.hdl.delay_line import is_ram
from phasefix_rtl.hdl.operations import loaded
from phasefix_rtl.hdl.remarks import holding


def state_memory(m: Module, state: Signal, delay: int, value: Value, rst: Value, finish: Value) -> Signal:
    """Makes `state` show the `value` of `delay` symbols ago, and gives a register with the newest one.

    `finish` marks the end of a symbol, and is never 1 in two clocks running.
    """
    initial = state.init % (1 << len(state))

    def store(register: Signal, word: Value) -> Signal:
        m.d.sync += register.eq(Mux(rst, initial, loaded(register, finish, word)))
        return register

    def aged(symbols: int) -> Signal:
        return Signal.like(state, name=f"{state.name}_{symbols}")

    if is_ram(delay - 1, len(state)):
        oldest, is_full = _ring(m, state, delay - 1, value, rst, finish)
        store(state, Mux(is_full, oldest.as_unsigned(), initial))
        return store(aged(1), value)
    chain = [*map(aged, range(1, delay)), state]
    for register, newer in zip(chain, [value, *chain], strict=False):
        store(register, newer)
    return chain[0]


def _ring(
    m: Module, like: Signal, words: int, value: Value, rst: Value, finish: Value
) -> tuple[Value, Value]:
    """Gives the word that `value` is about to replace in a RAM, and 1 if it was written since the reset."""
    ram = Memory(shape=like.shape(), depth=words, init=[])
    m.submodules[f"{like.name}_ring"] = holding(ram, like)
    write, read = ram.write_port(), ram.read_port()
    place, is_full = Signal(range(words), name=f"{like.name}_place"), Signal(name=f"{like.name}_is_full")
    m.d.sync += [
        place.eq(Mux(rst, 0, loaded(place, finish, Mux(place == words - 1, 0, place + 1)))),
        is_full.eq(~rst & (is_full | (finish & (place == words - 1)))),
    ]
    m.d.comb += [write.addr.eq(place), write.data.eq(value), write.en.eq(finish)]
    m.d.comb += [read.addr.eq(place), read.en.eq(~finish)]
    return read.data, is_full
