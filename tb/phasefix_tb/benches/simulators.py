"""Finding a simulator, and running the bench in it."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import find_libpython

from phasefix import PhasefixError
from phasefix.base.errors import unknown_name
from phasefix_rtl.flows.tools import complaints, run_tool, scratch_folder
from phasefix_tb.exchange.job import Job, Report
from phasefix_tb.exchange.vectors import Vectors, write_vectors

_PROGRAMS = {  # and the Debian package that has each
    "icarus": {"iverilog": "iverilog", "vvp": "iverilog"},
    "verilator": {"g++": "g++", "make": "make", "perl": "perl"},
}
OLDEST_VERILATOR = 5, 36  # that cocotb 2 can drive
# Settings of an enclosing pytest, make or cocotb run, which must not steer this one.
_INHERITED = re.compile(r"PYTEST_CURRENT_TEST|MAKEFLAGS|MFLAGS|WAVES|GUI|COCOTB_.*")


@dataclass(frozen=True)
class Outcome:
    report: Report
    log: Path
    waveform: Path | None


def best_simulator() -> str:
    """Gives Verilator if it can run here, and otherwise Icarus."""
    try:
        require("verilator")
    except PhasefixError as error:
        if not shutil.which("iverilog"):
            raise PhasefixError(
                f"{str(error).rstrip('.')}. Or install Icarus: sudo apt-get install iverilog"
            ) from None
        require("icarus")
        return "icarus"
    return "verilator"


def require(simulator: str) -> None:
    """Raises an error, with the remedy, unless `simulator` can run here."""
    if simulator not in _PROGRAMS:
        raise PhasefixError(unknown_name("simulator", simulator, _PROGRAMS))
    if simulator == "verilator" and sys.platform == "win32":
        raise PhasefixError("phasefix cannot drive Verilator on Windows. Use --sim icarus, or WSL.")
    for program, package in _PROGRAMS[simulator].items():
        if not shutil.which(program):
            raise PhasefixError(
                f"{simulator} needs `{program}`, which is not on PATH. "
                f"Install it: sudo apt-get install {package}"
            )
    if simulator == "verilator" and not _wheel_root():
        _require_system_verilator()
    libpython = os.environ.get("LIBPYTHON_LOC")
    if libpython and os.sep in libpython and not Path(libpython).is_file():  # a bare name is searched for
        raise PhasefixError(
            f"LIBPYTHON_LOC is {libpython}, which is not a file. Unset it, or set it to Python's shared "
            "library."
        )
    if not libpython and not find_libpython.find_libpython():
        raise PhasefixError(
            "cocotb needs Python's shared library, and this Python has none. Install it (sudo apt-get "
            "install libpython3-dev), use a Python built with --enable-shared, or set LIBPYTHON_LOC to it."
        )


@contextmanager
def simulation(
    job: Job, verilog: bytes, vectors: Vectors, progress: Callable[[int | None], None]
) -> Iterator[Outcome]:
    """Builds and runs the bench in a fresh folder, so that no stale build is reused.

    Its files last until the `with` statement ends. `progress` gets the count of symbols compared, or None
    while the simulator builds.
    """
    require(job.simulator)
    with scratch_folder() as folder:
        (folder / "core.v").write_bytes(verilog)
        (folder / "job.json").write_text(job.model_dump_json())
        write_vectors(folder / "vectors.txt", vectors)
        log = folder / "simulator.log"

        def poll() -> None:
            with suppress(FileNotFoundError, ValueError):  # not written yet, or being rewritten
                progress(int((folder / "progress.txt").read_text()))

        progress(None)
        launcher = [sys.executable, "-P", str(Path(__file__).with_name("launch.py"))]
        status = run_tool(launcher, tool_environment(job.simulator, folder), folder, log, poll=poll)
        # cocotb's exit status is 0 even if no test ran, so only the bench's own report counts.
        if not (folder / "report.json").exists():
            stage = "run the bench" if (folder / "progress.txt").exists() else "build the Verilog"
            raise PhasefixError(f"{job.simulator} could not {stage}. {complaints(log, status)}")
        waveform = next(chain(folder.glob("*.vcd"), folder.glob("build/*.fst")), None)
        yield Outcome(Report.model_validate_json((folder / "report.json").read_text()), log, waveform)


def tool_environment(simulator: str, folder: Path, optimise: bool = False) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not _INHERITED.fullmatch(name)}
    if not environment.get("LIBPYTHON_LOC"):  # cocotb would take an empty one for the library's name
        environment.pop("LIBPYTHON_LOC", None)
    # Rewriting asserts would recompile numpy and everything else that the bench imports, on every run.
    environment["COCOTB_REWRITE_ASSERTION_FILES"] = ""
    if simulator == "verilator":
        if wheel := _wheel_root():
            environment |= _linked_wheel(wheel, folder)
        if shutil.which("ccache"):  # most of a build is Verilator's own runtime
            environment |= {"OBJCACHE": "ccache", "CCACHE_BASEDIR": str(folder)}
        # Under cocotb, optimisation costs more than it saves. A build in parts leaves the ROMs'
        # start-up code unoptimised; the wheel's makefile lacks the flag for its precompiled header.
        in_parts = "-j2 OPT_FAST=-O2 OPT_GLOBAL=-O1 VM_PARALLEL_BUILDS=1 CFG_CXXFLAGS_PCH_I=-include"
        environment["MAKEFLAGS"] = (
            in_parts if optimise else "OPT_FAST=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"
        )
    return environment


def _wheel_root() -> Path | None:
    """Gives the folder of the `verilator` wheel, which only some platforms have."""
    spec = importlib.util.find_spec("verilator")
    return Path(spec.origin).parent if spec and spec.origin else None


def _linked_wheel(wheel: Path, folder: Path) -> dict[str, str]:
    """Gives the variables that make the wheel usable.

    It puts no `verilator` on PATH, and its makefile calls `python`. Links keep spaces in the install path
    from make, and the binary stands in for its Perl wrapper, which would resolve them.
    """
    root, tools = folder / "verilator", folder / "tools"
    root.symlink_to(wheel)
    tools.mkdir()
    for name in ("python", "python3"):
        (tools / name).symlink_to(sys.executable)
    (tools / "verilator").symlink_to(root / "bin" / "verilator_bin")
    return {"VERILATOR_ROOT": str(root), "PATH": os.pathsep.join([str(tools), os.environ.get("PATH", "")])}


def _require_system_verilator() -> None:
    remedy = "Install Verilator {}.{:03} or newer, or use --sim icarus.".format(*OLDEST_VERILATOR)
    if not (program := shutil.which("verilator")):
        raise PhasefixError(f"`verilator` is neither a Python package here nor on PATH. {remedy}")
    said = subprocess.run([program, "--version"], capture_output=True, text=True, check=False).stdout
    version = re.match(r"Verilator (\d+)\.(\d+)", said)
    if version and (int(version[1]), int(version[2])) < OLDEST_VERILATOR:
        raise PhasefixError(f"{program} is {version[0]}, which is too old for cocotb. {remedy}")
