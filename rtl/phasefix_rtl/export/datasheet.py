"""The page that goes with a generated core."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from phasefix import Design
from phasefix.datapath.graph import Op
from phasefix.metrics.tolerances import FRAMES, GAINS_DB, OFFSETS, SETTLE_SYMBOLS, SPARE_ERRORS, tolerances
from phasefix.receiver.link import BerLink
from phasefix_rtl.buses.layout import Layout
from phasefix_rtl.export.cautions import cautions, line_rate_mhz, settings_to_rewrite
from phasefix_rtl.export.notes import field_note, register_note
from phasefix_rtl.hdl.core import Core

_PORT_NOTES = {
    "clk": "rising edge",
    "rst": "synchronous, active high; one clock is enough; drops symbols in flight and restores the settings",
    "s_axis_tdata": "AXI4-Stream: one symbol a beat",
    "m_axis_tdata": "AXI4-Stream: its result",
    "m_axis_tlast": "the symbol's `s_axis_tlast`",
    "s_axis_tuser": "bits of your own, which the core only carries",
    "m_axis_tuser": "the symbol's `s_axis_tuser`",
    "debug_state": "for benches; leave it open, and synthesis removes what feeds it",
}
_CONTROL = """
To change settings in mid-stream, write them and then write 1 to `control`. They all act from the next beat
that the core takes. Wait until `control` reads 0 before you write any more. Writing 2 restarts the tracker.
That is a reset which keeps the settings and the register bus. It drops the symbols in flight, and clears the
counters.
"""


def datasheet(design: Design, core: Core, top: str) -> str:
    link, notes, interface, cycles = design.link, design.port_notes, core.interface, core.schedule.cycles
    nodes = core.graph.needed(core.graph.outputs.values())
    rom_bits = [len(node.table) * node.word_bits for node in nodes if node.op is Op.LOOKUP]
    state_notes = {**notes, **{name: signal.about for name, signal in design.tracker.signals.items()}}
    signal = f"{link.modulation} at an Es/N0" if isinstance(link, BerLink) else "an SNR"
    tuning = f"{signal} of {link.operating_snr_db:g} dB"
    warnings = "".join(f"**Warning:** {_plain(caution)}\n\n" for caution in cautions(design, core))
    ports = [
        (f"`{name}`", way, bits, _PORT_NOTES.get(name, "AXI4-Lite" if "axil" in name else "AXI4-Stream"))
        for name, (way, bits) in sorted(core.ports.items())
    ]
    debug_section = f"""
## `debug_state`

What each state and delay line was given by the step that made the beat on `m_axis_tdata`.

{_fields(interface.states, state_notes)}
"""
    return f"""# {top}

{_plain(design.tracker.summary)}.

| Figure | Value |
|---|---|
| Clocks a symbol | {cycles} |
| Clock for {link.symbol_rate / 1e6:g} MBd | {line_rate_mhz(design, core):g} MHz |
| Latency from the accepting edge to `m_axis_tvalid`, with no pauses | {core.latency_clocks} clocks |
| Lag: beats that must follow a symbol before its result comes out | {core.lag_symbols} |
| Multipliers, before synthesis | {core.schedule.multipliers} |
| ROMs | {len(rom_bits)}, of {sum(rom_bits):,} bits in all |

{warnings}## Signal model

{design.family.signal_model}
{design.family.usage(link, design.options)}
{_tolerances(design, tuning)}
## Number formats

A format like `fxp-s14/12` is a word of 14 bits, of which 12 are a fraction, so its value is its integer over
2^12. `s` is two's complement and `u` is unsigned. There may be more fraction bits than bits. A complex signal
is two fields, which end in `_re` and `_im`. A phase is in turns of 360 degrees, and wraps.

## Starting and flushing

1. Hold `rst` high for a clock or more. That also restores every setting.
2. Check that the register `signature` reads as it does below.
3. If your link is not the design's, write the settings before the first beat. The driver, `{top}_driver.h`,
   works them out.
4. Send the beats as the signal model says. Either stream may pause at any time, and that changes no result.

{_flushing(core)}
{_CONTROL * core.hardware.control}
## Ports

