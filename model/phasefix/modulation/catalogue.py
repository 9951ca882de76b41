"""The constellations, by the names that `link.modulation` takes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.modulation.constellation import Constellation
from phasefix.modulation.cross_qam import CrossQam
from phasefix.modulation.qam import GridQam, Qam

CONSTELLATIONS: dict[str, Constellation] = {"bpsk": Qam(1, True), "qpsk": Qam(1), "qam4": Qam(1)}
CONSTELLATIONS["qam8"] = Qam(2, True)
CONSTELLATIONS |= {f"qam{2**bits}": (CrossQam if bits % 2 else Qam)(-(-bits // 2)) for bits in range(4, 15)}
SQUARE_AND_CROSS = tuple(name for name in CONSTELLATIONS if name not in ("bpsk", "qam8"))


@dataclass(frozen=True, eq=False)
class LabelledPoints:
    """Labelled points are a constellation as a mapper or a decoder needs to know it.

    Attributes:
        points: The complex points, of unit mean power. Each one's index is its bit label.
        grid_scale: The factor that puts the points on the grid, where the cores work.
    """

    points: Samples
    grid_scale: float


def constellation(name: str) -> LabelledPoints:
    """Gives the points of a constellation, in the order of their bit labels.

    Args:
        name: A name that `link.modulation` takes: "bpsk", "qpsk", or "qam4" and each power of two up to
            "qam16384".

    Returns:
        Its `LabelledPoints`.

    Example:
        points = phasefix.constellation("qam32").points
        print(points[0b00000], points[0b10000])
    """
    if name.lower() not in CONSTELLATIONS:
        raise PhasefixError(unsupported(name, CONSTELLATIONS))
    shape = CONSTELLATIONS[name.lower()]
    return LabelledPoints(shape.points[np.argsort(shape.labels(shape.points))], shape.grid_scale)


def qam_of_bits(bits_per_symbol: int) -> GridQam:
    qam = CONSTELLATIONS[f"qam{2**bits_per_symbol}"]
    assert isinstance(qam, GridQam)
    return qam


def unsupported(name: str, choices: Iterable[str]) -> str:
    """Gives the message for a modulation that is not a choice. A name that is spelt alike would mislead."""
    return f"unknown modulation {name!r}. Choose from: {', '.join(choices)}."
