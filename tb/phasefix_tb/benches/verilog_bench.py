"""The self-checking Verilog bench, which needs no Python while it runs."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from phasefix import PhasefixError
from phasefix_rtl.buses.layout import Interface, width
from phasefix_rtl.buses.register_map import COMMIT
from phasefix_rtl.flows.tools import complaints, run_tool, scratch_folder
from phasefix_rtl.hdl.core import Core
from phasefix_tb.benches.simulators import tool_environment
from phasefix_tb.exchange.job import Mismatch, Report, Stalls, first_difference

_STALL_CODES = {"none": 0, "idle": 1, "backpressure": 2, "both": 3}


class _Template(Template):
    delimiter = "@"  # Verilog is full of dollars


def bench_text(core: Core, top: str) -> str:
    interface, fields = core.interface, {field.name: field for field in core.interface.settings}
    lines = [
        f"      {index}: {{place, needed, unchanged}} = {{12'h{r.address:x}, "
        f"32'd0 | settings[{fields[r.node.name].offset + r.first_bit}+:{r.bits}], "
        f"32'd{r.reset}}};  // {r.name}"
        for index, r in enumerate(r for r in core.registers if r.kind == "setting")
        if r.node
    ]
    if core.hardware.control:
        write = f"12'h{core.registers[-1].address:x}, 32'd{COMMIT}, 32'd0"
        lines.append(f"      {len(lines)}: {{place, needed, unchanged}} = {{{write}}};  // control")
    user_bits = core.hardware.user_bits
    return _Template((files("phasefix_tb") / "bench.v.in").read_text()).substitute(
        top=top,
        defines=""
        if core.hardware.debug_state
        else "`ifndef NO_DEBUG_STATE\n`define NO_DEBUG_STATE\n`endif\n",
        settings_bits=width(interface.settings),
        in_bits=width(interface.inputs),
        out_bits=width(interface.outputs),
        state_bits=width(interface.states),
        user_bits=max(user_bits, 1),
        user_ports="      .s_axis_tuser(s_user), .m_axis_tuser(m_user),\n" * bool(user_bits),
        has_user=int(bool(user_bits)),
        writes=len(lines),
        lag=core.lag_symbols,
        clocks=core.schedule.cycles,
        registers="\n".join(lines),
    )


def run_bench(
    simulator: str,
    core: Core,
    top: str,
    sources: Mapping[str, str],
    vectors: Iterable[bytes],
    defines: Sequence[str] = (),
    stalls: Stalls = "both",
) -> Report:
    """Builds and runs the bench.

    `sources` are files by name, of which those ending in `.v` are compiled. `vectors` are piped in.
    """
    with scratch_folder() as folder:
        environment, log = tool_environment(simulator, folder, optimise=True), folder / "simulator.log"
        sources = {"bench.v": bench_text(core, top), **sources}
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        arguments = [*(f"-D{name}" for name in defines), *(name for name in sources if name.endswith(".v"))]
        build, run = (shlex.split(command.format(top=top)) for command in _COMMANDS[simulator])
        if status := run_tool([*build, *arguments], environment, folder, log):
            raise PhasefixError(f"{simulator} could not build the Verilog. {complaints(log, status)}")
        plusargs = ["+vectors=/dev/stdin", f"+stalls={_STALL_CODES[stalls]}"]
        status = run_tool([*run, *plusargs], environment, folder, log, feed=vectors)
        return _report(simulator, core.interface, log, status)


_COMMANDS = {
    "icarus": ("iverilog -g2005 -o bench -s {top}_bench", "vvp -n bench"),
    "verilator": (
        "verilator --binary -o bench --top-module {top}_bench --timescale 1ns/1ps "
        "-Wno-fatal -Wno-lint -Wno-style -CFLAGS -std=c++20",  # the wheel leaves out the flag for coroutines
        "obj_dir/bench",
    ),
}


def _report(simulator: str, interface: Interface, log: Path, status: int) -> Report:
    text = log.read_text(errors="replace")
    if failure := re.search(r"^FAIL at symbol (\d+): (.*)", text, re.M):
        symbol, difference = int(failure[1]), ("handshake", "as AXI4-Stream requires", failure[2])
        signal, model, rtl = _difference(interface, failure[2]) or difference
        first = Mismatch(symbol=symbol, signal=signal, model=model, rtl=rtl, time_ns=None)
        return Report(symbols=symbol, mismatches=1, first=first)
    if passed := re.search(
        r"^PASS: (\d+) symbols, (\d+) resets, (\d+) idle clocks, (\d+) stalled", text, re.M
    ):
        symbols, resets, idle_clocks, stalled_clocks = map(int, passed.groups())
        return Report(symbols=symbols, resets=resets, idle_clocks=idle_clocks, stalled_clocks=stalled_clocks)
    raise PhasefixError(f"{simulator} could not run the bench. {complaints(log, status)}")


def _difference(interface: Interface, message: str) -> tuple[str, int | str, int | str] | None:
    found = re.fullmatch(r"(\w+) is (\w+), not (\w+)", message)
    if not found:
        return None
    kind, seen, expected = found.groups()
    if kind in ("tlast", "tuser"):
        return f"m_axis_{kind}", expected, seen
    bits = "".join(digit * 4 if digit in "xXzZ" else f"{int(digit, 16):04b}" for digit in seen)
    return first_difference(
        interface.outputs if kind == "output" else interface.states, int(expected, 16), bits, kind
    )