{_table(("Port", "Direction", "Bits", "Meaning"), ports)}

## Registers

After reset the core is tuned to {tuning} on the link in
`{top}.toml`. Each setting accepts its whole range, but check the loss with `phasefix sweep` on other links.

A saturation counter counts the symbols in which that quantiser overflowed. It stops at its top, and any write
clears it. An unmapped address, or a write to a read-only register, gives SLVERR.

{_table(("Offset", "Register", "Access", "Format", "After reset", "Meaning"), _registers(design, core))}

## `s_axis_tdata`

Each field starts on a byte. Bits between fields are ignored.

{_fields(interface.inputs, notes)}

## `m_axis_tdata`

Each field is extended to whole bytes, with its sign if it has one.

{_fields(interface.outputs, notes)}
{debug_section * design.hardware.debug_state}"""


def _tolerances(design: Design, tuning: str) -> str:
    if not (found := tolerances(design)):
        return ""

    def bound(value: float, tried: Sequence[float], unit: str) -> str:
        if not value:
            return f"under {tried[0]:g} {unit}"
        return f"+-{value:g} {unit}" + ", or more" * math.isclose(value, tried[-1])

    offsets_khz = [x * design.link.symbol_rate / 1e3 for x in OFFSETS]
    return f"""
| Error in every receiver's `rx` | The core bears |
|---|---|
| Gain | {bound(found.gain_db, GAINS_DB, "dB")} |
| Frequency, from the start: the pull-in range | {bound(found.offset_hz / 1e3, offsets_khz, "kHz")} |

These are rough. They are the largest steps at which the model made at most twice its usual bit errors, and
{SPARE_ERRORS} more, in {FRAMES} frames of the design's link with {tuning}. A link that runs on after
its preamble is given {SETTLE_SYMBOLS:,} symbols to lock.
"""


def _flushing(core: Core) -> str:
    if not core.lag_symbols:
        return "Each result comes out with no further input, so the core needs no flush."
    if "flush" in core.graph.named(Op.INPUT):
        return (
            f"To get the last results of a burst, follow it with {core.lag_symbols} beats whose `flush`\n"
            "is 1 and whose other fields are zero. The loops wait meanwhile, so the stream can go on where\n"
            "it stopped. Drop the results that those beats give when more beats follow."
        )
    return (
        f"To get the last results of a burst, follow it with {core.lag_symbols} beats of zeros. The core\n"
        "takes those for samples, and gives their results when more beats follow. So reset or restart it\n"
        "before another burst."
    )


def _registers(design: Design, core: Core) -> Iterable[Sequence[object]]:
    values, rewrites = design.reset_settings(), settings_to_rewrite(design, core)
    for register in core.registers:
        name, node, after_reset = register.name, register.node, ""
        if register.kind == "setting" and node:
            value = values[node.name]
            fits = node.declared.quantise(value) == node.declared.round(value)
            after_reset = f"{register.reset}, for {value:.4g}" + " (**out of range**)" * (not fits)
            if name in rewrites:
                after_reset += f" (**write {rewrites[name]}**)"
        elif register.kind == "signature":
            after_reset = f"{register.reset:#010x}"
        access = {"setting": "read, write", "control": "read, write", "counter": "read, clear"}.get(
            register.kind, "read"
        )
        about = _plain(register_note(design, register))
        yield f"{register.address:#05x}", f"`{name}`", access, register.dtype, after_reset, about


def _plain(text: str) -> str:
    """Gives a tracker's own words, on one line and with no markup but for `names` in backticks."""
    marks = r"(`[\w-]+`)|([\\`*~<>&\[\]|]|^[-+#]|(?<![^\W_])_|_(?![^\W_]))"
    return re.sub(marks, lambda found: found[1] or f"\\{found[2]}", " ".join(text.split()))


def _fields(layout: Layout, notes: Mapping[str, str]) -> str:
    rows = [
        (
            f"{f.offset + f.word_bits - 1}:{f.offset}",
            f"`{f.name}`",
            f.dtype,
            _plain(field_note(f.name, notes)),
        )
        for f in layout
    ]
    return _table(("Bits", "Field", "Format", "Meaning"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)
    )
