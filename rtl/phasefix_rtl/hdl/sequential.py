"""A core that works on one symbol at a time, for `schedule.cycles` clocks.

Inputs and settings are sampled when a beat is accepted. The output beat and the state change on one edge.
"""

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from phasefix.datapath.graph import Graph, Op
from phasefix_rtl.buses.layout import Interface
from phasefix_rtl.hdl.held_logic import HeldLogic, Steps
from phasefix_rtl.hdl.operations import loaded
from phasefix_rtl.hdl.ports import Monitor, Ports, Settings, bus
from phasefix_rtl.hdl.state_memory import state_memory
from phasefix_rtl.scheduling.microcoded import MicrocodedSchedule
from phasefix_rtl.scheduling.sequential import Schedule


def sequential(
    m: Module,
    ports: Ports,
    graph: Graph,
    plan: Schedule | MicrocodedSchedule,
    settings: Settings,
) -> Monitor:
    rst, valid, last, interface = ports["rst"], ports["m_axis_tvalid"], plan.cycles - 1, Interface.of(graph)
    step = Signal(plan.cycles)  # one-hot; all zero when idle
    busy, accept, finish, tlast = (Signal(name=name) for name in ("busy", "accept", "finish", "tlast"))
    m.d.comb += [
        finish.eq(step[last] & ~valid),
        ports["s_axis_tready"].eq(~rst & (~busy | finish)),
        accept.eq(ports["s_axis_tvalid"] & ports["s_axis_tready"]),
    ]
    waiting = step[last] & ~finish
    m.d.sync += [
        step.eq(Mux(rst, 0, Cat(accept, step[: last - 1], step[last - 1] | waiting))),
        busy.eq(~rst & (accept | (busy & ~finish))),
        valid.eq(~rst & (finish | (valid & ~ports["m_axis_tready"]))),
        _load(tlast, accept, ports["s_axis_tlast"]),
        _load(ports["m_axis_tlast"], finish, tlast),
    ]
    if "s_axis_tuser" in ports:
        tuser = Signal.like(ports["s_axis_tuser"], name="tuser")
        m.d.sync += [_load(tuser, accept, ports["s_axis_tuser"]), _load(ports["m_axis_tuser"], finish, tuser)]

    logic = HeldLogic({(): m}, graph, plan, Steps(rst, accept, step))
    sampled = {field.name: ports["s_axis_tdata"][field.offset :] for field in interface.inputs}
    for node, signal in logic.signals.items():
        if node.op is Op.INPUT:
            m.d.sync += _load(signal, accept, sampled[node.name])
        elif node.op is Op.SETTING:
            takes = accept if settings.are_due is None else accept & settings.are_due
            m.d.sync += _load(signal, takes, settings.word(node))
    newest = []
    for state in graph.named(Op.STATE).values():
        value = logic.read(graph.next_state[state], last)
        newest.append(state_memory(m, logic.signals[state], state.delay, value, rst, finish))

    outputs = bus(m, interface.outputs, (logic.read(node, last) for node in graph.outputs.values()), "out")
    m.d.sync += _load(ports["m_axis_tdata"], finish, outputs)
    if "debug_state" in ports:
        m.d.comb += ports["debug_state"].eq(bus(m, interface.states, newest, "debug"))
    finished = Signal()
    m.d.sync += finished.eq(~rst & finish)
    return Monitor(logic.signals, logic.overflow_pulses(finished, rst))


def _load(register: Signal, enable: Value, value: Value) -> object:
    return register.eq(loaded(register, enable, value))
