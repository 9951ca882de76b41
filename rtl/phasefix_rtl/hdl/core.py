"""A scheduled datapath behind AXI4-Stream and AXI4-Lite ports.

Every register is written as `r.eq(Mux(enable, new, r))`, resets included. An `If` would become an
`always @*` block, which Icarus leaves at X until one of its inputs changes.
"""

from collections.abc import Mapping

from amaranth.hdl import ClockDomain, Module, Signal

from phasefix import Design, PhasefixError
from phasefix.datapath.graph import MEMORIES, Graph
from phasefix.designs.design import Hardware
from phasefix_rtl.buses.layout import Interface, port_table
from phasefix_rtl.buses.register_map import register_map
from phasefix_rtl.hdl.pipelined import pipeline
from phasefix_rtl.hdl.ports import Ports
from phasefix_rtl.hdl.register_bank import RegisterBank
from phasefix_rtl.hdl.sequential import sequential
from phasefix_rtl.scheduling.microcoded import MicrocodedSchedule
from phasefix_rtl.scheduling.pipelined import PipelineSchedule, pipeline_schedule
from phasefix_rtl.scheduling.sequential import Schedule, schedule


class Core:
    """Builds the hardware of one design.

    `defaults` are the settings after reset, which is synchronous and needs one clock. `debug_state` holds
    what each state was given by the step that made the beat on `m_axis_tdata`. No output depends
    combinationally on a handshake input.
    """

    def __init__(self, graph: Graph, hardware: Hardware, defaults: Mapping[str, float]) -> None:
        has_filter = any(node.op in MEMORIES for node in graph.nodes)
        if (graph.look_ahead or graph.slow_results or has_filter) and not hardware.clocks_per_symbol:
            kind = "looks ahead" if graph.look_ahead else "has a filter" if has_filter else "has a slow block"
            raise PhasefixError(
                f"a tracker that {kind} needs a pipelined core. Set hardware.clocks_per_symbol."
            )
        self.graph, self.interface, self.registers = (
            graph,
            Interface.of(graph),
            register_map(graph, defaults, hardware.control),
        )
        self.hardware = hardware
        self.ports = port_table(self.interface, hardware.debug_state, hardware.user_bits)
        self.schedule: Schedule | MicrocodedSchedule | PipelineSchedule = (
            pipeline_schedule(graph, hardware) if hardware.clocks_per_symbol else schedule(graph, hardware)
        )

    @classmethod
    def of(cls, design: Design) -> "Core":
        design.link.check_fixed_point()
        return cls(design.graph, design.hardware, design.reset_settings())

    @property
    def lag_symbols(self) -> int:
        """Counts how many more beats must go in before a symbol's result comes out."""
        plan = self.schedule
        return self.graph.look_ahead + plan.last // plan.cycles if isinstance(plan, PipelineSchedule) else 0

    @property
    def latency_clocks(self) -> int:
        """Counts the clocks from accepting a symbol to raising `m_axis_tvalid` for it, with no pauses."""
        plan = self.schedule
        if isinstance(plan, PipelineSchedule):
            return self.graph.look_ahead * plan.cycles + plan.last + 1
        return plan.cycles

    @property
    def about(self) -> str:
        """Says what the top module does, and how its timing signals work."""
        cycles = self.schedule.cycles
        if isinstance(self.schedule, PipelineSchedule):
            return (
                f"A pipelined core behind AXI4-Stream ports (clocks a beat: {cycles}; lag in beats: "
                f"{self.lag_symbols}). Each accepted beat moves the pipeline by one round, whose clock N "
                "`tick_N` enables. `x_dN` is `x` after N stages. `reached_N` is 1 once the first beat since "
                "the reset has got to round N. Results leave through a short queue."
            )
        return (
            f"A core behind AXI4-Stream ports that works on one beat at a time, for {cycles} clocks. "
            "`accept` samples the inputs and settings, `step[N]` enables clock N, and `finish` stores the "
            "states and the result. `x_reg` holds `x` for the later clocks."
        )

    def elaborate(self) -> tuple[Module, Ports]:
        m, plan = Module(), self.schedule
        m.domains.sync = domain = ClockDomain("sync", reset_less=True)
        ports = {name: Signal(bits, name=name) for name, (_, bits) in self.ports.items()}
        ports["clk"] = domain.clk
        bank = RegisterBank(self.registers, ports)
        inner = ports | {"rst": bank.tracker_reset}
        if isinstance(plan, PipelineSchedule):
            monitor = pipeline(m, inner, self.graph, plan, bank.settings)
        else:
            monitor = sequential(m, inner, self.graph, plan, bank.settings)
        m.submodules.registers = bank.module(monitor)
        return m, ports
