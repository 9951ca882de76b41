"""A slow block's hardware, beside a pipeline.

The pipeline starts a step, which then runs on every clock until it is done. A pause in the stream only gives
it more time.
"""

from amaranth.hdl import Cat, Mux, Signal, Value

from phasefix.datapath.graph import Node
from phasefix_rtl.hdl.delay_line import Beat
from phasefix_rtl.hdl.held_logic import HeldLogic, Steps
from phasefix_rtl.hdl.logic import Logic
from phasefix_rtl.hdl.operations import loaded
from phasefix_rtl.scheduling.slow import Fold


class FoldedBlock:
    """Builds a slow block, whose inputs are read from the pipeline's `outer` logic in `cycle`."""

    def __init__(self, outer: Logic, beat: Beat, fold: Fold, cycle: int) -> None:
        home, rst, period = fold.results[0].block, beat.rst, fold.block.period
        home = home[: home.index(fold.block.name) + 1]
        m, self._cycles = outer.module(home), fold.plan.cycles
        arrives, start = Signal(name="symbol_arrives"), Signal(name="step_starts")
        count, due = Signal(range(period), name="symbols_since_step"), Signal(name="step_due", init=1)
        step, finished = Signal(self._cycles, name="step"), Signal(name="step_finished")
        m.d.comb += [arrives.eq(beat.enable(cycle) & beat.reached(cycle)), start.eq(arrives & due)]
        m.d.sync += [
            count.eq(loaded(count, arrives, Mux(due, 1, count + 1))),  # a reset reaches it through `due`
            due.eq(rst | loaded(due, arrives, ~due & (count == period - 1))),
            step.eq(Mux(rst, 0, Cat(start, step[:-1]))),
            finished.eq(~rst & step[-1]),
        ]
        self._logic = HeldLogic(outer.modules, outer.graph, fold.plan, Steps(rst, start, step), home)
        for node in fold.samples:
            sample = self._logic.signals[node]
            outer.module(node.block).d.sync += sample.eq(
                loaded(sample, start, outer.read(node.args[0], cycle))
            )
        self.overflows = self._logic.overflow_pulses(finished, rst)

    def result(self, node: Node) -> Value:
        """Gives a register that holds a node's value from the end of one step to the start of the next."""
        return self._logic.read(node, self._cycles)
