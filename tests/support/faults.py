"""Planting faults in generated Verilog."""

import re
from pathlib import Path

from phasefix_rtl.export.verilog import top_name, verilog_text
from phasefix_rtl.hdl.core import Core


def with_fault(design, signal, expression, block=""):
    """A copy of the Verilog in which `signal` is `expression`, given its value as `{}`.

    The signal is in the module for `block`, or else in the top one.
    """
    top = top_name(design)
    text = verilog_text(Core.of(design), top)
    start = text.index(f"module {top}{block and '__'}{block}(")
    module, rest = text[start:].split("endmodule", 1)
    driver = rf"((?:assign {signal} =|\b{signal} <=) )([^;]+);"
    module, count = re.subn(driver, lambda found: f"{found[1]}{expression.format(f'({found[2]})')};", module)
    assert count == 1
    path = Path("faulty core.v")
    path.write_text(f"{text[:start]}{module}endmodule{rest}")
    return path
