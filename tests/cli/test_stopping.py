"""What is left when phasefix, or one of its tools, is stopped by a signal."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these look for processes in /proc")

ENDLESS = "module top(input s_axis_tdata); integer n = 0; initial forever n = n + 1; endmodule"
# Stands in for the two WebAssembly tools. Like them, it fills a cache on its first run, and not atomically.
TOOL = """
import json, os, pathlib, sys, time

def run(arguments):
    cache = pathlib.Path(os.environ["YOWASP_CACHE_DIR"], __name__)
    if not cache.exists():
        cache.write_text("half")
        deadline = time.monotonic() + float(os.environ.get("COMPILE_S", 0))
        while time.monotonic() < deadline and not cache.with_suffix(".corrupt").exists():
            time.sleep(0.05)
        cache.write_text("whole")
    elif cache.read_text() != "whole":
        cache.with_suffix(".corrupt").touch()
        sys.exit("error: the cache is corrupt")
    if "-p" in arguments:
        pathlib.Path("cells.json").write_text(json.dumps({"design": {"num_cells_by_type": {}}}))
        pathlib.Path("netlist.v").touch()
    if "--seed" in arguments:
        pathlib.Path("routing").touch()
        time.sleep(600)

run_yosys = run_nextpnr_ecp5 = run
"""


def processes_in(folder):
    """The name of each process that works in `folder` or below it, by its id."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink().is_relative_to(folder):
                found[int(process.name)] = (process / "comm").read_text().strip()
    return found


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def scratch(tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    yield folder
    for process in processes_in(folder):
        os.kill(process, signal.SIGKILL)


@pytest.fixture
def start(scratch, tmp_path):
    for name in ("yowasp_yosys", "yowasp_nextpnr_ecp5"):
        Path(f"{name}.py").write_text(TOOL)
    Path("endless.v").write_text(ENDLESS)
    Path("cache").mkdir()
    paths = {"TMPDIR": scratch, "PYTHONPATH": tmp_path, "YOWASP_CACHE_DIR": tmp_path / "cache"}

    def started(command, **environment):
        return subprocess.Popen(
            [sys.executable, "-m", "phasefix_cli", *command.split()],
            env=os.environ | paths | environment,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # the tests may run under nohup
        )

    return started


def simulator_id(scratch):
    return wait_until(lambda: [number for number, name in processes_in(scratch).items() if name == "vvp"])[0]


@pytest.mark.parametrize(("tool", "stop"), [("simulator", signal.SIGTERM), ("router", signal.SIGHUP)])
def test_a_signal_stops_the_tools_too(icarus, start, scratch, tool, stop):
    if tool == "simulator":
        command = start("cosim xpic-pll --sim icarus --symbols 10 --verilog endless.v")
        simulator_id(scratch)
    else:
        command = start("synth xpic-pll --seed 1:2")
        wait_until(lambda: list(scratch.glob("*/routing")))
    command.send_signal(stop)
    command.communicate()
    assert command.returncode == -stop
    wait_until(lambda: not processes_in(scratch), seconds=10)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("tool", ["simulator", "router"])
def test_a_tool_that_is_killed_is_named_with_its_signal(icarus, start, scratch, tool):
    if tool == "simulator":
        command = start("cosim xpic-pll --sim icarus --symbols 10 --verilog endless.v")
        os.kill(simulator_id(scratch), signal.SIGKILL)
    else:
        command = start("synth xpic-pll")
        wait_until(lambda: list(scratch.glob("*/routing")))
        os.kill(*processes_in(scratch), signal.SIGKILL)
    assert "It was killed by signal 9" in command.communicate()[1]
    assert command.returncode == 2


def test_two_first_runs_of_synthesis_take_turns_at_the_cache(start):
    commands = [start("synth xpic-pll --no-route", COMPILE_S="3") for _ in range(2)]
    assert [command.communicate()[1].count("error") for command in commands] == [0, 0]
    assert [command.returncode for command in commands] == [0, 0]
