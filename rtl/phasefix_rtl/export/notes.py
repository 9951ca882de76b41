"""What each register and each field of a bus means, in the tracker's own words."""

import re
from collections.abc import Mapping

from phasefix import Design
from phasefix_rtl.buses.register_map import Register

_STATUS_NOTES = {
    "signature": "a checksum of the register map, to match against the C header",
    "phase": "main phase, in turns",
    "frequency": "main frequency, in turns per symbol",
    "cross_phase": "cross phase, in turns",
    "cross_frequency": "cross frequency, in turns per symbol",
}


def register_note(design: Design, register: Register) -> str:
    if register.kind == "counter":
        return design.tracker.signals[register.name.removeprefix("saturations_")].about
    if register.kind == "setting" and register.first_bit:
        return "the upper bits of the register before"
    if register.kind == "control":
        return "write 1 to apply the settings from the next beat, or 2 to restart; it reads 1 until that beat"
    return _STATUS_NOTES.get(register.name) or field_note(register.name, design.port_notes)


def field_note(name: str, notes: Mapping[str, str]) -> str:
    stem = re.sub(r"(_re|_im|_theta|_phi)$", "", re.sub(r"_\d+", "", name))
    return notes.get(name) or notes.get(stem, "internal")
