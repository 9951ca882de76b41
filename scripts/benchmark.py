"""Speed and memory of the compiled model, as ratios within one run. Needs the `dev` extra.

Exits 1 if the readings disagree or a ratio misses its target.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import apytypes
import numpy as np

import benchmark_apytypes
from benchmark_c_model import CModel
from phasefix import Design, load_design, sweep
from phasefix.base.jobs import worker_count
from phasefix.base.signal_math import Integers, Reals
from phasefix.datapath.graph import Op
from phasefix.engines import executable, fxp
from phasefix.engines.generated.function import write_function
from phasefix.engines.generated.machine_code import parsed, target_machine
from phasefix.engines.lanes import LANES, Lanes
from phasefix.engines.program import assemble
from phasefix.receiver.direct_family import DirectFamily

Result = TypeVar("Result")
PRESETS = {"xpic-2state": {"link.preamble_symbols": 10}, "mimo-2x2": {}}  # so that most symbols are data
MIN_OVER_C = {"xpic-2state": 3, "xpic-pipelined-100": 3, "mimo-2x2": 2}
STRETCH_SYMBOLS, C_ROUNDS, PROFILED_SYMBOLS = 250, 100, 65536
BATCH_SIZES = (1024, 4096, 16384, 65536)
SYMBOLS, ROUNDS = 20, 3
MIN_OVER_APYTYPES, MIN_OVER_FXPMATH, MAX_MEMORY_GROWTH = 20, 1000, 1.02
MIN_TWO_WORKER_GAIN, MAX_TENFOLD_TIME, SWEEP_BITS, SWEEP_SYMBOLS = 1.7, 11, (12, 14), 256 * 65536


def stimulus(design: Design, frames: int, symbols: int) -> Reals:
    """Gives inputs that already fit the ports' formats, so that every reading starts from the same words."""
    graph, snr_db = design.graph, design.link.operating_snr_db
    ports = list(graph.named(Op.INPUT).values())
    lanes = Lanes(graph, design.settings(snr_db), ports, frames)
    blocks = design.family.beats(design.tuned(snr_db), 0, range(frames), symbols)
    return np.concatenate([lanes.run(inputs) for inputs in blocks], axis=1)


def processor_seconds(job: Callable[[], object]) -> float:
    start_s = time.thread_time()
    job()
    return time.thread_time() - start_s


def over_c_model(preset: str) -> float:
    """Compares the generated kernel with the C model. Each gives every output, and neither records ranges."""
    design = load_design(preset)
    graph, settings, outputs = design.graph, design.tuned(None).settings, list(design.graph.outputs.values())
    first, inputs = map(
        np.ascontiguousarray, np.split(stimulus(design, LANES, 2 * STRETCH_SYMBOLS), 2, axis=1)
    )
    lsbs = np.array([node.declared.lsb for node in graph.named(Op.INPUT).values()])
    lanes = Lanes(graph, settings, outputs, LANES, records_ranges=False)
    one_lane = Lanes(graph, settings, outputs)
    with tempfile.TemporaryDirectory() as folder, patch.object(executable, "WALKED_BEFORE_COMPILING", 0):
        c_model, words = CModel(graph, settings, Path(folder)), (inputs.T / lsbs).astype(np.int64, order="C")
        if not np.array_equal(
            c_model((first[..., 0].T / lsbs).astype(np.int64, order="C")), lanes.run_raw(first)[..., 0].T
        ):
            sys.exit(f"{preset}: the C model's outputs differ from the kernel's")
        jobs = {
            "C model": partial(c_model, words.reshape(-1, len(lsbs))),
            "kernel": partial(lanes.run_raw, inputs),
            "kernel with ranges": partial(Lanes(graph, settings, outputs, LANES).run_raw, inputs),
            "one lane with ranges": partial(
                one_lane.run_raw, np.ascontiguousarray(inputs.mT).reshape(len(lsbs), -1, 1)
            ),
        }
        best_s = np.min([list(map(processor_seconds, jobs.values())) for _ in range(C_ROUNDS)], axis=0)
    program, machine = assemble(graph, list(graph.named(Op.INPUT)), outputs, False), target_machine()
    assembly = machine.emit_assembly(
        parsed(write_function(program, executable.VECTOR_LANES, False).text, machine)
    )
    in_c, in_kernel = (len(re.findall(r"(?m)^\t[a-z]", text)) for text in (c_model.assembly, assembly))
    print(
        f"{preset}, instructions a symbol: C model {in_c}, kernel {in_kernel / executable.VECTOR_LANES:.0f}"
    )
    for label, seconds in zip(jobs, best_s, strict=True):
        print(f"  {label}: {seconds / inputs[0].size * 1e9:.0f} ns, {best_s[0] / seconds:.2f} times as fast")
    return best_s[0] / best_s[1]


