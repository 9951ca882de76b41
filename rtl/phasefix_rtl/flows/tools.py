"""Running an outside tool in a folder of its own, and stopping it when phasefix is stopped."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from phasefix import PhasefixError

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Makes a folder for tools to work in.

    While it is in use, a signal to stop first ends them and removes it.
    """
    with _unwinding_on_signals(), tempfile.TemporaryDirectory(prefix="phasefix-", dir=_parent()) as name:
        try:
            yield Path(name)
        except Exception:
            _require_room(Path(name))  # on a full disk a tool fails in any way, and its log is cut short
            raise


def _parent() -> str | None:
    """Chooses where the scratch folder goes.

    Since make cannot work in a path with a space, /tmp stands in for one where the system has it.
    """
    has_tmp = os.name == "posix" and os.access("/tmp", os.W_OK)
    return "/tmp" if has_tmp and " " in tempfile.gettempdir() else None


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Turns a signal to stop into an exception.

    A tool has a process group of its own, so it would outlive a Python that died on the spot. The signal
    still ends the process, once the clean-up is done. One that the caller handles or ignores, as `nohup`
    does, is left alone.
    """
    received: list[int] = []

    def unwind(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second must not cut the clean-up short
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _STOP_SIGNALS if is_main and signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def _require_room(folder: Path) -> None:
    try:
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(1 << 20))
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
    assert process.stdin
    try:
        with suppress(BrokenPipeError):
            process.stdin.writelines(feed)
            process.stdin.close()
        while process.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            poll()
        return process.returncode
    finally:
        if process.returncode is None or process.returncode < 0:  # its children may still be running
            _kill_with_children(process)
        with suppress(OSError):
            process.stdin.close()


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):  # none of them is left
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def complaints(log: Path, status: int) -> str:
    """Says why a tool failed: the signal that killed it, and its log's error lines or else the log's end."""
    lines = log.read_text(errors="replace").splitlines()
    unindented = (line for line in lines if not line.startswith((" ", "RuntimeError")))
    errors = [line for line in unindented if "error" in line.lower()]
    said = "".join(f"\n  {line}" for line in errors[:8] or lines[-8:])
    # cocotb's runner, which starts the simulator itself, gives that one's status only in the log.
    if status >= 0 and (found := re.search(r"(?:return code|Simulation failed): (-\d+)", "\n".join(lines))):
        status = int(found[1])
    if status < 0:
        cause = " The system sends that when it runs out of memory." * (-status == 9)
        return (
            f"It was killed by signal {-status} ({signal.strsignal(-status)}).{cause}"
            + f" It said:{said}" * bool(said)
        )
    return f"It said:{said}" if said else f"It said nothing, and its exit status was {status}."
