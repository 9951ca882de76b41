"""Places operations on clock cycles so that a new symbol can start every few clocks.

Cycles count from a symbol's own arrival. A state with a delay of d is stored d symbols before it is read, so
a loop through it may take `d * clocks_per_symbol` cycles.
"""

from dataclasses import dataclass, replace
from itertools import count

from phasefix import PhasefixError
from phasefix.datapath.graph import Graph, Node, Op
from phasefix.designs.design import Hardware
from phasefix_rtl.scheduling.timing import Slot, place

WIRING = (Op.CONSTANT, Op.SHIFT, Op.IDEAL)


@dataclass(frozen=True)
class PipelineSchedule:
    slots: dict[Node, Slot]  # in the graph's order
    cycles: int  # from one symbol to the next
    last: int  # the cycle in which a symbol's results are read

    @property
    def multipliers(self) -> int:
        return sum(node.op is Op.MULTIPLY for node in self.slots)

    def store_cycle(self, state: Node) -> int:
        """Gives the cycle in which `state`'s next value is read, counted from the symbol that made it."""
        return self.slots[state].ready - 1 + state.delay * self.cycles


def pipeline_schedule(graph: Graph, hardware: Hardware) -> PipelineSchedule:
    if hardware.multipliers:
        raise PhasefixError("a pipelined core does not share multipliers. Set hardware.multipliers=0.")
    cycles = hardware.clocks_per_symbol
    slots = _earliest(graph, cycles, hardware.logic_depth)
    if slots is None:
        enough = fewest_clocks(graph, hardware)
        raise PhasefixError(
            f"this design's loops need {enough} clocks a symbol, and hardware.clocks_per_symbol is {cycles}. "
            "Raise that, or hardware.logic_depth, or a pipelined tracker's tracker.loop_delay."
        )
    plan = PipelineSchedule(slots, cycles, max(slot.registered for slot in slots.values()))
    _postpone(graph, plan)
    return plan


def fewest_clocks(graph: Graph, hardware: Hardware) -> int:
    """Finds the fewest clocks a symbol that the graph's loops allow, from the hardware's own number up."""
    return next(n for n in count(hardware.clocks_per_symbol) if _earliest(graph, n, hardware.logic_depth))


def _earliest(graph: Graph, cycles: int, logic_depth: int) -> dict[Node, Slot] | None:
    """Pushes each state back until its stored value is there in time. It gives None if a loop is too slow."""
    nodes, read_at = graph.needed(graph.outputs.values()), dict.fromkeys(graph.next_state, 0)
    for _ in range(3 * len(read_at) + 1):  # a path that keeps growing after this has gone round a loop
        slots: dict[Node, Slot] = {}
        for node in nodes:
            slots[node] = (
                Slot(read_at[node], read_at[node], 0) if node in read_at else place(node, slots, logic_depth)
            )
        needed = {
            state: max(slots[value].ready + 1 - state.delay * cycles, 0)
            for state, value in graph.next_state.items()
        }
        if needed == read_at:
            return slots
        read_at = needed
    return None


def _postpone(graph: Graph, plan: PipelineSchedule) -> None:
    """Moves an operation up to its first use, where its operands are narrower to hold than its result."""
    slots = plan.slots
    first_use = dict.fromkeys(slots, plan.last)
    for state, value in graph.next_state.items():
        first_use[value] = min(first_use[value], plan.store_cycle(state))
    for node, slot in reversed(slots.items()):
        slack = first_use[node] - slot.registered
        held_bits = sum(arg.word_bits for arg in node.operands() if arg.op not in (Op.CONSTANT, Op.SETTING))
        if slack > 0 and node.op not in (Op.INPUT, Op.SETTING, *WIRING) and held_bits <= node.word_bits:
            slots[node] = slot = replace(slot, start=slot.start + slack, ready=slot.ready + slack)
        for arg in node.operands():
            first_use[arg] = min(first_use[arg], first_use[node] if node.op in WIRING else slot.start)
