"""Folds each slow block onto as few multipliers as can finish a step within the block's delay."""

from dataclasses import dataclass
from itertools import groupby

from phasefix.datapath.graph import Graph, Node, Op, SlowBlock
from phasefix.designs.design import Hardware
from phasefix_rtl.scheduling.microcoded import MicrocodedSchedule, microcoded
from phasefix_rtl.scheduling.products import sums_of_products
from phasefix_rtl.scheduling.sequential import Schedule, folded

HANDOVER_CYCLES = 4  # to sample a step's inputs, and to store its results


@dataclass(frozen=True, eq=False)
class Fold:
    """Describes the hardware of a slow block, which works on one step at a time beside the pipeline."""

    block: SlowBlock
    plan: Schedule | MicrocodedSchedule
    samples: list[Node]
    results: list[Node]

    def ready(self, start: int, cycles_per_symbol: int) -> int:
        """Gives the first cycle in which the symbol that stores a step's results can read them."""
        return start + 1 + self.plan.cycles - (self.block.delay - 1) * cycles_per_symbol

    def lasts(self, cycles_per_symbol: int) -> int:
        """Gives the cycles after a step's start for which that symbol can still read them."""
        return (self.block.period - self.block.delay + 1) * cycles_per_symbol


def fold_slow_blocks(graph: Graph, hardware: Hardware, delay_share: float) -> dict[SlowBlock, Fold]:
    """Folds every slow block to fit that share of its delay, or else gives each product a multiplier."""
    folds = {}
    for block, run in groupby(graph.needed(graph.outputs.values()), lambda node: node.slow):
        if block:
            nodes, results = list(run), [node for node in graph.slow_results if node.slow == block]
            deadline = int(delay_share * block.delay * hardware.clocks_per_symbol) - HANDOVER_CYCLES
            plan = _smallest_plan(graph, nodes, deadline, hardware)
            folds[block] = Fold(block, plan, [node for node in nodes if node.op is Op.SAMPLE], results)
    return folds


def _smallest_plan(
    graph: Graph, nodes: list[Node], deadline: int, hardware: Hardware
) -> Schedule | MicrocodedSchedule:
    sums = sums_of_products(graph, set(nodes))
    products = sum(len(found.terms) for found in sums.values())

    def planned(units: int, logic_depth: int) -> Schedule | MicrocodedSchedule:
        if hardware.microcode and units:
            return microcoded(graph, nodes, units, logic_depth)
        return folded(nodes, sums if units else {}, units, logic_depth)

    def fewest_units() -> int:
        """Gives 0 if no sharing is quick enough."""
        if planned(0, hardware.logic_depth).cycles > deadline:
            return 0
        units = products // max(deadline, 1) + 1
        while units < products:
            if planned(units, hardware.logic_depth).cycles <= deadline:
                return units
            units += 1 + units // 4
        return 0

    # Any time that is left goes into shallower logic, so that the block does not set the core's clock.
    units = fewest_units()
    for logic_depth in range(1, hardware.logic_depth):
        if (plan := planned(units, logic_depth)).cycles <= deadline:
            return plan
    return planned(units, hardware.logic_depth)
