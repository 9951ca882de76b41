"""Moves the registers beside each multiplier of an ECP5 netlist into its DSP block.

Yosys does that for the 7 series, but on ECP5 it leaves them in the fabric. One clock then has to cover the
wire to a DSP, the product and the wire back. In a core with many DSPs, some are far from their logic.
"""

from collections import defaultdict
from typing import Any

from phasefix_rtl.flows.netlist import DSP, Bit, Cell, dsp_pins, port_bits
from phasefix_rtl.hdl.delay_line import ROUND_ENABLE

MOST_LEVELS = 2  # of logic, ahead of an operand's register that is moved
LEVELS = {"LUT4": 1, "TRELLIS_DPR16X4": 1, "PFUMX": 0, "L6MUX21": 0, "CCU2C": 3, "DP16KD": 3}
# The DSPs of a block share few control pins, so an operand register must not keep a reset of its own.
WITHOUT_RESETS = "dffunmap -srst-only t:MULT18X18D %ci2 t:$_SDFFCE_* %i"


def pack_dsp_registers(module: dict[str, Any]) -> int:
    """Changes a module of Yosys's JSON in place, and counts the flip-flops that it has saved.

    A shared multiplier takes in its operands' registers, if little more than multiplexers feed them. Deeper
    logic has no time for the wire, so any other multiplier takes in its product's register.
    """
    netlist, before = _Netlist(module), len(module["cells"])
    for name, dsp in list(module["cells"].items()):
        if dsp["type"] == DSP and not netlist.pack_operands(name, dsp):
            netlist.pack_product(dsp)
    return before - len(module["cells"])


class _Netlist:
    def __init__(self, module: dict[str, Any]) -> None:
        self.cells: dict[str, Cell] = module["cells"]
        self.round_enable = module["netnames"].get(ROUND_ENABLE, {}).get("bits")
        self.registers: dict[Bit, str] = {}  # by their outputs
        self.drivers: dict[Bit, Cell] = {}
        self.readers: dict[Bit, list[str | None]] = defaultdict(list)  # None stands for a port
        for name, cell in self.cells.items():
            if _is_plain_register(cell):
                self.registers[cell["connections"]["Q"][0]] = name
            self.drivers |= dict.fromkeys(port_bits(cell, "output"), cell)
            for bit in port_bits(cell, "input"):
                self.readers[bit].append(name)
        for port in module["ports"].values():
            for bit in port["bits"]:
                self.readers[bit].append(None)

    def pack_operands(self, name: str, dsp: Cell) -> bool:
        pins = {pin: bit for pin, bit in dsp_pins(dsp, "[AB]").items() if isinstance(bit, int)}
        if not all(bit in self.registers for bit in pins.values()):
            return False
        registers = {pin: self.cells[self.registers[bit]]["connections"] for pin, bit in pins.items()}
        if not registers or any(register["CE"] != self.round_enable for register in registers.values()):
            return False
        if not all(self.is_shallow(register["DI"][0], MOST_LEVELS) for register in registers.values()):
            return False
        for pin, bit in pins.items():
            dsp["connections"][pin] = (source := registers[pin]["DI"])
            self.readers[source[0]].append(name)
            self.readers[bit].remove(name)
            if not self.readers[bit]:
                del self.cells[self.registers.pop(bit)]
        _use_registers(dsp, ("INPUTA", "INPUTB"), next(iter(registers.values())))
        return True

    def is_shallow(self, bit: Bit, levels: int) -> bool:
        """Says whether at most this many levels of logic lie between a bit and the registers behind it."""
        cell = self.drivers.get(bit)
        if cell is None or cell["type"] not in LEVELS:
            return True
        left = levels - LEVELS[cell["type"]]
        return left >= 0 and all(
            self.is_shallow(x, left) for x in cell["connections"].get("RAD", port_bits(cell, "input"))
        )

    def pack_product(self, dsp: Cell) -> None:
        readers = {pin: self.readers[bit] for pin, bit in dsp_pins(dsp, "P").items() if self.readers[bit]}
        names = {
            pin: found[0] for pin, found in readers.items() if len(found) == 1 and found[0] in self.cells
        }
        if len(names) < len(readers) or not all(_is_plain_register(self.cells[x]) for x in names.values()):
            return
        registers = {pin: self.cells[name]["connections"] for pin, name in names.items()}
        is_data = all(register["DI"] == dsp["connections"][pin] for pin, register in registers.items())
        if not is_data or len({register["CE"][0] for register in registers.values()}) != 1:
            return
        for pin, register in registers.items():
            dsp["connections"][pin] = register["Q"]
            del self.cells[self.registers.pop(register["Q"][0])]
        _use_registers(dsp, ("OUTPUT",), register)


def _is_plain_register(cell: Cell) -> bool:
    """Says whether a cell is a flip-flop with an enable and no reset, which starts at zero."""
    wanted = {"CEMUX": "CE", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    is_like = cell["type"] == "TRELLIS_FF" and wanted.items() <= cell["parameters"].items()
    return is_like and cell["connections"]["LSR"] == ["0"]


def _use_registers(dsp: Cell, stages: tuple[str, ...], like: dict[str, list[Bit]]) -> None:
    """Turns on stages of a DSP, with the clock and the enable of a flip-flop."""
    for stage in stages:
        dsp["parameters"] |= {f"REG_{stage}_{pin}": f"{pin}0" for pin in ("CLK", "CE", "RST")}
    controls = {"CLK0": like["CLK"], "CE0": like["CE"], "RST0": ["0"]}
    dsp["connections"] |= controls
    dsp["port_directions"] |= dict.fromkeys(controls, "input")
