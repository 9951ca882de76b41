"""The presets, by name. Internal.

A tracker's table of signals sets each range and rounding mode, with bits to spare. Its preset has the
shorter words of `word_lengths.toml`, which `scripts/tune_presets.py` writes.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from phasefix.trackers.cascade.presets import SI_CASCADE
from phasefix.trackers.mimo.presets import MIMO_PRESETS
from phasefix.trackers.ofdm.presets import OFDM_FD
from phasefix.trackers.tracker import Tracker
from phasefix.trackers.xpic.ekf import FOUR_STATE, JOINT, TWO_STATE
from phasefix.trackers.xpic.pipelined.presets import PIPELINED_PRESETS
from phasefix.trackers.xpic.pll import PLL

LENGTHS_FILE = Path(__file__).with_name("word_lengths.toml")
UNTUNED = {
    t.name: t
    for t in (TWO_STATE, FOUR_STATE, JOINT, PLL, *PIPELINED_PRESETS, *MIMO_PRESETS, OFDM_FD, SI_CASCADE)
}


def _tuned(tracker: Tracker, lengths: Mapping[str, int]) -> Tracker:
    signals = dict(tracker.signals)
    for name, bits in lengths.items():
        signals[name] = replace(signals[name], format=signals[name].format.with_bits(bits))
    return replace(tracker, signals=signals)


_LENGTHS = tomllib.loads(LENGTHS_FILE.read_text("utf-8"))
TRACKERS = {name: _tuned(tracker, _LENGTHS.get(name, {})) for name, tracker in UNTUNED.items()}
