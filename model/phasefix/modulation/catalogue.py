"""The constellations, by the names that `link.modulation` takes."""

from phasefix.modulation.constellation import Constellation
from phasefix.modulation.qam import Qam

CONSTELLATIONS: dict[str, Constellation] = {"bpsk": Qam(1, True), "qpsk": Qam(1), "qam8": Qam(2, True)}
CONSTELLATIONS |= {f"qam{4**bits}": Qam(bits) for bits in range(1, 7)}
