"""The presets, by name.

A tracker's signals set each range and rounding mode, with bits to spare. The shorter words that a released
preset has are in `designs/frozen_defaults.toml`.
"""

from importlib import import_module

from phasefix.base.schema import DesignTable
from phasefix.receiver.link import Link
from phasefix.receiver.tracker import Tracker

# A design always makes its link and options from its own tracker's types, so the general ones serve here.
TRACKERS: dict[str, Tracker[Link, DesignTable]] = {}


def add_family(package: str) -> None:
    """Adds the trackers in `PRESETS`, in the package's module `presets`."""
    TRACKERS.update({tracker.name: tracker for tracker in import_module(f"{package}.presets").PRESETS})


add_family("phasefix.families.xpic")
add_family("phasefix.families.mimo")
add_family("phasefix.families.radio")
add_family("phasefix.families.ofdm")
add_family("phasefix.families.self_interference")
