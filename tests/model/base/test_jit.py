"""Whatever state numba's cache is in, a kernel gives the result of today's source."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HEAD = "from phasefix.base.jit import compiled\n"
INNER = HEAD + "@compiled\ndef inner(x):\n    return x + {}\n"
OUTER = HEAD + "from inner import inner\n@compiled\ndef outer(x):\n    return 10 * inner(x)\n"
# Files of over 4 kB cannot be written: numba's index fits, and its machine code does not.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "


def run(before=""):
    """`outer(1)` in a new process, and whether it came from the cache."""
    code = before + "from outer import outer; print(outer(1), len(outer.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    done = subprocess.run([sys.executable, "-B", "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


@pytest.fixture(autouse=True)
def _cached_kernels(_from_a_clean_slate):
    Path("inner.py").write_text(INNER.format(1))
    Path("outer.py").write_text(OUTER)
    assert run() == (20, False)


def test_a_change_to_a_called_kernel_in_another_file_is_seen():
    assert run() == (20, True)
    Path("inner.py").write_text(INNER.format(2))
    assert run() == (30, False)


def test_a_cache_that_cannot_be_written_leaves_no_stale_code():
    Path("inner.py").write_text(INNER.format(2))
    assert run(FULL_DISK) == (30, False)
    assert run() == (30, False)


def test_a_damaged_cache_is_replaced():
    damaged = [*Path("cache").rglob("inner*.nbi"), *Path("cache").rglob("outer*.nbc")]
    assert len(damaged) == 2
    for path in damaged:
        path.write_bytes(path.read_bytes()[:100])
    assert run() == (20, False)
    assert run() == (20, True)
