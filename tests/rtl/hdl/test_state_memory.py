"""Long delays in a core that works on one symbol at a time."""

import numpy as np
import pytest

from phasefix.datapath.recorder import Datapath
from phasefix.designs.design import Hardware
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from support.readings import on_amaranth


@pytest.mark.parametrize(("delay", "is_ram"), [(8, False), (9, True), (12, True), (17, True)])
def test_a_delay_shows_its_initial_value_and_then_each_sample_in_turn(delay, is_ram):
    dp = Datapath({})
    word = dp.structural("fxp-s10/0")
    old = dp.state("old", word, initial=-7, delay=delay)
    dp.store(old, dp.input("sample", word))
    dp.output("old", old)
    graph, samples = dp.finish(), np.random.default_rng(0).integers(-512, 512, 50)
    assert ("old_ring" in verilog_text(Core(graph, Hardware(), {}), "top")) == is_ram
    assert on_amaranth(graph, {}, samples[None]) == [[x] for x in [-7] * delay + [*samples[:-delay]]]
