"""What every version of MATLAB's format shares: its matrices, cell arrays and struct arrays."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers.stored import Contents, Flat, Stored, joined

Openers = dict[str, Callable[[], Stored]]


@dataclass(frozen=True)
class Items:
    """Stands for a cell array or a struct array.

    Its items could be antennas, frames or runs, so one is read only when it is named, as in `data{2}`.
    """

    name: str
    is_cell: bool
    count: int
    arrays: Callable[[int, str], Openers]  # of the item at an index from 0, under a name

    def __call__(self) -> Stored:
        kind, example = ("cell", "{1}") if self.is_cell else ("struct", "(1).FIELD")
        raise PhasefixError(
            f"`{self.name}` is a {kind} array of {self.count}. Name its items as MATLAB does, as in "
            f"--map 'rx={self.name}{example}'."
        )

    def on_the_way_to(self, text: str) -> Openers:
        """Gives the arrays of the item that a name starts with, if it starts with one."""
        index = r"\{(\d+)\}" if self.is_cell else r"\((\d+)\)"
        if not (found := re.match(re.escape(self.name) + index, text)):
            return {}
        if not 1 <= int(found[1]) <= self.count:
            raise PhasefixError(f"there is no `{found[0]}`. The items run from 1 to {self.count}.")
        return self.arrays(int(found[1]) - 1, found[0])


def variables(openers: Openers) -> Contents:
    """Describes a file's variables. The items of cell and struct arrays are found when they are named."""

    def find(text: str) -> str | None:
        level = dict(openers)
        while level and text not in level:
            nests = [opener for opener in level.values() if isinstance(opener, Items)]
            level = {name: item for nest in nests for name, item in nest.on_the_way_to(text).items()}
        openers.update(level)
        return text if level else None

    return replace(Contents.lazy(openers), find=find)


def matrix_of(name: str, parts: Sequence[Flat]) -> Stored:
    """Wraps a real part, and perhaps an imaginary one, which each lie column after column."""
    real, *imaginary = (Stored.of(name, part, by_column=True) for part in parts)

    def read(at: slice) -> NDArray[Any]:
        return joined(real.read(at), imaginary[0].read(at))

    return Stored(real.shape, True, read) if imaginary else real


def not_numeric(name: str) -> Stored:
    raise PhasefixError(
        f"`{name}` is text, a table, an object, or sparse. Save it as a plain matrix of numbers."
    )
