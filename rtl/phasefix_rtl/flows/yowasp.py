"""Runs the WebAssembly builds of Yosys and nextpnr.

They have a /tmp of their own, so they get only names in their working folder.
"""

import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from platformdirs import user_cache_dir

from phasefix import PhasefixError
from phasefix.storage.partial_files import locked
from phasefix.storage.writing import make_folder
from phasefix_rtl.flows.tools import complaints, run_tool


def compile_once(tool: str, folder: Path) -> None:
    """Runs a tool once under a lock.

    A tool compiles itself into a cache on its first run. Two at once would corrupt that cache.
    """
    cache = Path(os.environ.get("YOWASP_CACHE_DIR", user_cache_dir("YoWASP", appauthor=False)))
    with locked(make_folder(cache)):
        run_yowasp(tool, ["--version"], folder, tool)


def run_yowasp(
    tool: str, arguments: Sequence[str], folder: Path, label: str, poll: Callable[[], None] = lambda: None
) -> None:
    log = folder / f"{label}.log"
    launch = f"import sys, yowasp_{tool} as p; sys.exit(p.run_{tool}(sys.argv[1:]))"
    environment = {**os.environ, "TMPDIR": str(folder)}  # a tool that is killed leaves its own /tmp behind
    if status := run_tool(
        [sys.executable, "-P", "-c", launch, *arguments], environment, folder, log, poll=poll
    ):
        raise PhasefixError(f"{tool.replace('_', '-')} failed. {complaints(log, status)}")
