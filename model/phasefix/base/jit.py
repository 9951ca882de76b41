"""The numba settings that every kernel uses, and a cache that cannot spoil a run."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_UNUSABLE = OSError, EOFError, UnpicklingError


def compiled(function: Kernel) -> Kernel:
    """Compiles a function on its first call. Kernels release the GIL, so worker threads run in parallel."""
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no source or no writable folder: compile afresh in each process
        kernel._cache = _Cache(function)
    return cast(Kernel, kernel)


class _Cache(FunctionCache):
    """Caches compiled kernels.

    The cache of numba itself misses a change to a kernel in another file, and raises on a full disk or a cut
    file.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = sorted({__file__, *_source_files(function)})
        digest = hashlib.sha256(b"".join(Path(source).read_bytes() for source in sources)).hexdigest()
        # In the name, because numba writes its index first: if that alone is written, it points at old code.
        name = f"{self._impl.filename_base}.{digest[:16]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(*_UNUSABLE):
            super().save_overload(signature, result)


def _source_files(function: Callable[..., Any]) -> set[str]:
    """Gives the function's own source file, and those of the kernels that its module has imported."""
    own = inspect.getfile(function)
    kernels = (value.py_func for value in function.__globals__.values() if is_jitted(value))
    return {own}.union(*(_source_files(kernel) for kernel in kernels if inspect.getfile(kernel) != own))
