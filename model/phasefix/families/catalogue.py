"""The presets, by name. Internal.

A tracker's table of signals sets each range and rounding mode, with bits to spare. The shorter words that
its preset has are in `designs/frozen_defaults.toml`.
"""

from phasefix.families.mimo.presets import MIMO_PRESETS
from phasefix.families.ofdm.presets import OFDM_FD
from phasefix.families.self_interference.presets import SI_CASCADE
from phasefix.families.xpic.ekf import FOUR_STATE, JOINT, TWO_STATE
from phasefix.families.xpic.pipelined.presets import PIPELINED_PRESETS
from phasefix.families.xpic.pll import PLL

TRACKERS = {
    tracker.name: tracker
    for tracker in (TWO_STATE, FOUR_STATE, JOINT, PLL, *PIPELINED_PRESETS, *MIMO_PRESETS, OFDM_FD, SI_CASCADE)
}
