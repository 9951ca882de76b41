"""A disk that fills, and what a folder holds."""

import os
import resource
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch


@contextmanager
def disk_full_after(size_bytes):
    """The system refuses to let any file of this process, or of its children, grow past this size."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        # Python would keep bytecode that the limit has cut short, and fail on every later import of it.
        with (
            patch.object(sys, "dont_write_bytecode", True),
            patch.dict(os.environ, PYTHONDONTWRITEBYTECODE="1"),
        ):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in Path(folder).glob(pattern)}
