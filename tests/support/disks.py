"""A disk that fills, and what a folder holds."""

import resource
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def disk_full_after(size_bytes):
    """The system refuses to let any file of this process, or of its children, grow past this size."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in Path(folder).glob(pattern)}
