"""A package's public names, imported when the first is asked for.

The bench starts afresh inside every simulation and needs only a few light modules. This spares it numba,
SciPy and the trackers.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any


def on_first_use(package: str, names: Sequence[str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Gives `__getattr__` and `__dir__` for a package whose module `_public` imports `names`."""

    def attribute(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}._public"), name)

    return attribute, lambda: list(names)
