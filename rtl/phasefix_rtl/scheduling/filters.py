"""When a pipeline uses its tapped delay lines and arrays, and the multipliers of their dot products.

A line is one long register, and a later reader looks further down it. An array is a RAM, and is never copied.
It shows a symbol's words for one round, in which all its readers must take them. A dot product takes that
whole round: each of its multipliers goes through `cycles` words of one array, and an accumulator sums them.
"""

from collections.abc import Mapping
from typing import NamedTuple

from phasefix.datapath.graph import Node, Op
from phasefix_rtl.scheduling.products import DSP_BITS, signed_bits
from phasefix_rtl.scheduling.sharing import PRODUCT_CYCLES
from phasefix_rtl.scheduling.timing import Slot


class Lane(NamedTuple):
    """Describes one multiplier of a dot product."""

    array: Node
    first_word: int
    places: tuple[int, ...]  # in the line, for each clock of the round in which it has a word


def lanes_of(dot: Node, cycles: int) -> list[Lane]:
    return [
        Lane(array, first, places[first : first + cycles])
        for array, places in dot.places_by_array
        for first in range(0, array.words, cycles)
    ]


def place_dot(dot: Node, slots: Mapping[Node, Slot], cycles: int, logic_depth: int) -> Slot:
    start = max(slots[memory].ready for memory in dot.args)
    products = sum(_pieces(lane.array) for lane in lanes_of(dot, cycles)) * _pieces(dot.args[0])
    registers = -(-(products - 1).bit_length() // logic_depth)
    return Slot(start, start + PRODUCT_CYCLES + registers + cycles, 0)


def first_cycle_for(reader: Node, slot: Slot, cycles: int) -> int:
    """Gives the earliest cycle from which an array can show its words, and still serve this node."""
    return slot.start if reader.op is Op.DOT else slot.start + 1 - cycles


def _pieces(factor: Node) -> int:
    return -(-signed_bits(factor) // DSP_BITS)
