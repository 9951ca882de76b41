"""The cells of an ECP5 netlist, in the JSON that Yosys and nextpnr write."""

import re
from collections.abc import Iterator
from typing import Any

Cell = dict[str, Any]
Bit = int | str  # a net's number, or a constant
DSP = "MULT18X18D"


def port_bits(cell: Cell, direction: str) -> Iterator[Bit]:
    for pin, bits in cell["connections"].items():
        if cell["port_directions"][pin] == direction:
            yield from bits


def dsp_pins(dsp: Cell, letters: str) -> dict[str, Bit]:
    """Gives the connected pins of the buses whose letter matches a pattern."""
    pins = dsp["connections"].items()
    return {pin: bits[0] for pin, bits in pins if bits and re.fullmatch(rf"{letters}\d+", pin)}
