"""Where each value of a datapath sits in the words of a core's buses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from phasefix.datapath.graph import Graph, Node, Op
from phasefix_rtl.buses.register_map import ADDRESS_BITS


@dataclass(frozen=True)
class Field:
    """Starts on a byte and is extended to whole bytes: with its sign on outputs, with anything on inputs."""

    name: str
    offset: int
    signed: bool
    word_bits: int
    frac_bits: int

    @property
    def slot_bits(self) -> int:
        return -(-self.word_bits // 8) * 8

    @property
    def dtype(self) -> str:
        return f"fxp-{'s' if self.signed else 'u'}{self.word_bits}/{self.frac_bits}"

    def read(self, word: int) -> int:
        raw = (word >> self.offset) % (1 << self.slot_bits)
        return raw - (raw >> (self.slot_bits - 1) << self.slot_bits) if self.signed else raw


Layout = tuple[Field, ...]


@dataclass(frozen=True)
class Interface:
    settings: Layout  # in a vector file; the core has a register for each
    inputs: Layout  # s_axis_tdata
    outputs: Layout  # m_axis_tdata
    states: Layout  # debug_state

    @classmethod
    def of(cls, graph: Graph) -> "Interface":
        groups = graph.named(Op.SETTING), graph.named(Op.INPUT), graph.outputs, graph.named(Op.STATE)
        return cls(*map(_layout, groups))


def width(layout: Layout) -> int:
    """Gives the width of the bus that carries `layout`. It is never zero, which Verilog cannot declare."""
    return sum(field.slot_bits for field in layout) or 8


def pack(layout: Layout, raws: Iterable[int]) -> int:
    return sum(raw % (1 << field.slot_bits) << field.offset for field, raw in zip(layout, raws, strict=True))


def _layout(nodes: Mapping[str, Node]) -> Layout:
    fields, offset = [], 0
    for name, node in nodes.items():
        shape = node.format or node
        fields.append(Field(name, offset, shape.signed, shape.word_bits, node.frac_bits))
        offset += fields[-1].slot_bits
    return tuple(fields)


def port_table(
    interface: Interface, has_debug_state: bool = True, user_bits: int = 0
) -> dict[str, tuple[str, int]]:
    """Gives each port's direction and width, by name."""
    inputs = {"clk": 1, "rst": 1, "s_axis_tdata": width(interface.inputs)}
    inputs |= {"s_axis_tlast": 1, "s_axis_tvalid": 1}
    outputs = {"m_axis_tdata": width(interface.outputs), "m_axis_tlast": 1, "m_axis_tvalid": 1}
    inputs["m_axis_tready"] = outputs["s_axis_tready"] = 1
    if user_bits:
        inputs["s_axis_tuser"] = outputs["m_axis_tuser"] = user_bits
    outputs |= {"debug_state": width(interface.states)} if has_debug_state else {}
    requests = {"awaddr": ADDRESS_BITS, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1, "bready": 1}
    requests |= {"araddr": ADDRESS_BITS, "arvalid": 1, "rready": 1}
    replies = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    replies |= {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1}
    inputs |= {f"s_axil_{name}": bits for name, bits in requests.items()}
    outputs |= {f"s_axil_{name}": bits for name, bits in replies.items()}
    return {
        name: (way, bits) for way, group in (("in", inputs), ("out", outputs)) for name, bits in group.items()
    }
