"""Everything that one tracker's name leads to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from phasefix.base.schema import DesignTable
from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.receiver.family import Family
from phasefix.receiver.link import Link


@dataclass(frozen=True)
class Signal:
    """A named quantiser's default format, and what passes through it."""

    format: Format
    about: str
    modular: bool = False  # a phase in turns, which must wrap at one turn
    judged_by_ber: bool = True  # false if it serves only lock or acquisition, so that no search shortens it


def signal(text: str, about: str, judged_by_ber: bool = True) -> Signal:
    return Signal(Format.parse(text), about, judged_by_ber=judged_by_ber)


def phase_signal(bits: int, about: str) -> Signal:
    return Signal(Format.parse(f"fxp-s{bits}/{bits} wrap"), f"{about}, in turns", modular=True)


def no_corrections(_link: Link, _settings: Mapping[str, float]) -> Mapping[str, float]:
    return {}


@dataclass(frozen=True, eq=False)
class Tracker:
    name: str
    summary: str
    family: Family
    options: type[DesignTable]  # the design file's `tracker` table
    signals: Mapping[str, Signal]
    ports: Mapping[str, str]  # what each input, setting, output and state means
    datapath: Callable[[Datapath, Any, Any], None]  # given the link and the options
    settings: Callable[[Any, Any, float], dict[str, float]]  # given the same, and the SNR in dB
    reference: Callable[..., Any] | None  # given the same, and a simulated capture
    defaults: Mapping[str, Any] = field(default_factory=dict)  # like `link.receivers`, where a preset differs
    published: "Tracker | None" = (
        None  # the published algorithm, if this one departs from it for hardware's sake
    )
    # Given the link and `settings`, better values for some. A released core's reset values cannot take them.
    corrections: Callable[[Any, Mapping[str, float]], Mapping[str, float]] = no_corrections
    source: Path | None = None  # the file that registered a user's own tracker
