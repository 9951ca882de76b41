"""The XPIC presets, in the order in which they are listed."""

from phasefix.families.xpic.ekf import FOUR_STATE, JOINT, TWO_STATE
from phasefix.families.xpic.pipelined.presets import PIPELINED_PRESETS
from phasefix.families.xpic.pll import PLL

PRESETS = TWO_STATE, FOUR_STATE, JOINT, PLL, *PIPELINED_PRESETS
