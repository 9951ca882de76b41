"""Running an outside tool in a folder of its own."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from phasefix import PhasefixError


@contextmanager
def scratch_folder() -> Iterator[Path]:
    parent = "/tmp" if " " in tempfile.gettempdir() else None  # make cannot work in a path with a space
    with tempfile.TemporaryDirectory(prefix="phasefix-", dir=parent) as name:
        try:
            yield Path(name)
        except Exception:
            _require_room(Path(name))  # on a full disk a tool fails in any way, and its log is cut short
            raise


def _require_room(folder: Path) -> None:
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(1 << 20))
    except OSError as error:
        raise PhasefixError(
            f"cannot write scratch files in {folder.parent}: {error.strerror}. "
            "Free some space, or set TMPDIR to another folder."
        ) from error


def run_tool(
    command: Sequence[str],
    environment: Mapping[str, str],
    folder: Path,
    log: Path,
    feed: Iterable[bytes] = (),
    poll: Callable[[], None] = lambda: None,
) -> int:
    """Gives the exit status. `feed` goes to the tool's input for as long as it reads."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.writelines(feed)
        while process.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            poll()
        return process.returncode
    finally:
        if process.poll() is None:  # interrupted: take the compiler or simulator down too
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def complaints(log: Path) -> str:
    """The log's error lines, or failing those its end."""
    lines = log.read_text(errors="replace").splitlines()
    errors = [
        line
        for line in lines
        if re.search("error", line, re.I) and not line.startswith((" ", "RuntimeError"))
    ]
    return "\n".join(f"  {line}" for line in errors[:8] or lines[-8:])
