"""The three fixed readings behind one signature: from `inputs[input, symbol]` to `[symbol][output]`."""

from contextlib import suppress

from amaranth.sim import Simulator

from phasefix import PhasefixError
from phasefix.datapath.graph import Op
from phasefix.designs.design import Hardware
from phasefix.engines import fxp
from phasefix.engines.lanes import Lanes
from phasefix_rtl.buses.layout import pack
from phasefix_rtl.hdl.core import Core
from phasefix_rtl.scheduling.pipelined import fewest_clocks, pipeline_schedule


def on_lanes(graph, settings, inputs):
    lanes = Lanes(graph, settings, list(graph.outputs.values()))
    return lanes.run_raw(inputs[:, :, None])[:, :, 0].T.tolist()


def on_fxpmath(graph, settings, inputs):
    history = fxp.evaluate(graph, settings, inputs.T)
    return [[int(values[node].val) for node in graph.outputs.values()] for values in history]


def on_amaranth(graph, settings, inputs, **hardware):
    core, results = Core(graph, Hardware(**hardware), settings), []
    module, ports = core.elaborate()
    nodes = graph.named(Op.INPUT).values()
    words = [
        pack(
            core.interface.inputs,
            [n.declared.quantise(float(x)) for n, x in zip(nodes, samples, strict=True)],
        )
        for samples in inputs.T
    ]

    async def send(sim):
        sim.set(ports["m_axis_tready"], 1)
        sim.set(ports["s_axis_tvalid"], 1)
        for word in words + [0] * core.lag_symbols:
            sim.set(ports["s_axis_tdata"], word)
            await sim.tick().until(ports["s_axis_tready"])
        sim.set(ports["s_axis_tvalid"], 0)

    async def receive(sim):
        for _ in range(core.latency_clocks + len(words) * core.schedule.cycles + 1):
            *_, valid, word = await sim.tick().sample(ports["m_axis_tvalid"], ports["m_axis_tdata"])
            if valid:
                results.append([field.read(word) for field in core.interface.outputs])

    simulator = Simulator(module)
    simulator.add_clock(1e-8)
    simulator.add_testbench(send, background=True)
    simulator.add_testbench(receive)
    simulator.run()
    return results


def fastest_pipeline(graph, logic_depth):
    """The `hardware` keys for the fewest clocks a symbol that the graph's loops allow."""
    clocks = fewest_clocks(graph, Hardware(logic_depth=logic_depth, clocks_per_symbol=1))
    return {"logic_depth": logic_depth, "clocks_per_symbol": clocks}


def sharing_pipeline(graph, logic_depth, clocks, microcode):
    """The `hardware` keys for the fewest multipliers that the graph allows, at `clocks` or the next above."""
    keys = {"logic_depth": logic_depth, "microcode": microcode}
    clocks = fewest_clocks(graph, Hardware(**keys, clocks_per_symbol=clocks))
    for multipliers in range(1, 200):
        hardware = keys | {"clocks_per_symbol": clocks, "multipliers": multipliers}
        with suppress(PhasefixError):
            pipeline_schedule(graph, Hardware(**hardware))
            return hardware
    raise AssertionError("no number of multipliers will do")


READINGS = [on_lanes, on_fxpmath, on_amaranth]
