"""What a user must know before putting a core into a project."""

import math
from collections.abc import Iterator
from contextlib import suppress

from phasefix import Design, PhasefixError, load_design
from phasefix.families.catalogue import TRACKERS
from phasefix_rtl.hdl.core import Core

FASTEST_CLOCK_MHZ = 150  # about what the fastest presets reach on an ECP5, by open-tool estimates


def cautions(design: Design, core: Core) -> Iterator[str]:
    """Yields the cautions as whole sentences, for a warning and for the datasheet."""
    if (needed_mhz := line_rate_mhz(design, core)) > FASTEST_CLOCK_MHZ:
        rate_mbd = design.link.symbol_rate / 1e6
        yield (
            f"this core needs a clock of {needed_mhz:g} MHz to keep up with its link's {rate_mbd:g} MBd. "
            f"On an ECP5 the fastest cores reach about {FASTEST_CLOCK_MHZ} MHz, at which it would take "
            f"{rate_mbd * FASTEST_CLOCK_MHZ / needed_mhz:.3g} MBd. {_faster_preset(design)}"
        )
    if words := settings_to_rewrite(design, core):
        writes = ", ".join(f"{word} to `{name}`" for name, word in words.items())
        yield (
            f"after each reset, write {writes}, as `run` and `cosim` do. On so noisy a link, the reset "
            "values can raise `locked` with no signal."
        )
    longest = design.family.longest_lag(design.options)
    if longest is not None and core.lag_symbols > longest:
        yield (
            f"this core's lag is {core.lag_symbols} beats, so the end of a pass cannot come out before the "
            "next pass, which depends on it, goes in. Raise tracker.idle_beats to at least the lag."
        )


def line_rate_mhz(design: Design, core: Core) -> float:
    """Gives the clock at which the core keeps up with its link."""
    return core.schedule.cycles * design.beats_per_symbol * design.link.symbol_rate / 1e6


def settings_to_rewrite(design: Design, core: Core) -> dict[str, int]:
    """Gives the word for each register whose reset value the tracker corrects."""
    wanted = design.settings(design.link.operating_snr_db)
    settings = {register: register.node for register in core.registers if register.kind == "setting"}
    words = {r: r.word(node.declared.quantise(wanted[node.name])) for r, node in settings.items() if node}
    return {register.name: word for register, word in words.items() if word != register.reset}


def _faster_preset(design: Design) -> str:
    """Names the first preset that keeps up with the same link, and needs no change of shape for it."""
    for name, tracker in TRACKERS.items():
        if tracker.family.title == design.family.title and tracker is not design.tracker:
            with suppress(PhasefixError):
                preset = load_design(name)
                other = preset.on(design.link)
                same_core = other.graph.digest == preset.graph.digest
                needed_mhz = line_rate_mhz(other, Core.of(other)) if same_core else math.inf
                if needed_mhz <= FASTEST_CLOCK_MHZ:
                    return f"`{name}` keeps up at {needed_mhz:g} MHz."
    return "No other preset keeps up with this link either."
