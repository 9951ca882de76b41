"""Time and memory of `phasefix run` on a capture ten times as long, as ratios within one run.

Needs the `dev` extra, and 3 GB of room in the temporary folder. Exits 1 if a ratio misses its target.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

MAX_TENFOLD_TIME, MAX_MEMORY_GROWTH, ROUNDS = 11, 1.05, 2
FORMATS = "sigmf-ci16_le sigmf.gz raw-files npy npz npz-compressed mat-v7-columns mat-v7.3-columns csv"
CASES = [
    *(("xpic-2state", writer, 500_000) for writer in FORMATS.split()),
    ("xpic-pipelined", "npz", 500_000),
    ("mimo-2x2", "npz", 512_000),
    ("ofdm-fd", "npz", 518 * 512),
    ("si-cascade", "npz", 200_000),
]


def saved_flags(preset: str, writer: str, samples: int) -> list[str]:
    """Writes a capture in the current folder, with the tests' own writers."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from phasefix import load_design, simulate_capture
    from support.capture_files import WRITERS  # type: ignore[import-not-found]

    arrays = simulate_capture(load_design(preset), samples).arrays()
    saved = WRITERS[writer]({name: array / 4 for name, array in arrays.items() if name != "known"})
    return [saved.path, *(f"--map={name}={source}" for name, source in (saved.names or {}).items())]


def cost(preset: str, writer: str, samples: int) -> tuple[float, int]:
    """Gives the least processor seconds of a few runs, and their peak memory in KiB."""
    with tempfile.TemporaryDirectory() as folder:
        # In another process, since a child's peak starts from its parent's size.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.chdir, (folder,)) as pool:
            flags = pool.submit(saved_flags, preset, writer, samples).result()
        command = [sys.executable, "-m", "phasefix_cli", "run", preset, *flags, "--scale=4", "--out=out.npz"]
        usages = []
        for _ in range(ROUNDS):
            child = subprocess.Popen(
                command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                sys.exit(f"`{' '.join(command)}` failed")
            usages.append(usage)
    return min(usage.ru_utime + usage.ru_stime for usage in usages), min(usage.ru_maxrss for usage in usages)


def main() -> None:
    missed = False
    for preset, writer, samples in CASES:
        (short_s, short_kib), (long_s, long_kib) = (cost(preset, writer, n * samples) for n in (1, 10))
        met = long_s / short_s <= MAX_TENFOLD_TIME and long_kib / short_kib <= MAX_MEMORY_GROWTH
        missed |= not met
        print(
            f"{'ok    ' if met else 'MISSED'} {preset}, {writer}: time {long_s / short_s:.1f} "
            f"({short_s:.1f} to {long_s:.1f} s), memory {long_kib / short_kib:.3f} ({long_kib >> 10} MiB)",
            flush=True,
        )
    sys.exit(missed)


if __name__ == "__main__":
    main()
