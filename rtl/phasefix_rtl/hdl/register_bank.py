"""The AXI4-Lite slave. Every output is a register, and each direction serves one access at a time.

A master holds its request until it is acknowledged, so the address is decoded in the clocks before that.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from phasefix.datapath.graph import Node
from phasefix_rtl.buses.register_map import COMMIT, RESTART, WORD_BITS, Register
from phasefix_rtl.hdl.operations import loaded, low_bits
from phasefix_rtl.hdl.ports import Monitor, Ports, Settings
from phasefix_rtl.hdl.remarks import Described, remarked

SLAVE_ERROR = 2
READ_GROUP = 8  # words that one clock can merge
ABOUT = (
    "The AXI4-Lite registers: the settings, the states that software can read, and the counters of "
    "saturations. The datasheet has their map. Each direction serves one access at a time."
)


class RegisterBank:
    def __init__(self, registers: Sequence[Register], ports: Ports) -> None:
        self.registers, self.rst = registers, ports["rst"]
        self.axi = {name.removeprefix("s_axil_"): port for name, port in ports.items()}
        self.words = {
            register: remarked(Signal(register.bits, name=register.name, init=register.reset), register.dtype)
            for register in registers
            if register.kind in ("setting", "counter")
        }
        self.control = next((register for register in registers if register.kind == "control"), None)
        self.are_due, self.accepts = (
            Signal(name="settings_due", init=1),
            ports["s_axis_tvalid"] & ports["s_axis_tready"],
        )
        self.tracker_reset = Signal(name="tracker_reset") if self.control else self.rst
        self.settings = Settings(self._setting, self.are_due if self.control else None)

    def _setting(self, node: Node) -> Value:
        return Cat(word for register, word in self.words.items() if register.node is node)

    def module(self, monitor: Monitor) -> Described:
        m = Module()
        self._write(m, monitor)
        self._read(m, [self._value(register, monitor) for register in self.registers])
        return Described(m, ABOUT)

    def _write(self, m: Module, monitor: Monitor) -> None:
        axi, rst, start, ready = self.axi, self.rst, Signal(name="write_start"), Signal(name="write_ready")
        m.d.comb += [
            start.eq(~rst & axi["awvalid"] & axi["wvalid"] & ~ready & ~axi["bvalid"]),
            axi["awready"].eq(ready),
            axi["wready"].eq(ready),
        ]
        hits = {
            register: Signal(name=f"write_{register.name}")
            for register in (*self.words, self.control)
            if register
        }
        if self.control:
            self._act_on_control(m, Mux(hits[self.control] & axi["wstrb"][0], axi["wdata"][:2], 0))
        m.d.sync += [hit.eq(start & (axi["awaddr"][2:] == r.address // 4)) for r, hit in hits.items()]
        m.d.sync += [
            ready.eq(start),
            axi["bvalid"].eq(~rst & (ready | (axi["bvalid"] & ~axi["bready"]))),
            axi["bresp"].eq(loaded(axi["bresp"], ready, Mux(Cat(hits.values()).any(), 0, SLAVE_ERROR))),
        ]
        for register, word in self.words.items():
            if register.kind == "setting":
                lanes = [
                    (word[8 * i :][:8], axi["wdata"][8 * i :], axi["wstrb"][i])
                    for i in range(-(-len(word) // 8))
                ]
                written = Cat(loaded(old, hits[register] & strobe, new) for old, new, strobe in lanes)
                m.d.sync += word.eq(Mux(rst, register.reset, written))
            else:
                overflow = monitor.overflows[register.name.removeprefix("saturations_")]
                m.d.sync += word.eq(
                    Mux(
                        self.tracker_reset | hits[register], 0, loaded(word, overflow & ~word.all(), word + 1)
                    )
                )

    def _act_on_control(self, m: Module, bits: Value) -> None:
        restarts = Signal(name="restarts")
        m.d.comb += self.tracker_reset.eq(self.rst | restarts)
        m.d.sync += [
            restarts.eq(~self.rst & (bits & RESTART).any()),
            self.are_due.eq(self.tracker_reset | (bits & COMMIT).any() | (self.are_due & ~self.accepts)),
        ]

    def _read(self, m: Module, values: Sequence[Value]) -> None:
        axi, rst, decoded = self.axi, self.rst, Signal(name="read_decoded")
        masked = []
        for register, value in zip(self.registers, values, strict=True):
            chosen = Signal(name=f"read_{register.name}")
            m.d.sync += chosen.eq(axi["araddr"][2:] == register.address // 4)
            masked.append(Mux(chosen, value, 0))
        groups: list[Signal] = []
        for first in range(0, len(masked), READ_GROUP):
            groups.append(Signal(WORD_BITS, name=f"read_group_{len(groups)}"))
            m.d.sync += groups[-1].eq(reduce(or_, masked[first : first + READ_GROUP]))
        ready, valid, mapped = axi["arready"], axi["rvalid"], axi["araddr"][2:] < len(values)
        m.d.sync += [
            decoded.eq(~rst & axi["arvalid"] & ~decoded & ~ready & ~valid),
            ready.eq(~rst & decoded),
            valid.eq(~rst & (ready | (valid & ~axi["rready"]))),
            axi["rdata"].eq(loaded(axi["rdata"], ready, reduce(or_, groups))),
            axi["rresp"].eq(loaded(axi["rresp"], ready, Mux(mapped, 0, SLAVE_ERROR))),
        ]

    def _value(self, register: Register, monitor: Monitor) -> Value:
        if register.kind == "status":
            assert register.node
            word = monitor.signals[register.node][register.first_bit :]
        elif register.kind == "control":
            word = self.are_due
        else:
            word = self.words.get(register, Const(register.reset, WORD_BITS))
        return low_bits(word.as_signed() if register.signed else word, WORD_BITS)
