"""Input that kills the real faults which outlive the built-in stimulus. docs/mutation.md lists them."""

from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix.datapath.graph import Op
from phasefix_tb import cosim
from phasefix_tb.exchange.vectors import write_vectors
from phasefix_tb.stimulus.segments import Segment, model_vectors, stress_segments
from phasefix_tb.stimulus.watch import Watch
from support.faults import with_fault
from support.presets import LONG_TESTS


def first_mismatches(simulator, design, segments, faulty):
    """Of the sound core, and of the faulty one."""
    vectors = write_vectors(Path("vectors.txt"), model_vectors(design.graph, segments))
    return [cosim(design, simulator, vectors=vectors, verilog=file).first_mismatch for file in (None, faulty)]


def test_an_overflow_pulse_that_outlives_a_reset(icarus):
    """Silence lets the variance grow, and then a loud cross-polar sample overflows twice running."""
    design = load_design("xpic-2state")
    ports = list(design.graph.named(Op.INPUT))
    inputs = np.zeros((len(ports), 40))
    inputs[[ports.index("cross_re"), ports.index("cross_im")], -1] = -1
    stretch = Segment(design.settings(30) | {"phase_noise": 3.9}, inputs)
    faulty = with_fault(design, "weighted_phi_overflowed", "finished & weighted_phi_held_0", "overflows")
    sound, found = first_mismatches(icarus, design, 4 * [stretch], faulty)
    assert sound is None
    assert (found.signal, found.rtl - found.model) == ("register saturations_weighted_phi", 1)


@pytest.mark.skipif(not LONG_TESTS, reason="slow; set PHASEFIX_LONG_TESTS=1")
def test_an_overflow_that_others_on_its_counter_usually_hide(icarus):
    design = load_design("mimo-2x2")
    watch = Watch(design.graph)
    rows = watch.counted["column"]
    only_it = np.array([[watch.quantisers[row].name == "zp_1_0_im"] for row in rows])

    def overflows_alone(segment):
        seen = watch.run(segment.settings, segment.inputs[..., None])
        flags = (watch.room(seen, (segment.inputs.shape[1], 1)) < 0).any(0)[rows, :, 0]
        return (flags == only_it).all(0).any()

    tried = (segment for seed in range(1, 20) for segment in stress_segments(design, 8000, None, seed)[5:])
    faulty = with_fault(design, "column_held_3", "{} & rst", "overflows")
    sound, found = first_mismatches(icarus, design, [next(filter(overflows_alone, tried))], faulty)
    assert sound is None
    assert found.signal == "register saturations_column"
