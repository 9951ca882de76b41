"""Planting faults in generated Verilog."""

import re
from pathlib import Path

from phasefix_rtl.export.folder import export


def with_fault(design, signal, expression, block=""):
    """A copy of the Verilog in which `signal` is `expression`, given its value as `{}`.

    The signal is in the module for `block`, or else in the top one.
    """
    written = export(design, "good")
    text = written.verilog.read_text()
    start = text.index(f"module {written.top}{block and '__'}{block}(")
    module, rest = text[start:].split("endmodule", 1)
    driver = rf"((?:assign {signal} =|\b{signal} <=) )([^;]+);"
    module, count = re.subn(driver, lambda found: f"{found[1]}{expression.format(f'({found[2]})')};", module)
    assert count == 1
    path = Path("faulty core.v")
    path.write_text(f"{text[:start]}{module}endmodule{rest}")
    return path
