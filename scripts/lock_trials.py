"""How fast the line-rate XPIC trackers lock and recover, in fixed point, and whether they stay locked.

Lock is judged by bit errors against the sent data, not by the core's own flag.
"""

import math
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from phasefix import Design, load_design
from phasefix.base.jobs import worker_count
from phasefix.base.signal_math import Integers, Reals
from phasefix.engines.lanes import LANES, Lanes
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.stimulus import INPUTS, STRETCH_SYMBOLS, stretches

STEP_SYMBOL = 5000
# From a column of symbol indices and a row of runs, to the turns added to the main and to the cross carrier.
Disturbance = Callable[[Integers, Integers], tuple[Reals, Reals]]


def stretch_errors(
    design: Design, ebn0_db: float, runs: int, symbols: int, disturb: Disturbance | None = None, seed: int = 0
) -> tuple[Integers, Integers]:
    """Counts bit errors, and symbols with the lock flag down, in each 500 symbols, as `[stretch, run]`."""
    link, graph, snr_db = design.link, design.graph, ebn0_db + design.ber_link.snr_over_ebn0_db
    assert isinstance(link, XpicLink)
    link = link.model_copy(update={"settle_symbols": 0, "frame_symbols": symbols})
    watched = [graph.outputs[name] for name in ("decision_re", "decision_im", "locked")]

    def batch(frames: range) -> Integers:
        lanes, counts = (
            Lanes(graph, design.settings(snr_db), watched, len(frames), inputs=INPUTS, records_ranges=False),
            [],
        )
        for stretch in stretches(link, seed, frames, symbols):
            inputs = stretch.inputs(snr_db)
            if disturb:
                main, cross = disturb(stretch.start + np.arange(stretch.symbols)[:, None], np.array(frames))
                # Turning the reference forward takes as much off the cross carrier's phase.
                for row, turns in ((0, main), (2, main - cross)):
                    turned = (inputs[row] + 1j * inputs[row + 1]) * np.exp(1j * math.tau * turns)
                    inputs[row], inputs[row + 1] = turned.real, turned.imag
            outputs = lanes.run_raw(inputs)
            errors = stretch.bit_errors(outputs[:2], 2.0 ** -watched[0].frac_bits, graph.look_ahead)
            counts.append([errors, (outputs[2] == 0).sum(axis=0)])
        return np.array(counts)

    with ThreadPoolExecutor(worker_count(None)) as pool:
        counts = np.concatenate(
            list(pool.map(batch, [range(runs)[i : i + LANES] for i in range(0, runs, LANES)])), -1
        )
    return counts[:, 0], counts[:, 1]


def settling_symbols(design: Design, errors: Integers, start: int = 0) -> Integers:
    """Counts the symbols from `start` to the end of the last stretch with 12 times the mean errors.

    It gives a count for each run, and assumes 26 dB.
    """
    bad_until = ((errors > 12) * np.arange(1, len(errors) + 1)[:, None]).max(axis=0) * STRETCH_SYMBOLS
    return np.maximum(bad_until - design.graph.look_ahead - start, 0)


def acquisition(design: Design, runs: int, offset_hz: float = 50e3) -> tuple[Integers, Integers]:
    """Starts from random phases on both carriers, and a random offset within +-offset_hz on the main one."""
    main, cross, share = np.random.default_rng(1).uniform(-1, 1, (3, runs))
    rate = share * offset_hz / design.link.symbol_rate
    return stretch_errors(design, 26, runs, 25_000, lambda n, run: (main[run] + rate[run] * n, cross[run]))


def phase_step(design: Design, runs: int, carriers: str) -> tuple[Integers, Integers]:
    """Tries phase steps spread evenly over a turn, on the `main` or `cross` carrier, or on `both`."""
    size = np.arange(runs) / runs
    main, cross = size * (carriers != "cross"), size * (carriers != "main")
    steps = np.array([main, cross])
    return stretch_errors(
        design, 26, runs, 9_000, lambda n, run: tuple(steps[:, None, run] * (n >= STEP_SYMBOL))
    )


def report(label: str, symbols: Integers) -> None:
    median, most = np.quantile(symbols, [0.5, 0.99], method="higher")
    print(f"  {label}: median {median:,}, 99% {most:,}, longest {symbols.max():,} symbols")


def main() -> None:
    for name in sys.argv[1:] or ("xpic-pipelined", "xpic-pipelined-100"):
        design = load_design(name)
        print(name)
        report("lock", settling_symbols(design, acquisition(design, 1000)[0]))
        for carriers in ("main", "cross", "both"):
            errors, _ = phase_step(design, 1000, carriers)
            report(f"step on {carriers}", settling_symbols(design, errors, STEP_SYMBOL))
        frames = math.ceil(1e9 / 65_000)
        errors, unlocked = (counts[4:] for counts in stretch_errors(design, 24, frames, 65_000))
        lost = errors > 150  # of 4,900 bits; the mean is 9, and a lost loop makes over 1,000
        print(
            f"  {frames * 65_000:,} symbols at 24 dB: {lost.any(axis=0).sum()} frames slipped, the worst for "
            f"{lost.sum(axis=0).max()} stretches; the flag was down for {unlocked.sum():,} symbols"
        )


if __name__ == "__main__":
    main()
