"""The link's keys, and a constellation that is not a `Qam`."""

import math

import numpy as np

from phasefix.modulation.constellation import Constellation
from phasefix.receiver.link import BerLink, FrameSymbols, SnrDb, SymbolRate, TargetBer


class Diamond(Constellation):
    points = np.array([1, 1j, -1j, -1])  # in the order of their Gray labels

    def awgn_ber(self, snr_db):
        return math.erfc(math.sqrt(10 ** (snr_db / 10) / 2)) / 2


class ToyLink(BerLink):
    MODULATIONS = ("diamond",)

    symbol_rate: SymbolRate = 1e6
    modulation: str = "diamond"
    target_ber: TargetBer = 1e-2
    frame_symbols: FrameSymbols = 500
    snr_db: SnrDb = 10.0

    constellation = property(lambda _: Diamond())
    first_counted = property(lambda _: 0)
    bits_per_frame = property(lambda link: 2 * link.frame_symbols)
