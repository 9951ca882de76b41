"""The page that goes with a generated core."""

import re
from collections.abc import Iterable, Mapping, Sequence

from phasefix import Design
from phasefix.datapath.graph import Op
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
    "debug_state": "for benches; leave it open, and synthesis removes what feeds it",
}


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

{warnings}{design.family.usage(link, design.options)}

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
        access = {"setting": "read, write", "counter": "read, clear"}.get(register.kind, "read")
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
