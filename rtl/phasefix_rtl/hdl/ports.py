"""A core's ports, and what its engine hands to the rest of it."""

from collections.abc import Iterable
from dataclasses import dataclass

from amaranth.hdl import Cat, Module, Shape, Signal, Value

from phasefix.datapath.graph import Node
from phasefix_rtl.buses.layout import Interface, Layout, width
from phasefix_rtl.buses.register_map import ADDRESS_BITS
from phasefix_rtl.export.tidy import own_net

Ports = dict[str, Signal]


@dataclass(frozen=True)
class Monitor:
    signals: dict[Node, Signal]  # of every state, at least
    overflows: dict[str, Value]  # by quantiser: a pulse for each symbol in which it overflowed


def port_table(interface: Interface) -> dict[str, tuple[str, int]]:
    """Direction and width, by name."""
    inputs = {
        "clk": 1,
        "rst": 1,
        "s_axis_tdata": width(interface.inputs),
        "s_axis_tlast": 1,
        "s_axis_tvalid": 1,
    }
    outputs = {"m_axis_tdata": width(interface.outputs), "m_axis_tlast": 1, "m_axis_tvalid": 1}
    inputs["m_axis_tready"] = outputs["s_axis_tready"] = 1
    outputs["debug_state"] = width(interface.states)
    requests = {"awaddr": ADDRESS_BITS, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1, "bready": 1}
    requests |= {"araddr": ADDRESS_BITS, "arvalid": 1, "rready": 1}
    replies = {
        "awready": 1,
        "wready": 1,
        "bresp": 2,
        "bvalid": 1,
        "arready": 1,
        "rdata": 32,
        "rresp": 2,
        "rvalid": 1,
    }
    inputs |= {f"s_axil_{name}": bits for name, bits in requests.items()}
    outputs |= {f"s_axil_{name}": bits for name, bits in replies.items()}
    return {
        name: (way, bits) for way, group in (("in", inputs), ("out", outputs)) for name, bits in group.items()
    }


def bus(m: Module, layout: Layout, values: Iterable[Value], prefix: str) -> Value:
    slots = [Signal(Shape(field.slot_bits, field.signed), name=f"{prefix}_{field.name}") for field in layout]
    m.d.comb += [slot.eq(own_net(value, len(slot))) for slot, value in zip(slots, values, strict=True)]
    return Cat(slots)
