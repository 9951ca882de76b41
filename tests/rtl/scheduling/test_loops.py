import math

import pytest

from phasefix import load_design
from phasefix_rtl.scheduling.loops import loop_slack
from phasefix_rtl.scheduling.pipelined import pipeline_schedule


def test_a_node_has_the_slack_of_its_tightest_loop():
    tight, loose = {"ab": 0, "bc": 1, "ca": 0}, {"bd": 3, "da": 2}
    waits = {tuple(edge): cycles for edge, cycles in (tight | loose | {"ia": 0, "do": 0}).items()}
    expected = {"a": 1, "c": 1, "d": 5, "i": math.inf, "o": math.inf}
    assert loop_slack(waits, list(expected)) == expected


@pytest.mark.slow
def test_the_largest_radio_shares_its_multipliers_within_its_loops():
    design = load_design("radio-4x4")
    schedule = pipeline_schedule(design.graph, design.hardware)
    assert 0 < sum(len(unit.lanes()) for unit in schedule.units) <= design.hardware.multipliers
    for state, value in design.graph.next_state.items():
        assert schedule.slots[value].ready <= schedule.store_cycle(state)
