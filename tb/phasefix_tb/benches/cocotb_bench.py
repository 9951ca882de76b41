"""The cocotb bench. It runs inside the simulator, in the folder that the launcher made."""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, RisingEdge, Timer

from phasefix_rtl.buses.layout import port_table
from phasefix_tb.benches.lite_master import Breach, LiteMaster, level
from phasefix_tb.exchange.job import Access, Job, Mismatch, Report, Reset, Stalls, first_difference, stretches
from phasefix_tb.exchange.vectors import Beat, Vectors, read_vectors

CLOCK_NS = 10
PACKET_SYMBOLS = 37  # tlast period; a prime, so that it drifts against pilots and stalls
PROGRESS_SYMBOLS = 100
ACCESS_CLOCKS = 4  # from a request to its reply, and one more


class _Stop(Exception):
    """Ends a run from which there is nothing more to learn."""


@cocotb.test()
async def core_matches_model(dut: Any) -> None:
    report = await Bench(dut, *read_job()).run()
    Path("report.json").write_text(report.model_dump_json())
    assert report.first is None, report.first


def read_job() -> tuple[Job, Vectors]:
    return Job.model_validate_json(Path("job.json").read_text()), read_vectors(Path("vectors.txt"))


class Bench:
    def __init__(self, dut: Any, job: Job, vectors: Vectors) -> None:
        self.dut, self.job, self.interface, self.beats = dut, job, vectors.interface, vectors.beats
        self.ports = port_table(self.interface, job.has_debug_state, job.user_bits)
        self.report, self.random = Report(), random.Random(job.seed)
        self.registers = LiteMaster(dut, self.random, self.report.writes)
        self.long_pause = max(3 * job.cycles_per_symbol, 24)  # fills a pipelined core's output queue too
        self.idle, self.held_back = self.pauses("idle"), self.pauses("backpressure")

    async def run(self) -> Report:
        with suppress(_Stop):
            try:
                await self.exercise()
            except Breach as breach:
                self.fail(*breach.args)
        return self.report

    async def exercise(self) -> None:
        dut, last, resets = self.dut, None, iter(self.job.resets)
        self.check_ports()
        for name, (direction, _) in self.ports.items():
            if direction == "in" and name != "clk":
                getattr(dut, name).value = 0
        Clock(dut.clk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
        for beats, accesses in zip(stretches(self.beats), self.job.accesses, strict=True):
            if last is None:
                await self.reset()
            else:
                await self.interrupt(last, next(resets), accesses.restarts)
            await self.registers.perform(accesses.before)
            await self.exchange(beats, accesses.during)
            await self.expect_silence()
            await self.registers.perform(accesses.after)
            last = beats[-1]

    def check_ports(self) -> None:
        for name, (_, bits) in self.ports.items():
            found = f"{len(getattr(self.dut, name))} bits" if hasattr(self.dut, name) else "no such port"
            if found != f"{bits} bits":
                raise Breach(name, f"{bits} bits", found)

    async def reset(self) -> None:
        """Resets the core for a single clock.

        Offers stand through it, as those of a master with the same reset do.
        """
        dut = self.dut
        dut.rst.value = 1
        await RisingEdge(dut.clk)
        if level(dut, "s_axis_tready"):
            raise Breach("s_axis_tready", "0 during a reset", 1)
        dut.rst.value = dut.s_axis_tvalid.value = 0
        self.registers.offer_all(None)
        self.report.resets += 1

    async def interrupt(self, beat: Beat, reset: Reset, restarts: bool) -> None:
        """Resets the core while it works on `beat` and on register accesses, unless a restart follows."""
        dut, rng = self.dut, self.random
        access_clocks = min(rng.randint(0, ACCESS_CLOCKS), reset.clocks)
        self.drive(beat.input)
        await RisingEdge(dut.clk)
        self.report.interrupted["symbol_in_flight"] += level(dut, "s_axis_tready")
        if restarts:
            self.drive(None)
            return
        dut.m_axis_tready.value = reset.takes_results
        await self.wait(reset.clocks - access_clocks)
        self.registers.offer_all(Access(name="first setting", address=4, word=rng.getrandbits(32)))
        await self.wait(access_clocks)
        await self.reset()
        self.report.interrupted["result_waiting"] += level(dut, "m_axis_tvalid")
        self.report.interrupted["reply_waiting"] += level(dut, "s_axil_bvalid") or level(dut, "s_axil_rvalid")

    async def wait(self, clocks: int) -> None:
        """Waits from one rising edge to another, with no Python in between."""
        if clocks:
            await Timer(CLOCK_NS * clocks - 2, "ns")
            await RisingEdge(self.dut.clk)

    def pauses(self, kind: Stalls) -> Iterator[bool]:
        """Yields pauses long enough to starve or fill the core, and spells of flicker and of free flow.

        Clocks in which the core is busy draw nothing. A pause comes first, so that a short run has one too.
        """
        while self.job.stalls in (kind, "both"):
            yield from repeat(True, self.random.randint(1, self.long_pause))
            yield from (self.random.random() < 0.5 for _ in range(self.random.randint(1, 40)))
            yield from repeat(False, self.random.randint(1, 150))
        yield from repeat(False)

    async def exchange(self, beats: Sequence[Beat], accesses: Mapping[int, list[Access]]) -> None:
        """Sends `beats` and checks their results.

        Zeros follow, to push the last results out of a pipeline.
        """
        dut, report, due = self.dut, self.report, dict(accesses)
        words = [beat.input for beat in beats] + [0] * self.job.lag_symbols
        sent = received = waited = 0
        offering = shown = wrong = False
        last_result_ns = get_sim_time("ns")
        while received < len(beats):
            if sent in due:  # the streams stand still meanwhile
                dut.s_axis_tvalid.value = dut.m_axis_tready.value = 0
                await self.registers.perform(due.pop(sent))
                last_result_ns = get_sim_time("ns")
            if not offering:  # an offer stands until it is taken
                offering = sent < len(words) and not next(self.idle)
                self.drive(words[sent] if offering else None, self.side_fields(sent, len(beats)))
            dut.m_axis_tready.value = taking = not next(self.held_back)
            valid, ready = await self.handshake(must_be_valid=shown)
            clocks = round((get_sim_time("ns") - last_result_ns) / CLOCK_NS)

            report.idle_clocks += ready and not offering and sent < len(words)
            if ready and offering:
                sent, offering = sent + 1, False
            if valid:  # compared on every clock, as a stalled beat must not change
                shown = True
                wrong = wrong or self.differs(beats[received], self.side_fields(received, len(beats)))
                report.stalled_clocks += not taking
                report.full_clocks += offering and not ready and waited > self.job.cycles_per_symbol
                waited = 0 if taking else waited + 1
            if valid and taking:
                self.count_result(clocks if received else None)
                received, shown, wrong, last_result_ns = received + 1, False, False, get_sim_time("ns")
            elif clocks > (70 + 4 * self.job.lag_symbols) * self.long_pause:
                raise Breach("m_axis_tvalid", "a result", f"none in {clocks} clocks")
            elif not valid and not ready:
                await self.while_busy()

    def side_fields(self, index: int, count: int) -> dict[str, int]:
        """Gives the `tlast` and any `tuser` of one of `count` beats."""
        fields = {"tlast": int((index + 1) % PACKET_SYMBOLS == 0 or index + 1 == count)}
        if self.job.user_bits:
            fields["tuser"] = random.Random(index).getrandbits(self.job.user_bits)
        return fields

    def drive(self, word: int | None, sides: Mapping[str, int] | None = None) -> None:
        """Drives the input stream. With no `word` the bus carries noise, which the core must ignore."""
        dut, noise = self.dut, self.random.getrandbits
        dut.s_axis_tvalid.value = word is not None
        dut.s_axis_tdata.value = noise(len(dut.s_axis_tdata)) if word is None else word
        for name, value in (sides or self.side_fields(0, 0)).items():
            port = getattr(dut, f"s_axis_{name}")
            port.value = noise(len(port)) if word is None else value

    async def handshake(self, must_be_valid: bool) -> tuple[bool, bool]:
        """Gives `m_axis_tvalid` and `s_axis_tready` at the next clock edge."""
        await RisingEdge(self.dut.clk)
        ready, valid = level(self.dut, "s_axis_tready"), level(self.dut, "m_axis_tvalid")
        if must_be_valid and not valid:
            raise Breach("m_axis_tvalid", "1 until the result is taken", "0")
        return valid, ready

    async def while_busy(self) -> None:
        """Sits out the clocks until the core raises a handshake line, since no beat can move before then."""
        between_edges_ns = CLOCK_NS * self.job.cycles_per_symbol + 2
        dut = self.dut
        await First(
            dut.m_axis_tvalid.value_change, dut.s_axis_tready.value_change, Timer(between_edges_ns, "ns")
        )

    def count_result(self, clocks_since_last: int | None) -> None:
        report = self.report
        report.symbols += 1
        if clocks_since_last:
            report.shortest_interval = min(report.shortest_interval or clocks_since_last, clocks_since_last)
        if report.symbols % PROGRESS_SYMBOLS == 0:
            Path("progress.txt").write_text(str(report.symbols))

    async def expect_silence(self) -> None:
        self.dut.m_axis_tready.value = self.dut.s_axis_tvalid.value = 0
        await self.wait(self.long_pause)
        if str(self.dut.m_axis_tvalid.value) != "0":
            self.fail("m_axis_tvalid", "no more results", "one more")

    def differs(self, beat: Beat, sides: Mapping[str, int]) -> bool:
        dut, interface = self.dut, self.interface
        difference = first_difference(interface.outputs, beat.output, str(dut.m_axis_tdata.value), "output")
        if self.job.has_debug_state:
            difference = difference or first_difference(
                interface.states, beat.state, str(dut.debug_state.value), "state"
            )
        for name, value in sides.items():
            bits = str(getattr(dut, f"m_axis_{name}").value)
            if bits != f"{value:0{len(bits)}b}":
                difference = difference or (f"m_axis_{name}", value, bits)
        if difference:
            self.fail(*difference)
        return bool(difference)

    def fail(self, signal: str, model: int | str, rtl: int | str) -> None:
        report, time_ns = self.report, round(get_sim_time("ns"))
        report.mismatches += 1
        report.first = report.first or Mismatch(
            symbol=report.symbols, signal=signal, model=model, rtl=rtl, time_ns=time_ns
        )
        if self.job.stop_at_first:
            raise _Stop
