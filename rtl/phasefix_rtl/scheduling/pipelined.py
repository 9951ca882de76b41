"""Places operations on clock cycles so that a new symbol can start every few clocks.

Cycles count from a symbol's own arrival. A state with a delay of d is stored d symbols before it is read, so
a loop through it may take `d * clocks_per_symbol` cycles.
"""

import math
from collections.abc import Callable, Collection, Container
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from phasefix import PhasefixError
from phasefix.datapath.graph import MEMORIES, Graph, Node, Op
from phasefix.designs.design import Hardware
from phasefix_rtl.scheduling.filters import first_cycle_for, lanes_of, place_dot
from phasefix_rtl.scheduling.loops import loop_slack
from phasefix_rtl.scheduling.products import WIRING, Sum, sums_of_products
from phasefix_rtl.scheduling.sharing import (
    ParallelUnit,
    Turns,
    fewest_multipliers,
    needs_multiplier,
    shared_quantisers,
)
from phasefix_rtl.scheduling.slow import Fold, fold_slow_blocks
from phasefix_rtl.scheduling.timing import Slot, place

MOST_CLOCKS = 64
MOST_TERMS = (math.inf, 2, 1)  # of the sums that share a unit; short ones leave fewer turns unused


@dataclass(frozen=True)
class PipelineSchedule:
    slots: dict[Node, Slot]  # of the nodes outside slow blocks, in the graph's order
    cycles: int  # from one symbol to the next
    last: int  # the cycle in which a symbol's results are read
    units: list[ParallelUnit]
    folds: dict[Fold, int]  # the cycle in which each slow block reads its inputs
    logic_depth: int

    @cached_property
    def unit_of(self) -> dict[Node, ParallelUnit]:
        return {node: unit for unit in self.units for node in unit.jobs}

    @cached_property
    def shared_quantisers(self) -> dict[Node, Node]:
        return shared_quantisers(self.slots, self.unit_of)

    @property
    def multipliers(self) -> int:
        own = sum(node.op is Op.MULTIPLY and node not in self.unit_of for node in self.slots)
        shared = sum(len(unit.lanes()) for unit in self.units)
        shared += sum(len(lanes_of(node, self.cycles)) for node in self.slots if node.op is Op.DOT)
        return own + shared + sum(fold.plan.multipliers for fold in self.folds)

    def store_cycle(self, state: Node) -> int:
        """Gives the cycle in which `state`'s next value is read, counted from the symbol that made it."""
        return self.slots[state].ready - 1 + state.delay * self.cycles

    def overflow_cycle(self, quantisers: Collection[Node]) -> int:
        """Gives the cycle in which the overflow flags of these quantisers are passed to their one counter."""
        return max(self.slots[node].ready for node in quantisers) + 1


def pipeline_schedule(graph: Graph, hardware: Hardware) -> PipelineSchedule:
    """Schedules a pipelined core, with at most `hardware.multipliers` outside its slow blocks and filters."""
    if not (pipeline := _settled(graph, hardware)):
        other = "tap_delay" if graph.writes else "update_symbols" if graph.slow_results else ""
        remedy = "tracker.loop_delay" + f" or tracker.{other}" * bool(other)
        raise PhasefixError(
            f"this design's loops need {fewest_clocks(graph, hardware)} clocks a symbol, and "
            f"hardware.clocks_per_symbol is {hardware.clocks_per_symbol}. Raise that, or "
            f"hardware.logic_depth, or a pipelined tracker's {remedy}."
        )
    budget = hardware.multipliers or hardware.multipliers_if_possible
    if 0 < budget < sum(map(needs_multiplier, pipeline.slots)):
        try:
            pipeline.share(budget, may_add_lag=bool(hardware.multipliers))
        except PhasefixError:
            if hardware.multipliers:
                raise
            pipeline.closes({}, 0)
    return pipeline.finished()


