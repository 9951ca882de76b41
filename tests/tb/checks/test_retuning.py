"""A user with only the exported folder retunes a core by its driver, and feeds it through its wrapper."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix_rtl.export.folder import export

TOP, SYMBOLS, PILOT_SPACING = "phasefix_xpic_pipelined", 900, 32
FIRMWARE = f"""#include <stdio.h>
#include "{TOP}_driver.h"
static void bus_write(void *file, uint32_t offset, uint32_t word) {{
    fprintf(file, "%03x%08x\\n", offset, word);
}}
int main(void) {{
    {TOP}_link link = {TOP}_default_link();
    {TOP}_values values;
    link.points = 16, link.snr_db = 20, link.pilot_spacing = {PILOT_SPACING};
    return {TOP}_tune(&link, &values) || {TOP}_write(&values, bus_write, stdout);
}}"""
BENCH = f"""module bench;
  reg clock = 0, running = 0, writing = 0, sending = 0;
  reg [43:0] writes[0:63];
  reg [255:0] beats[0:{SYMBOLS - 1}];
  wire [255:0] result;
  wire written, ready, valid;
  integer n = 0;
  always #1 clock = ~clock;
  {TOP}_axi dut (.aclk(clock), .aresetn(running), .s_axis_tdata(beats[n]), .s_axis_tlast(1'b0),
      .s_axis_tvalid(sending), .s_axis_tready(ready), .m_axis_tdata(result), .m_axis_tvalid(valid),
      .m_axis_tready(1'b1), .s_axil_awaddr(writes[n][43:32]), .s_axil_wdata(writes[n][31:0]),
      .s_axil_awvalid(writing), .s_axil_wvalid(writing), .s_axil_wstrb(4'hf), .s_axil_awready(written),
      .s_axil_bready(1'b1), .s_axil_araddr(12'h0), .s_axil_arvalid(1'b0), .s_axil_rready(1'b1));
  initial $readmemh("writes.txt", writes);
  initial $readmemh("beats.txt", beats);
  always @(posedge clock) begin
    if (!running) {{running, writing}} <= 3;
    if (written) n <= n + 1;
    if (written && writes[n+1] === 44'bx) {{writing, sending, n}} <= {{2'b01, 32'd0}};
    if (sending && ready) n <= n + 1;
    if (sending && ready && n == {SYMBOLS - 1}) $finish;
    if (valid === 1) $display("result %h", result);
  end
endmodule"""


def fields(datasheet, bus):
    """Reads a bus's layout from the datasheet: each field's first bit, its bits and its fraction bits."""
    section = datasheet.split(f"## `{bus}`")[1].split("\n## ")[0]
    rows = re.findall(r"\| \d+:(\d+) \| `(\w+)` \| fxp-[su](\d+)/(\d+)", section)
    return {name: tuple(map(int, numbers)) for first, name, *rest in rows for numbers in [(first, *rest)]}


def shell(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_a_core_made_for_1024_qam_locks_on_16_qam_at_20_db(icarus):
    datasheet = export(load_design("xpic-pipelined"), ".").datasheet.read_text()
    Path("main.c").write_text(FIRMWARE)
    shell("gcc", "-std=c99", "-o", "firmware", "main.c", "-lm")
    Path("writes.txt").write_text(shell("./firmware"))

    rng, n = np.random.default_rng(0), np.arange(SYMBOLS)
    sent, other = rng.choice([-0.75, -0.25, 0.25, 0.75], (2, SYMBOLS, 2)) @ [1, 1j]
    sent[is_pilot := n % PILOT_SPACING == 0] = 0.75 + 0.75j
    noise = rng.normal(0, np.sqrt(0.625 * 0.01 / 2), (SYMBOLS, 2)) @ [1, 1j]
    rx = sent * np.exp(1j * (2 + 1e-3 * n)) + (cross := 0.15 * other) + noise
    ports = {"pilot": is_pilot}
    for name, x in {"rx": rx, "cross": cross, "known": sent * is_pilot}.items():
        ports |= {f"{name}_re": x.real, f"{name}_im": x.imag}
    layout = fields(datasheet, "s_axis_tdata")
    beats = (
        sum(
            round(float(ports[x][t]) * 2**frac) % 2**bits << first
            for x, (first, bits, frac) in layout.items()
        )
        for t in n
    )
    Path("beats.txt").write_text("".join(f"{beat:x}\n" for beat in beats))
    Path("bench.v").write_text(BENCH)
    shell("iverilog", "-o", "bench", "bench.v", f"{TOP}_axi.v", f"{TOP}.v")
    words = [int(x.replace("z", "0"), 16) for x in re.findall(r"result (\w+)", shell("vvp", "bench"))][-200:]

    def read(name):
        first, bits, frac = fields(datasheet, "m_axis_tdata")[name]
        return (np.array([(word >> first) % 2**bits for word in words]) / 2**frac + (bits > 1)) % 2 - (
            bits > 1
        )

    lag = int(re.search(r"Lag: .*\| (\d+) \|", datasheet)[1])
    decided = read("decision_re") + 1j * read("decision_im")
    assert read("locked").all()
    assert min(np.sum(decided != sent[-lag - late - 200 : -lag - late]) for late in range(3)) <= 2
