import runpy
from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix.datapath.graph import Op
from phasefix_tb.stimulus.segments import stress_segments
from support.readings import on_lanes

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.mark.slow
def test_the_example_sweep_finds_that_bits_matter(capsys):
    runpy.run_path(SCRIPTS / "sweep_one_signal.py")
    losses = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()]
    assert losses[0] > 1 > 0.05 > losses[-1]


@pytest.mark.parametrize(("preset", "bits"), [("xpic-2state", 8), ("xpic-2state", 18), ("mimo-2x2", 14)])
def test_apytypes_gives_the_same_words_as_the_lanes(preset, bits):
    design, peer = (
        load_design(preset).with_bits(bits),
        runpy.run_path(SCRIPTS / "benchmark_apytypes.py"),
    )
    for segment in stress_segments(design, 400, None, 0):
        ports = zip(design.graph.named(Op.INPUT).values(), segment.inputs, strict=True)
        words = np.array([[node.format.quantise(x) for x in samples] for node, samples in ports])
        found = peer["run"](design.graph, segment.settings, words[:, :, None])[:, :, 0].T.tolist()
        assert found == on_lanes(design.graph, segment.settings, segment.inputs)
