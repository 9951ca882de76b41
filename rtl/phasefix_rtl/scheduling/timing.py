"""How much logic fits in a clock. The unit is one adder's delay, routing included."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from phasefix.datapath.format import Overflow, Rounding
from phasefix.datapath.graph import Node, Op

GATE = 0.5  # one or two look-up tables
BLOCK_RAM_OUTPUT = 1.5
SMALL_TABLE_ENTRIES = 64  # synthesis builds these from logic, ahead of the ROM's register


@dataclass(frozen=True)
class Slot:
    start: int  # the cycle in which the operands are read; for a shared multiplier, the first term's
    ready: int  # the cycle in which the result can first be read
    depth: float  # logic between the last register and the result; 0 means that a register holds it

    @property
    def registered(self) -> int:
        """Gives the first cycle in which a register holds the result."""
        return self.ready + (self.depth > 0)


def place(node: Node, slots: dict[Node, Slot], logic_depth: int) -> Slot:
    """Places a node as early as it can be.

    Multipliers have registers on both sides, and ROMs are synchronous.
    """
    operands = [slots[arg] for arg in node.operands() if node.op is not Op.SAMPLE]
    cycle = max((slot.ready for slot in operands), default=0)
    depth = max((slot.depth for slot in operands if slot.ready == cycle), default=0)
    if node.op is Op.MULTIPLY:
        cycle += depth > 0
        return Slot(cycle, cycle + 1, 0)
    own = min(levels(node), logic_depth)
    if depth + own > logic_depth:
        cycle, depth = cycle + 1, 0
    if node.op is Op.LINE:
        return Slot(cycle, cycle + 1, 0)
    if node.op is Op.LOOKUP:
        small = len(node.table) <= SMALL_TABLE_ENTRIES
        return Slot(cycle, cycle + 1, GATE if small else min(BLOCK_RAM_OUTPUT, logic_depth))
    return Slot(cycle, cycle, depth + own)


def first_readable(slot: Slot, mux_levels: float, logic_depth: int) -> int:
    """Gives the first cycle in which a value can pass a shared multiplier's multiplexer."""
    return slot.ready if slot.depth + mux_levels <= logic_depth else slot.registered


def first_gap(busy: int, earliest: int, length: int) -> int:
    """Finds the first run of `length` free cycles. `busy` has a bit for each cycle."""
    while clash := (busy >> earliest) % (1 << length):
        earliest += clash.bit_length()
    return earliest


def place_in_turn(
    nodes: Sequence[Node],
    jobs: Mapping[Node, tuple[int, Sequence[Node]]],
    assign: Callable[[Node], Slot],
    slots: dict[Node, Slot],
    logic_depth: int,
) -> int:
    """Fills `slots` for logic that works on one symbol at a time, and gives the cycles that this takes.

    `jobs` gives the cycles and the inputs of each node that a shared unit computes, and `assign` places one.
    """
    for node in _most_urgent_first(nodes, jobs):
        slots[node] = assign(node) if node in jobs else place(node, slots, logic_depth)
    # A unit moves on, so nothing may hang on one in the last cycle, where a stalled core waits.
    cycles = max(slot.ready + (node in jobs) for node, slot in slots.items()) + 1
    return max(cycles, 2)  # so that a finished symbol never waits for the one before it to be taken


def _most_urgent_first(nodes: Sequence[Node], jobs: Mapping[Node, tuple[int, Sequence[Node]]]) -> list[Node]:
    """Sorts nodes by their longest path to a result, in half cycles. Operands stay before their users."""
    to_go = dict.fromkeys(nodes, 0.0)
    for node in reversed(nodes):
        cycles, inputs = jobs.get(node, (levels(node) / 2, node.operands()))
        to_go[node] += 2 * cycles
        for arg in inputs:
            to_go[arg] = max(to_go.get(arg, 0), to_go[node])
    return sorted(nodes, key=lambda node: -to_go[node])


def levels(node: Node) -> float:
    match node.op:
        case Op.ADD | Op.SUBTRACT:
            return 1
        case Op.LESS:
            bit = threshold_bit(node)
            return 0 if is_sign_test(node) else 1 if bit is None else GATE
        case Op.SELECT | Op.LOOKUP:
            return GATE
        case Op.READ:  # its index has to reach every bit of the word
            return 2 * GATE * (len(node.table) > 1 or node.args[0].op is Op.ARRAY)
        case Op.QUANTISE:
            rounds = node.dropped_bits > 0 and node.declared.rounding is not Rounding.FLOOR
            return rounds + GATE * (node.declared.overflow is Overflow.SATURATE and node.can_overflow)
        case _:
            return 0


def is_sign_test(node: Node) -> bool:
    return node.args[1].low == node.args[1].high == 0


def threshold_bit(node: Node) -> int | None:
    """Gives the bit of the left side that a power of two on the right stands for, or else None.

    Such a comparison needs no carry chain.
    """
    left, right = node.args
    if right.low != right.high or right.low <= 0 or right.low.bit_count() != 1:
        return None
    bit = right.low.bit_length() - 1 + left.frac_bits - right.frac_bits
    return bit if bit >= 0 else None
