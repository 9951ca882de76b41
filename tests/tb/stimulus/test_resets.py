"""What the resets of a pipelined core show."""

from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix.datapath.graph import Op
from phasefix_rtl.export.verilog import top_name, verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb import cosim
from phasefix_tb.exchange.vectors import write_vectors
from phasefix_tb.stimulus.segments import Segment, model_vectors


@pytest.mark.slow
def test_a_reset_lands_on_the_one_clock_in_which_a_stage_passes_on_its_overflow(icarus):
    """A full-scale `rx` overflows only `residual`, whose pulse lasts for one clock in four."""
    design = load_design("xpic-pipelined")
    ports = design.graph.named(Op.INPUT).values()
    inputs = np.array([8 * [n.low * n.declared.lsb * n.name.startswith("rx")] for n in ports])
    stretches = 2 * [Segment(design.settings(30), inputs)]
    vectors = write_vectors(Path("vectors.txt"), model_vectors(design.graph, stretches))
    top = top_name(design)
    text = verilog_text(Core.of(design), top)
    pulses = text.split(f"module {top}__overflows(")[1].split("endmodule")[0]
    Path("faulty.v").write_text(text.replace(pulses, pulses.replace("~ rst", "1'h1")))

    assert cosim(design, icarus, vectors=vectors).passed
    found = cosim(design, icarus, vectors=vectors, verilog="faulty.v").first_mismatch
    assert (found.signal, found.model, found.rtl) == ("register saturations_residual", 0, 1)
