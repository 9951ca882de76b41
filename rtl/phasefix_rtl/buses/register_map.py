"""Which AXI4-Lite register is at which address."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from phasefix.datapath.graph import Graph, Node, Op

ADDRESS_BITS, WORD_BITS, COUNTER_BITS = 12, 32, 16
Kind = Literal["signature", "setting", "status", "counter", "control"]
COMMIT, RESTART = 1, 2  # the bits of the control register


@dataclass(frozen=True)
class Register:
    """Describes one register.

    Its low `bits` are those of `node` from `first_bit` up. A signed value reads extended to 32 bits.
    """

    name: str
    kind: Kind
    bits: int
    node: Node | None = None
    first_bit: int = 0
    reset: int = 0
    address: int = 0

    @property
    def signed(self) -> bool:
        return (
            self.node is not None and self.node.signed and self.first_bit + self.bits == self.node.word_bits
        )

    @property
    def frac_bits(self) -> int:
        return self.node.frac_bits - self.first_bit if self.node else 0

    @property
    def dtype(self) -> str:
        return f"fxp-{'s' if self.signed else 'u'}{self.bits}/{self.frac_bits}"

    def word(self, raw: int) -> int:
        """Gives the part of a stored integer that this register holds."""
        return (raw >> self.first_bit) % (1 << self.bits)


def register_map(
    graph: Graph, defaults: Mapping[str, float], has_control: bool = False
) -> tuple[Register, ...]:
    """Lays out a core's registers.

    A setting of more than 32 bits takes two registers. A wider status word loses its low bits.
    """
    registers = []
    for name, node in graph.named(Op.SETTING).items():
        for first_bit in range(0, node.word_bits, WORD_BITS):
            bits = min(node.word_bits - first_bit, WORD_BITS)
            part = Register(f"{name}_high" if first_bit else name, "setting", bits, node, first_bit)
            registers.append(replace(part, reset=part.word(node.declared.quantise(defaults[name]))))
    for name, node in graph.status.items():
        bits = min(node.word_bits, WORD_BITS)
        registers.append(Register(name, "status", bits, node, node.word_bits - bits))
    counted = dict.fromkeys(n.quantiser for n in graph.needed(graph.outputs.values()) if graph.is_counted(n))
    registers += [Register(f"saturations_{name}", "counter", COUNTER_BITS) for name in counted]
    registers += [Register("control", "control", 2, reset=COMMIT)] * has_control
    layout = " ".join(f"{r.name} {r.signed} {r.bits} {r.frac_bits}" for r in registers)
    registers.insert(0, Register("signature", "signature", WORD_BITS, reset=zlib.crc32(layout.encode())))
    return tuple(replace(register, address=4 * index) for index, register in enumerate(registers))