def fewest_clocks(graph: Graph, hardware: Hardware) -> int:
    """Finds the fewest clocks a symbol that the graph's loops allow, from the hardware's own number up."""
    if graph.writes and not _settled(graph, hardware.model_copy(update={"clocks_per_symbol": MOST_CLOCKS})):
        raise PhasefixError(
            "a filter takes longer than a symbol, so no number of clocks can close this design's loop "
            "through one. Lengthen that loop's delay, which for a radio is tracker.tap_delay."
        )
    slower = (hardware.model_copy(update={"clocks_per_symbol": n}) for n in count(hardware.clocks_per_symbol))
    return next(x.clocks_per_symbol for x in slower if _settled(graph, x))


def _settled(graph: Graph, hardware: Hardware) -> "_Pipeline | None":
    """Places a graph, if its loops allow. A loop through a slow block may need some of that block's delay."""
    shares = (1, 0.7, 0) if graph.slow_results else (1,)
    return next(filter(_Pipeline.settle, (_Pipeline(graph, hardware, share) for share in shares)), None)


class _Pipeline:
    """Works out a schedule. A slow block is one step of it, whose results have slots for the while."""

    def __init__(self, graph: Graph, hardware: Hardware, delay_share: float) -> None:
        self.graph, self.cycles, self.logic_depth = graph, hardware.clocks_per_symbol, hardware.logic_depth
        self.folds = fold_slow_blocks(graph, hardware, delay_share)
        nodes = graph.needed(graph.outputs.values())
        self.steps = {self.folds[node.slow] if node.slow else node: node.operands() for node in nodes}
        self.handovers = [(n, self.folds[a.slow]) for n in nodes if not n.slow for a in n.args if a.slow]
        self.array_uses = [(n, a) for n in nodes for a in n.args if a.op is Op.ARRAY]
        self.stores = {**graph.next_state, **graph.writes}
        self.turns = Turns({}, 0, self.cycles, self.logic_depth)
        self.slots: dict[Node, Slot] = {}
        self.starts: dict[Node | Fold, int] = {}  # of the states, the arrays and the slow blocks
        # A path that is still growing after this many has gone round a loop.
        self.most_sweeps = 3 * (len(self.stores) + len(self.folds)) + self.cycles

    def settle(self) -> bool:
        """Pushes each state back until its stored value is there in time. It fails if a loop is too slow."""
        self.starts = dict.fromkeys([*self.stores, *self.folds.values()], 0)
        for sweep in range(self.most_sweeps):
            before = dict(self.starts)
            self.place_all()
            for state, value in self.graph.next_state.items():
                self.starts[state] = max(self.slots[value].ready + 1 - state.delay * self.cycles, 0)
            starts = dict.fromkeys(self.graph.writes, 0)
            for node, array in self.array_uses:
                starts[array] = max(starts[array], first_cycle_for(node, self.slots[node], self.cycles))
            self.starts |= starts.items()
            for node, fold in self.handovers:  # the next step must not start before its results are taken
                self.starts[fold] = max(self.starts[fold], self.slots[node].start - fold.lasts(self.cycles))
            if self.starts == before:
                # Failing is slow, and sharing may fail often. It should settle in about as many sweeps.
                self.most_sweeps = min(self.most_sweeps, 2 * (sweep + self.cycles) + 4)
                return True
        return False

    def closes(self, sums: dict[Node, Sum], multipliers: int) -> bool:
        """Settles afresh, with these sums sharing that many multipliers."""
        self.turns, self.slots = Turns(sums, multipliers, self.cycles, self.logic_depth), {}
        return self.settle()

    def place_all(self, given_turns: Container[Node] = ()) -> None:
        """Places every step as early as it can be, and gives some more sums their turns on the way."""
        slots, moved = self.slots, set[Node]()
        for step, operands in self.steps.items():
            if isinstance(step, Fold):
                start = max([self.starts[step], *(slots[node.args[0]].ready for node in step.samples)])
                self.starts[step], ready = start, step.ready(start, self.cycles)
                slots |= dict.fromkeys(step.results, Slot(ready, ready, 0))
                moved.update(step.results)
                continue
            if step in self.starts:
                slot = Slot(self.starts[step], self.starts[step], 0)
            elif step in self.turns.terms:
                slot = self.turns.place(step, slots, step in given_turns)
            elif step in self.turns.replaced or (step in slots and moved.isdisjoint(operands)):
                continue
            elif step.op is Op.DOT:
                slot = place_dot(step, slots, self.cycles, self.logic_depth)
            else:
                slot = place(step, slots, self.logic_depth)
            if slots.get(step) != slot:
                slots[step] = slot
                moved.add(step)

    def share(self, multipliers: int, may_add_lag: bool) -> None:
        """Shares the multipliers. If a loop has no time for that, some of its products keep their own."""
        products = {node for node in self.slots if needs_multiplier(node) and not node.slow}
        ways = [sums_of_products(self.graph, products, most_terms) for most_terms in MOST_TERMS]
        least = fewest_multipliers(ways[-1], self.cycles)
        if multipliers < least:
            raise PhasefixError(
                f"this design's {len(products)} products need at least {least} multipliers. Raise "
                f"hardware.multipliers, or hardware.clocks_per_symbol, which is {self.cycles}."
            )
        same_lag = self.last() + -(self.last() + 1) % self.cycles
        ways = [sums for sums in ways if fewest_multipliers(sums, self.cycles) <= multipliers]
        ways = list({len(sums): sums for sums in ways}.values())
        limits = (same_lag, math.inf)[: 1 + may_add_lag]
        if any(self.try_sharing(sums, multipliers, last) for last in limits for sums in ways):
            return
        # Where many loops compete for the turns, serve the tightest first, whatever lag that adds.
        if may_add_lag and any(
            self.closes(x, multipliers) and self.give_turns(self.loop_slack) for x in ways
        ):
            return
        raise PhasefixError(
            f"this design's loops have no time to share {multipliers} multipliers. Raise that number, "
            "hardware.clocks_per_symbol, hardware.logic_depth, or a pipelined tracker's tracker.loop_delay."
        )

    def try_sharing(self, sums: dict[Node, Sum], multipliers: int, last: float) -> bool:
        """Looks for a way to share that ends by the cycle `last`, with few sums left out of it."""

        def split(own: Collection[Node]) -> tuple[dict[Node, Sum], int]:
            """Gives the sums that share, and the multipliers that are left for them."""
            shared = {node: found for node, found in sums.items() if node not in own}
            return shared, multipliers - sum(len(sums[node].terms) for node in own)

        def closes(own: Collection[Node]) -> bool:
            return self.closes(*split(own)) and self.last() <= last

        def works(own: Collection[Node]) -> bool:
            shared, left = split(own)
            is_enough = fewest_multipliers(shared, self.cycles) <= left
            return is_enough and closes(own) and self.give_turns(self.path_slack) and self.last() <= last

        def is_slowed(node: Node) -> bool:
            shared, own = all_shared.place(node, self.slots, False), self.slots[node]
            return (shared.ready, shared.depth) > (own.ready, own.depth)

        def thinned(own: list[Node], tried: list[Node]) -> list[Node]:
            """Takes out of `own` as many of `tried` as the loops allow, by halves."""
            if closes(fewer := [node for node in own if node not in tried]):
                return fewer
            half = len(tried) // 2
            return thinned(thinned(own, tried[:half]), tried[half:]) if half else own

        if works(()):
            return True
        closes(sums)
        slack, all_shared = self.slack(last), Turns(sums, multipliers, self.cycles, self.logic_depth)
        urgent = [node for node in sums if slack[node] < self.cycles]
        slowed = list(filter(is_slowed, urgent))
        if split(slowed)[1] < 0:  # the loops are far too tight, and a search would take long
            return False
        return any(map(works, (thinned(slowed, slowed), slowed, urgent)))

    def give_turns(self, slack_now: Callable[[], dict[Node, float]]) -> bool:
        """Gives the sums their turns, the most urgent first, and says if the loops still close."""
        for most_slack in (0, self.cycles, 4 * self.cycles, math.inf):
            slack = slack_now()
            self.place_all({node for node in self.turns.terms if slack[node] <= most_slack})
            if not self.settle():
                return False
        return True

    def path_slack(self) -> dict[Node, float]:
        return self.slack(self.last())

    def loop_slack(self) -> dict[Node, float]:
        """Gives the cycles by which each shared sum could be late, if states and results may move too."""
        slots = self.slots
        waits = {
            (arg, node): self.wait(arg, node)
            for node in slots
            if not node.slow and node not in self.turns.replaced
            for arg in self.turns.operands(node)
        }
        for state, value in self.stores.items():
            waits[value, state] = max(self.store_cycle(state) - slots[value].ready, 0)
        return loop_slack(waits, list(self.turns.terms))

    def slack(self, last: float) -> dict[Node, float]:
        """Gives the cycles by which each node could be late, before it delays a state or passes `last`."""
        slots = self.slots
        slack = {node: last - slot.registered for node, slot in slots.items()}
        for state, value in self.stores.items():
            slack[value] = min(slack[value], self.store_cycle(state) - slots[value].ready)
        for node in reversed(slots):
            for arg in () if node.slow else self.turns.operands(node):
                slack[arg] = min(slack[arg], slack[node] + self.wait(arg, node))
        return slack

    def wait(self, value: Node, reader: Node) -> int:
        """Gives the cycles for which a value lies in registers before this node reads it."""
        return max(self.slots[reader].start - self.slots[value].registered, 0)

    def store_cycle(self, state: Node) -> int:
        return self.starts[state] - 1 + state.delay * self.cycles

    def last(self) -> int:
        return max(slot.registered for node, slot in self.slots.items() if not node.slow)

    def finished(self) -> PipelineSchedule:
        for array, write in self.graph.writes.items():
            self.slots[write] = Slot(self.store_cycle(array), self.store_cycle(array), 0)
        self.postpone(last := self.last())
        slots = {node: slot for node, slot in self.slots.items() if not node.slow}
        starts = {fold: self.starts[fold] for fold in self.folds.values()}
        return PipelineSchedule(slots, self.cycles, last, self.turns.units, starts, self.logic_depth)

    def postpone(self, last: int) -> None:
        """Moves an operation up to its first use, where its operands are narrower to hold than its result."""
        slots, first_use = self.slots, dict.fromkeys(self.slots, last)
        for state, value in self.graph.next_state.items():
            first_use[value] = min(first_use[value], self.store_cycle(state))
        bound = dict(self.handovers) | dict(self.array_uses)  # to a slow block's step, or an array's round
        for node in (step for step in reversed(self.steps) if step not in self.turns.replaced):
            if isinstance(node, Fold):
                slack = min(first_use[result] - slots[result].ready for result in node.results)
                self.starts[node] = min(self.starts[node] + slack, last)
                for sample in node.samples:
                    first_use[sample.args[0]] = min(first_use[sample.args[0]], self.starts[node])
                continue
            slot, operands = slots[node], self.turns.operands(node)
            slack = first_use[node] - slot.registered
            slack -= slack % self.cycles * (node in self.turns.terms)  # it must keep its phase
            held_bits = sum(x.word_bits for x in operands if x.op not in (Op.CONSTANT, Op.SETTING, Op.LINE))
            is_fixed = node.op in (Op.INPUT, Op.SETTING, *WIRING, *MEMORIES) or node in bound
            if slack > 0 and not is_fixed and held_bits <= node.word_bits:
                slots[node] = slot = replace(slot, start=slot.start + slack, ready=slot.ready + slack)
            for arg in operands:
                first_use[arg] = min(first_use[arg], first_use[node] if node.op in WIRING else slot.start)
