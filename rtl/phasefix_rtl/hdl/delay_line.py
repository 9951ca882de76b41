"""Carrying values down a pipeline."""

from itertools import pairwise

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from phasefix_rtl.hdl.operations import loaded
from phasefix_rtl.hdl.remarks import holding

FEWEST_RAM_STAGES, FEWEST_RAM_BITS = 8, 64
POINTER_BITS = 12
ROUND_ENABLE = "in_round"  # synthesis finds the shared multipliers by this net's name


def is_ram(stages: int, bits: int) -> bool:
    return stages >= FEWEST_RAM_STAGES and stages * bits >= FEWEST_RAM_BITS


def ram_address_bits(stages: int) -> int:
    return (stages - 1).bit_length()


class Beat:
    """Makes the pipeline's enables.

    Each accepted symbol starts a round of `cycles` clocks, and then it rests.
    """

    def __init__(self, m: Module, rst: Value, accept: Value, cycles: int) -> None:
        self.m, self.rst, self.accept, self.cycles = m, rst, accept, cycles
        self.ticks = [Signal(name=f"tick_{phase}") for phase in range(cycles)]
        m.d.sync += [
            tick.eq(~rst & before) for tick, before in zip(self.ticks, [accept, *self.ticks], strict=False)
        ]
        self.in_round: Signal | None = None
        self.flags: dict[int, Signal] = {}
        self.pointers: dict[int, Signal] = {}

    def enable(self, cycle: int) -> Signal:
        return self.ticks[cycle % self.cycles]

    def reached(self, cycle: int) -> Signal:
        """Gives a flag that is 1 from the round in which the first symbol after reset is at `cycle`."""
        rounds = cycle // self.cycles
        return self.flags.setdefault(rounds, Signal(name=f"reached_{rounds}"))

    def is_full(self, cycle: int) -> Signal:
        """Gives what `reached` would, from a counter. A core's lag can be far longer than its logic."""
        last, flag = cycle // self.cycles, Signal(name="is_full")
        rounds = Signal(range(last + 1), name="rounds")  # wraps, but the flag stays set
        self.m.d.sync += [
            rounds.eq(Mux(self.rst, 0, loaded(rounds, self.accept, rounds + 1))),
            flag.eq(~self.rst & (flag | (self.accept & (rounds == last)))),
        ]
        return flag

    def running(self) -> Signal:
        """Gives a flag that is 1 during a round."""
        if self.in_round is None:
            self.in_round = Signal(name=ROUND_ENABLE)
            self.m.d.sync += self.in_round.eq(~self.rst & Cat(self.accept, *self.ticks[:-1]).any())
        return self.in_round

    def pointer(self, cycle: int) -> Signal:
        """Counts rounds, for the RAMs that are written in `cycle`."""
        phase = cycle % self.cycles
        if phase not in self.pointers:
            pointer = self.pointers[phase] = Signal(POINTER_BITS, name=f"ram_pointer_{phase}")
            self.m.d.sync += pointer.eq(Mux(self.rst, 0, loaded(pointer, self.ticks[phase], pointer + 1)))
        return self.pointers[phase]

    def finish(self) -> None:
        """Builds the logic of the flags. Call it once every flag has been asked for."""
        filled = Signal(max(self.flags, default=0) + 1, name="filled")  # a one follows the first symbol
        self.m.d.sync += filled.eq(Mux(self.rst, 0, loaded(filled, self.accept, Cat(1, filled[:-1]))))
        self.m.d.comb += [flag.eq(filled[rounds]) for rounds, flag in self.flags.items()]


class DelayLine:
    """Carries one value down the pipeline.

    `head` shows a symbol's value in the cycle `ready`; if `held`, it is a register loaded just before. Each
    further stage keeps the value for one round. Long stretches with no tap become RAM.
    """

    def __init__(self, m: Module, beat: Beat, name: str, head: Signal, ready: int, held: bool) -> None:
        self.m, self.beat, self.name, self.load_cycle = m, beat, name, ready - held
        self.taps = {int(held): head}

    def at(self, cycle: int) -> Signal:
        return self._tap(-((self.load_cycle - cycle) // self.beat.cycles))

    def finish(self) -> None:
        """Builds the stages. Call it once every tap has been asked for."""
        if max(self.taps):
            self._tap(1)  # a RAM is fed from a register
        for near, far in pairwise(sorted(self.taps)):
            if is_ram(far - near, len(self.taps[near])):
                self._load(
                    self.taps[far], self._ram(self.taps[near], far - near - 1, f"{self.name}_ram_{far}")
                )
            else:
                for stage in range(near, far):
                    self._load(self._tap(stage + 1), self.taps[stage])

    def _tap(self, stage: int) -> Signal:
        assert stage >= min(self.taps), "read before it is ready"
        if stage not in self.taps:
            self.taps[stage] = Signal.like(self.taps[min(self.taps)], name=f"{self.name}_d{stage}", init=0)
        return self.taps[stage]

    def _load(self, register: Signal, value: Value) -> None:
        self.m.d.sync += register.eq(loaded(register, self.beat.enable(self.load_cycle), value))

    def _ram(self, value: Signal, stages: int, name: str) -> Value:
        """Delays a value in RAM. The read port's register is the last of the stages."""
        bits, enable = ram_address_bits(stages), self.beat.enable(self.load_cycle)
        ram = Memory(shape=len(value), depth=1 << bits, init=[])
        self.m.submodules[name] = holding(ram, value)
        write, read, pointer = ram.write_port(), ram.read_port(), self.beat.pointer(self.load_cycle)[:bits]
        address = Signal(bits, name=f"{name}_address")
        self._load(
            address, pointer + (2 - stages) % (1 << bits)
        )  # for the next round, to keep the adder off the RAM
        self.m.d.comb += [
            write.addr.eq(pointer),
            write.data.eq(value),
            write.en.eq(enable),
            read.addr.eq(address),
            read.en.eq(enable),
        ]
        return read.data