def print_stages(preset: str) -> None:
    """Prints the processor time that each stage of a sweep takes for one symbol of one frame."""
    design, spent_s = load_design(preset), defaultdict[str, float](float)
    family, core, symbols = design.family, design.tuned(None), design.link.frame_symbols
    assert isinstance(family, DirectFamily)

    def timed(stage: str, job: Callable[..., Result], *arguments: object) -> Result:
        start_s = time.thread_time()
        result = job(*arguments)
        spent_s[stage] += time.thread_time() - start_s
        return result

    for batch in range(1 + (batches := -(-PROFILED_SYMBOLS // symbols))):
        if batch == 1:  # the first one compiles
            spent_s.clear()
        fixed, exact = (family.lanes(design.tuned(None, x), "decision", LANES) for x in (False, True))
        fixed.expect(PROFILED_SYMBOLS)
        exact.expect(PROFILED_SYMBOLS)
        stretches = family.stretches(design.ber_link, 0, range(LANES), symbols)
        while stretch := timed("symbols, channel and noise", next, stretches, None):
            inputs = timed("inputs at one SNR", stretch.inputs, core.snr_db)
            timed("float kernel", exact.run_raw, inputs)
            decisions = timed("fixed kernel", fixed.run_raw, inputs)
            timed("counting errors", stretch.bit_errors, decisions, fixed.lsbs[0], design.graph.look_ahead)
    print(f"{preset}, the stages of a sweep:")
    for stage, seconds in spent_s.items():
        each_ns, share = seconds / (batches * symbols * LANES) * 1e9, seconds / spent_s["fixed kernel"]
        print(f"  {stage}: {each_ns:.1f} ns, {share:.2f} of the fixed kernel")


def lanes_seconds(design: Design, blocks: list[Reals]) -> float:
    """Gives the time for one symbol of one frame, from reset and a stretch at a time, as in a sweep."""
    graph, settings = design.graph, design.settings(design.link.operating_snr_db)
    lanes, start_s = Lanes(graph, settings, list(graph.outputs.values()), LANES), time.perf_counter()
    symbols = sum(lanes.run_raw(block)[0].size for block in blocks)
    return (time.perf_counter() - start_s) / symbols


def speed_ratios(design: Design) -> tuple[float, float]:
    """Compares the speed of the lanes with APyTypes at its best batch size, and with fxpmath."""
    graph, settings = design.graph, design.settings(design.link.operating_snr_db)
    inputs, outputs = stimulus(design, max(BATCH_SIZES), SYMBOLS), list(graph.outputs.values())
    expected = Lanes(graph, settings, outputs, inputs.shape[2]).run_raw(inputs)
    lsbs = np.array([node.declared.lsb for node in graph.named(Op.INPUT).values()])
    words = (inputs / lsbs[:, None, None]).astype(np.int64)

    def on_fxpmath() -> Integers:
        history = fxp.evaluate(graph, settings, inputs[..., 0].T)
        return np.array([[int(values[node].val) for node in outputs] for values in history]).T[..., None]

    on_apytypes = partial(benchmark_apytypes.run, graph, settings)
    peers: dict[str, Callable[[], Integers]] = {
        f"APyTypes, {size} frames at once": partial(on_apytypes, words[..., :size]) for size in BATCH_SIZES
    }
    peers["fxpmath, one frame"] = on_fxpmath
    blocks = [block.copy() for block in np.split(stimulus(design, LANES, 10_000), 20, axis=1)]

    # The readings take turns and each keeps its best time, so that a busy spell on the machine favours none.
    lanes_s, peers_s = math.inf, dict.fromkeys(peers, math.inf)
    for _ in range(ROUNDS):
        for label, reading in peers.items():
            start_s = time.perf_counter()
            found = reading()
            peers_s[label] = min(peers_s[label], (time.perf_counter() - start_s) / found[0].size)
            if not np.array_equal(found, expected[..., : found.shape[2]]):
                sys.exit(f"{label}: its outputs differ from those of compiled lanes")
            lanes_s = min(lanes_s, lanes_seconds(design, blocks))
    print(f"Compiled lanes, {LANES} frames at once: {lanes_s * 1e9:.0f} ns a symbol")
    for label, seconds in peers_s.items():
        print(f"{label}: equal outputs, {seconds / lanes_s:,.0f} times as long")
    *over_apytypes, over_fxpmath = (seconds / lanes_s for seconds in peers_s.values())
    return min(over_apytypes), over_fxpmath


def peak_memory(preset: str, symbols: int) -> int:
    arguments = "ber", preset, "--ebn0-db", "26", "--symbols", str(symbols), "--workers", "1"
    quiet = subprocess.DEVNULL
    child = subprocess.Popen([sys.executable, "-m", "phasefix_cli", *arguments], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"`phasefix {' '.join(arguments)}` failed")
    return usage.ru_maxrss


def scaling() -> tuple[float, float]:
    """Times a whole sweep, stimulus included.

    It compares two workers with one, and ten times the symbols with the usual number.
    """
    design = load_design("xpic-2state")

    def seconds(workers: int, symbols: int) -> float:
        start_s = time.perf_counter()
        sweep(design, SWEEP_BITS, symbols=symbols, workers=workers)
        return time.perf_counter() - start_s

    times_s = [[seconds(workers, SWEEP_SYMBOLS) for workers in (1, 2)] for _ in range(3 * ROUNDS)]
    one_s, two_s = np.min(times_s, axis=0)
    usual_s = min(two for _, two in times_s[-ROUNDS:])  # the best of many would be unfair to one long run
    return one_s / two_s, seconds(2, 10 * SWEEP_SYMBOLS) / usual_s


def main() -> None:
    results = {}
    for preset in PRESETS:  # first, while this process is small: a child's peak starts from its parent's size
        _, short, long = (peak_memory(preset, symbols) for symbols in (1, 10_000_000, 100_000_000))
        growth = long / short  # the run before these two compiled the kernels
        results[f"{preset}, peak memory for ten times the symbols: {growth:.3f}"] = (
            growth <= MAX_MEMORY_GROWTH
        )
    if worker_count(None) < 2:
        sys.exit("the benchmark needs two cores")
    gain, growth = scaling()
    results[f"sweep, speed of two workers over one: {gain:.2f}"] = gain >= MIN_TWO_WORKER_GAIN
    results[f"sweep, time for ten times the symbols: {growth:.1f}"] = growth <= MAX_TENFOLD_TIME

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for preset, least in MIN_OVER_C.items():
        ratio = over_c_model(preset)
        results[f"{preset}, speed over the C model: {ratio:.1f}"] = ratio >= least
        print_stages(preset)
    apytypes.reset_thread_pool(1)
    for preset, changes in PRESETS.items():
        print(preset)
        apy, fxp_ratio = speed_ratios(load_design(preset, changes))
        results[f"{preset}, speed over APyTypes at its best: {apy:,.0f}"] = apy >= MIN_OVER_APYTYPES
        results[f"{preset}, speed over fxpmath: {fxp_ratio:,.0f}"] = fxp_ratio >= MIN_OVER_FXPMATH
    for line, met in results.items():
        print(f"{'ok    ' if met else 'MISSED'} {line}")
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main()
