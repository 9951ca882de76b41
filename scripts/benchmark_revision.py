"""The speed of whole commands over that of an earlier revision, on one core, as ratios within one run.

Usage: benchmark_revision.py REVISION [CASE ...]. It needs git, and 5 GB of room in the temporary folder.
It exits 1 if a ratio misses the target that was set against release 0.1.0.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT, FOLDERS = Path(__file__).parents[1], ("model", "rtl", "tb", "scripts")
CAPTURE = """
import numpy, phasefix
design = phasefix.load_design("xpic-pipelined", {"link.frequency_leak_hz": 1e3})
capture = phasefix.simulate_capture(design, 30_000_000)
numpy.savez("../capture.npz", rx=capture.rx, cross=capture.cross, sent=capture.sent)
"""


class Case(NamedTuple):
    command: str
    least_ratio: float
    warm_up: str = ""  # a short command that fills numba's cache; without one, the case starts from cold


CASES = {
    "ber-xpic": Case(
        "ber xpic-2state --ebn0-db 26 --symbols 500000000 --workers 1",
        3,
        "ber xpic-2state --ebn0-db 26 --symbols 8000000",
    ),
    "ber-mimo": Case(
        "ber mimo-2x2 --ebn0-db 12 --symbols 100000000 --workers 1",
        3,
        "ber mimo-2x2 --ebn0-db 12 --symbols 4000000",
    ),
    "run": Case("run xpic-pipelined ../capture.npz --out result.npz", 6, "run xpic-pipelined ../capture.npz"),
    "optimize": Case(
        "optimize xpic-2state --max-loss-db 0.1 --workers 1",
        2,
        "sweep xpic-2state --bits 14 --symbols 4000000",
    ),
    "demo": Case("demo", 1),
}


def processor_seconds(source: Path, arguments: list[str], caches: Path) -> float:
    """Runs Python on the packages in `source`. Generated kernels and simulators are always built afresh."""
    with tempfile.TemporaryDirectory(dir=caches.parent) as folder:
        changes = {"PYTHONPATH": os.pathsep.join(str(source / name) for name in FOLDERS)}
        changes |= {"NUMBA_CACHE_DIR": str(caches), "PHASEFIX_CACHE_DIR": folder, "CCACHE_DISABLE": "1"}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=os.environ | changes, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def timed(source: Path, case: Case, caches: Path) -> float:
    if case.warm_up:
        processor_seconds(source, ["-m", "phasefix_cli", *case.warm_up.split()], caches)
    else:
        shutil.rmtree(caches, ignore_errors=True)
    return processor_seconds(source, ["-m", "phasefix_cli", *case.command.split()], caches)


def main() -> None:
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(CASES):
        sys.exit(f"{__doc__}The cases are {', '.join(CASES)}.")
    revision, *names = sys.argv[1:]
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        earlier, caches = Path(folder, "earlier"), Path(folder, "caches")
        subprocess.run(["git", "archive", "-o", f"{earlier}.tar", revision], cwd=ROOT, check=True)
        shutil.unpack_archive(f"{earlier}.tar", earlier)
        for name in names or CASES:
            if name == "run":
                processor_seconds(ROOT, ["-c", CAPTURE], caches)
            then_s, now_s = (timed(source, CASES[name], caches) for source in (earlier, ROOT))
            met = then_s / now_s >= CASES[name].least_ratio
            missed |= not met
            figures = f"{then_s / now_s:.2f} times as fast ({then_s:.0f} s, now {now_s:.0f} s)"
            print(f"{'ok    ' if met else 'MISSED'} {name}: {figures}", flush=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()
