"""The phases that the receiver tracks.

A path's phase is the sum of its two oscillators', so N * N paths have only 2N - 1 free phases. They are
chosen so that an error in one hardly shows in another's detector, and each can then have a loop of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import product

from phasefix.datapath.algebra import Value, tree_sum
from phasefix.families.radio.link import RadioLink

Path = tuple[int, int]  # the stream, and the receiver whose samples go into it


class Kind(Enum):
    STREAM = auto()  # turns all the paths into one stream
    ANTENNAS = auto()  # turns the two receivers of one polarisation in opposite ways
    CROSS = auto()  # turns the paths between the polarisations, which are weak


@dataclass(frozen=True, eq=False)
class Mode:
    name: str
    kind: Kind
    signs: Mapping[Path, int]  # with which it turns each of its paths

    def combined(self, values: Mapping[Path, Value]) -> Value:
        """Sums the values of those of its paths that have one, each with its sign."""
        return signed_sum([(self.signs[path], x) for path, x in values.items() if path in self.signs])


def modes_of(link: RadioLink) -> list[Mode]:
    streams, antennas = range(link.streams), link.antennas
    modes = [Mode(f"stream_{k}", Kind.STREAM, {(k, i): 1 for i in streams}) for k in streams]
    for first in streams[::2] if antennas == 2 else ():
        signs = {(k, first + i): 1 - 2 * i for k in streams for i in range(2)}
        modes.append(Mode(f"antennas_{first}_{first + 1}", Kind.ANTENNAS, signs))
    crossing = {(k, i): i // antennas - k // antennas for k, i in product(streams, streams)}
    if crossing := {path: sign for path, sign in crossing.items() if sign}:
        modes.append(Mode("cross", Kind.CROSS, crossing))
    return modes


def of_path(path: Path, values: Mapping[Mode, Value]) -> Value:
    """Gives a path's phase or frequency, from those of the modes."""
    return signed_sum([(mode.signs[path], x) for mode, x in values.items() if path in mode.signs])


def signed_sum(terms: Sequence[tuple[int, Value]]) -> Value:
    """Adds values with signs, of which one at least is positive."""
    added, taken = ([x for sign, x in terms if sign == wanted] for wanted in (1, -1))
    return tree_sum(added) - tree_sum(taken) if taken else tree_sum(added)
