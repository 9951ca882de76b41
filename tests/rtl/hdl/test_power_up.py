"""A core's first clocks in Icarus, where a register or a ROM port that nothing has loaded is X."""

import subprocess
from functools import cache
from pathlib import Path

import pytest

from phasefix import load_design, simulate_capture
from phasefix.tracking.feed import capture_beats
from phasefix_rtl.buses.layout import port_table
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb.stimulus.segments import Segment, model_vectors

SHAPES = {
    "sequential": {},
    "shared": {"hardware.multipliers": 4},
    "pipelined": {"hardware.clocks_per_symbol": 30},
}
CLOCKS = 200


@cache
def built(shape):
    design = load_design("xpic-2state", SHAPES[shape])
    core = Core.of(design)
    return design, core, verilog_text(core, "top")


def simulate(shape, standard, drivers, shown):
    """Inputs are zero but for `drivers`, which may read `clock`. Gives `shown` in binary, at each edge."""
    _, core, verilog = built(shape)
    inputs = {name: "0" for name, (way, _) in port_table(core.interface).items() if way == "in"}
    ports = ", ".join(f".{name}({value})" for name, value in (inputs | {"clk": "clk"} | drivers).items())
    Path("core.v").write_text(verilog)
    Path("bench.v").write_text(f"""
module bench;
  reg clk = 0;
  integer clock = 0;
  top core({ports});
  always @(posedge clk) clock <= clock + 1;
  initial repeat ({2 * CLOCKS}) begin
    #5 $display("{" %b" * len(shown)}", {", ".join(f"core.{name}" for name in shown)});
    clk = ~clk;
  end
endmodule""")
    subprocess.run(["iverilog", standard, "-o", "bench", "bench.v", "core.v"], check=True)
    printed = subprocess.run(["vvp", "bench"], capture_output=True, text=True, check=True).stdout
    return [dict(zip(shown, line.split(), strict=True)) for line in printed.splitlines()]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("standard", ["-g2005", "-g2012"])
def test_no_output_is_x_with_all_inputs_zero_from_the_start(icarus, standard, shape):
    """Later the handshakes alone rise, so that zeros also pass through logic that has seen no change."""
    outputs = [name for name, (way, _) in port_table(built(shape)[1].interface).items() if way == "out"]
    edges = simulate(shape, standard, dict.fromkeys(["s_axis_tvalid", "m_axis_tready"], "clock > 9"), outputs)
    assert {bit for edge in edges for word in edge.values() for bit in word} == {"0", "1"}
    assert any(edge["m_axis_tvalid"] == "1" for edge in edges)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sample_right_after_a_one_clock_reset_gives_the_models_value(icarus, shape):
    design, core, _ = built(shape)
    assert any(node.table for node in core.schedule.slots)
    beat = model_vectors(
        design.graph, [Segment(*capture_beats(design, simulate_capture(design, 200), None))]
    ).beats[0]
    drivers = {"rst": "clock == 0", "s_axis_tvalid": "clock > 0", "s_axis_tdata": f"256'd{beat.input}"}
    edges = simulate(
        shape, "-g2005", drivers, ["s_axis_tready", "m_axis_tvalid", "m_axis_tdata", "debug_state"]
    )
    assert edges[2]["s_axis_tready"] == "1"  # just before the second rising edge
    first = next(edge for edge in edges if edge["m_axis_tvalid"] == "1")
    assert (int(first["m_axis_tdata"], 2), int(first["debug_state"], 2)) == (beat.output, beat.state)
