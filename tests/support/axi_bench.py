"""Drives all three buses of a core with cocotbext-axi. It runs inside the simulator.

PHASEFIX_TEST_EXPECTED names a JSON file with the register addresses and what the model says they must hold.
"""

import json
import os
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink, AxiStreamSource

from phasefix_tb.exchange.job import Job, Report
from phasefix_tb.exchange.vectors import read_vectors

PACKET_BEATS = 50


def pauses(seed):
    rng = random.Random(seed)
    while True:
        yield from [rng.random() < 0.4] * rng.randint(1, 9)


@cocotb.test()
async def buses(dut):
    await with_timeout(exercise(dut), 5, "ms")


async def exercise(dut):
    job, beats = (
        Job.model_validate_json(Path("job.json").read_text()),
        read_vectors(Path("vectors.txt")).beats,
    )
    expected = json.loads(Path(os.environ["PHASEFIX_TEST_EXPECTED"]).read_text())
    address = expected["address"]
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst, byte_lanes=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst, byte_lanes=1)
    lite = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
    writes, reads = lite.write_if, lite.read_if
    channels = (
        source,
        sink,
        writes.aw_channel,
        writes.w_channel,
        writes.b_channel,
        reads.ar_channel,
        reads.r_channel,
    )
    for seed, channel in enumerate(channels):
        channel.set_pause_generator(pauses(seed))
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    async def read_all(names):
        """All at once, so that each request waits on the one before."""
        pending = {name: cocotb.start_soon(lite.read_dword(address[name])) for name in names}
        return {name: await task for name, task in pending.items()}

    assert await read_all(expected["after_reset"]) == expected["after_reset"]
    assert (await lite.read(0xFFC, 4)).resp == AxiResp.SLVERR
    for refused in (0xFFC, address["signature"], address["locked"]):
        assert (await lite.write(refused, b"\xff" * 4)).resp == AxiResp.SLVERR

    name, bits = expected["wide_setting"]
    await lite.write_dword(address[name], 0xFFFFFFFF)
    assert (await lite.write(address[name] + 1, b"\x00")).resp == AxiResp.OKAY
    assert await lite.read_dword(address[name]) == 0xFFFF00FF % (1 << bits)
    for task in [
        cocotb.start_soon(lite.write_dword(address[n], word)) for n, word in expected["settings"].items()
    ]:
        await task
    assert await read_all(expected["settings"]) == expected["settings"]

    packets = [beats[start : start + PACKET_BEATS] for start in range(0, len(beats), PACKET_BEATS)]
    for packet in packets:
        await source.send([beat.input for beat in packet])
    if job.lag_symbols:
        await source.send([0] * job.lag_symbols)
    for packet in packets:
        assert list((await sink.recv()).tdata) == [beat.output for beat in packet]
    await ClockCycles(dut.clk, 10)

    for name, value in (await read_all(expected["at_end"])).items():
        assert value in expected["at_end"][name], name
    for name in expected["counters"]:
        await lite.write_dword(address[name], 123)
    assert set((await read_all(expected["counters"])).values()) == {0}
    Path("report.json").write_text(Report(symbols=len(beats)).model_dump_json())
