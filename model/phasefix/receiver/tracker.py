"""The contract of a tracker, and the named quantisers that it declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic

from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.receiver.family import Family, OptionsT
from phasefix.receiver.link import LinkT


@dataclass(frozen=True)
class Signal:
    """Holds a named quantiser's default format, and what passes through it."""

    format: Format
    about: str
    modular: bool = False  # a phase in turns, which must wrap at one turn
    judged_by_ber: bool = True  # false if it serves only lock or acquisition, so that no search shortens it


def signal(text: str, about: str, judged_by_ber: bool = True) -> Signal:
    """Describes a named quantiser, for the `signals` of `register`.

    Args:
        text: Its default format, like `"fxp-s14/12"` or `"fxp-u12/14 floor"`.
        about: A few words on what passes through it, for design files and the datasheet.
        judged_by_ber: False if it serves only lock or acquisition, which BER cannot judge. `optimize` and
            `analyse_ranges` then leave it alone.

    Returns:
        The description, to be put in `signals` under the quantiser's name.

    Example:
        signals = {
            "rx": custom.signal("fxp-s14/12", "received sample"),
            "theta": custom.phase_signal(20, "carrier phase"),
        }
    """
    return Signal(Format.parse(text), about, judged_by_ber=judged_by_ber)


def phase_signal(bits: int, about: str) -> Signal:
    """Describes a named quantiser that holds a phase, for the `signals` of `register`.

    The phase is in turns, from -1/2 up to 1/2. It wraps at the ends, and that is not counted as a saturation.

    Args:
        bits: Its default word length. The LSB is `2**-bits` of a turn.
        about: A few words on which phase it is, for design files and the datasheet.

    Returns:
        The description, to be put in `signals` under the quantiser's name.
    """
    return Signal(Format.parse(f"fxp-s{bits}/{bits} wrap"), f"{about}, in turns", modular=True)


def floored_phase(bits: int, about: str) -> Signal:
    """Does what `phase_signal` does, for a phase inside a loop, where rounding would take clocks."""
    return Signal(Format.parse(f"fxp-s{bits}/{bits} floor wrap"), f"{about}, in turns", modular=True)


@dataclass(frozen=True, kw_only=True)
class CFormulas(Generic[LinkT, OptionsT]):
    """Holds a tracker's `settings` and `corrections` in C, for the driver that is exported with its core.

    `body` sets members of `values`, which start as the design's. It can read `link`, `TURN`, `noise` (one
    over the SNR), the constellation `qam`, an oscillator's variances `phase_step` and `rate_step`, and the
    `constants`. In all the text, `@` stands for the core's name. The tests compare the two languages.
    """

    body: str
    link_keys: tuple[str, ...] = ()  # that become members of `link`, beyond the usual ones
    constants: Callable[[LinkT, OptionsT], Mapping[str, float]] = lambda _link, _options: {}
    functions: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracker(Generic[LinkT, OptionsT]):
    """Describes one algorithm for one family's link.

    A design adds the link, the options, formats and hardware.
    """

    name: str
    summary: str
    family: Family[LinkT, OptionsT]
    options: type[OptionsT]
    """The model of the design file's `tracker` table."""
    signals: Mapping[str, Signal]
    """The named quantisers."""
    datapath: Callable[[Datapath, LinkT, OptionsT], None]
    """Records the update for one beat."""
    settings: Callable[[LinkT, OptionsT, float], Mapping[str, float]]
    """Gives the value of each run-time setting, at an SNR in dB."""
    ports: Mapping[str, str] = field(default_factory=dict)
    """What each setting, state and further port means, for the datasheet."""
    defaults: Mapping[str, object] = field(default_factory=dict)
    """Keys like `link.receivers`, where this tracker differs from the defaults in the code."""
    published: str | None = None
    """The preset that is the published algorithm, if this one departs from it for the sake of hardware."""
    corrections: Callable[[LinkT, Mapping[str, float]], Mapping[str, float]] | None = None
    """Gives better values for some of the settings, which a released core's reset values cannot take."""
    c_formulas: CFormulas[LinkT, OptionsT] | None = None
    """The settings in C. Without them, a driver cannot tune the core to another link."""
    source: Path | None = None
    """The file that registered a user's own tracker."""
