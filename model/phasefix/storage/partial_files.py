"""Files that are still being written, and the locks that let several processes share a folder."""

import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


def _lock(descriptor: int, wait: bool) -> bool:
    """Takes a lock, which a kill releases.

    It gives False if another process holds the lock, or the file system has none.
    """
    if sys.platform != "win32":
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            return True
    return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Holds a lock on the folder itself, which leaves no file behind."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # Windows opens no folder
        yield
        return
    try:
        _lock(descriptor, wait=True)
        yield
    finally:
        os.close(descriptor)


class PartialFile:
    """Writes a hidden file, locked for as long as its writer lives. Make it with its folder locked."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f".phasefix-{uuid.uuid4().hex}.partial"
        self.file = self.path.open("x+b")
        # A second descriptor keeps the lock if the writer closes the file.
        self._descriptor: int | None = os.dup(self.file.fileno())
        _lock(self._descriptor, wait=False)

    def finish(self) -> None:
        assert self._descriptor is not None
        self.file.close()
        os.fsync(self._descriptor)

    def move_to(self, path: Path) -> None:
        """Moves the file into place.

        Call it with the folder locked. The file is closed first, as Windows renames no open file.
        """
        self._release()
        self.path.replace(path)

    def close(self) -> None:
        """Removes the file, unless it has been renamed."""
        with suppress(OSError):  # a full disk refuses the buffer's last bytes again
            self.file.close()
        self._release()
        self.path.unlink(missing_ok=True)

    def _release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def remove_abandoned(folder: Path) -> None:
    """Removes those partial files of a locked folder whose writers were killed."""
    for path in folder.glob(".phasefix-*.partial"):
        if re.fullmatch(r"\.phasefix-[0-9a-f]{32}\.partial", path.name):
            with suppress(OSError):
                with path.open("r+b") as file:
                    is_free = _lock(file.fileno(), wait=False)
                if is_free or sys.platform == "win32":  # which refuses to remove a live writer's file
                    path.unlink()
