"""A core's ports, and what its engine hands to the rest of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from amaranth.hdl import Cat, Module, Shape, Signal, Value

from phasefix.datapath.graph import Node
from phasefix_rtl.buses.layout import Layout
from phasefix_rtl.hdl.operations import own_net
from phasefix_rtl.hdl.remarks import with_point

Ports = dict[str, Signal]


SIDE_FIELDS = "tlast", "tuser"  # which go through a core unchanged, if it has their ports


@dataclass(frozen=True)
class Settings:
    word: Callable[[Node], Value]  # as software last wrote it
    are_due: Value | None  # 1 if the next symbol is to take those words; None if each word acts at once


@dataclass(frozen=True)
class Monitor:
    signals: dict[Node, Signal]  # of every state, at least
    overflows: dict[str, Value]  # by quantiser: a pulse for each symbol in which it overflowed


def bus(m: Module, layout: Layout, values: Iterable[Value], prefix: str) -> Value:
    slots = [Signal(Shape(field.slot_bits, field.signed), name=f"{prefix}_{field.name}") for field in layout]
    for slot, field, value in zip(slots, layout, values, strict=True):
        m.d.comb += with_point(slot, field.frac_bits).eq(own_net(value, len(slot)))
    return Cat(slots)
