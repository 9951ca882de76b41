"""Places and routes a netlist on the LFE5U-85F with nextpnr, and reads its timing."""

import json
import math
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

from phasefix.base.jobs import Progress
from phasefix_rtl.flows.dsp_sites import nearest_sites
from phasefix_rtl.flows.yowasp import compile_once, run_yowasp

ROUTER_GOAL_MHZ = 150
CROWDED_DSPS = 90  # a core with more is placed twice
_PLACED = re.compile(r"Max frequency for clock 'clk': ([\d.]+) MHz")  # the first is the placer's


class Routing(NamedTuple):
    luts: int
    fmax_mhz: float
    critical_path: tuple[tuple[str, float], ...]  # empty if the router ran out of time


def route_all(
    folder: Path, dsps: int, seeds: Sequence[int], workers: int, progress: Progress, limit_s: float
) -> list[Routing]:
    """Routes the folder's `netlist.json` once for each seed. Each router is given `limit_s` seconds."""
    abandoned, routings = Event(), []

    def stop_if_abandoned() -> None:
        if abandoned.is_set():
            raise InterruptedError

    def route(seed: int) -> Routing:
        netlist = _with_dsp_sites(folder, seed, stop_if_abandoned) if dsps > CROWDED_DSPS else "netlist.json"
        return _route(folder, netlist, seed, limit_s, stop_if_abandoned)

    compile_once("nextpnr_ecp5", folder)
    with ThreadPoolExecutor(workers) as pool:
        try:
            progress("Placing and routing", 1, 1 + len(seeds))
            for routing in pool.map(route, dict.fromkeys(seeds)):
                routings.append(routing)
                progress("Placing and routing", 1 + len(routings), 1 + len(seeds))
        finally:
            abandoned.set()
    return routings


def _with_dsp_sites(folder: Path, seed: int, poll: Callable[[], None]) -> str:
    """Writes a copy of the netlist with each multiplier fixed near its logic, and gives that file's name."""
    trial, sited = f"trial{seed}", f"sited{seed}.json"
    _nextpnr(folder, seed, f"--json netlist.json --no-route --write {trial}.json", trial, poll)
    (placed,) = json.loads((folder / f"{trial}.json").read_text())["modules"].values()
    netlist = json.loads((folder / "netlist.json").read_text())
    (top,) = (module for module in netlist["modules"].values() if "top" in module["attributes"])
    for name, site in nearest_sites(placed).items():
        top["cells"][name]["attributes"]["BEL"] = site
    (folder / sited).write_text(json.dumps(netlist))
    return sited


def _route(folder: Path, netlist: str, seed: int, limit_s: float, poll: Callable[[], None]) -> Routing:
    log, deadline = folder / f"route{seed}.log", math.inf

    def give_up() -> None:
        nonlocal deadline
        poll()
        if deadline == math.inf > limit_s and _PLACED.search(log.read_text()):
            deadline = time.monotonic() + limit_s
        if time.monotonic() >= deadline:
            raise TimeoutError

    try:
        _nextpnr(folder, seed, f"--json {netlist} --report route{seed}.json", log.stem, give_up)
    except TimeoutError:  # there is no report, so the log has to serve
        text = log.read_text()
        return Routing(
            int(re.findall(r"TRELLIS_COMB: +(\d+)/", text)[0]), float(_PLACED.findall(text)[0]), ()
        )
    report = json.loads((folder / f"route{seed}.json").read_text())
    (steps,) = (x["path"] for x in report["critical_paths"] if x["from"] == x["to"] == "posedge clk")
    luts = report["utilization"]["TRELLIS_COMB"]["used"]
    return Routing(luts, report["fmax"]["clk"]["achieved"], _named_steps(steps))


def _nextpnr(folder: Path, seed: int, task: str, label: str, poll: Callable[[], None]) -> None:
    arguments = (
        "--85k --speed 8 --package CABGA381 --out-of-context "
        f"--placer static --freq {ROUTER_GOAL_MHZ} --timing-allow-fail --seed {seed} {task}"
    )
    run_yowasp("nextpnr_ecp5", arguments.split(), folder, label, poll)


def _named_steps(steps: Sequence[dict[str, Any]]) -> tuple[tuple[str, float], ...]:
    """Gives the named nets along a path, with their times.

    Nets that synthesis made up have a `$` in their names, and are left out.
    """
    named, time_ns = {}, 0.0
    for step in steps:
        time_ns += step["delay"]
        name = re.sub(r"\[\d+\]$", "", step.get("net", "$"))
        if not re.search(r"\$|(^|\.)_\d+_$", name):
            named[name] = round(time_ns, 2)
    return (*named.items(), ("(set up)", round(time_ns, 2)))
