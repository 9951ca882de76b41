"""What the built-in stimulus reaches in a core with long delay lines and a slow recursion."""

import pytest

from phasefix import load_design
from phasefix_rtl.hdl.core import Core
from phasefix_tb.stimulus.accesses import plan_accesses
from phasefix_tb.stimulus.edge_search import LONG_STRETCH_SYMBOLS
from phasefix_tb.stimulus.segments import DEFAULT_SYMBOLS, default_symbols, model_vectors, stress_segments

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def plans():
    design = load_design("xpic-pipelined")
    segments = stress_segments(design, default_symbols(design), None, 0)
    assert sum(x.inputs.shape[1] for x in segments) == DEFAULT_SYMBOLS + 3 * LONG_STRETCH_SYMBOLS
    return plan_accesses(Core.of(design), model_vectors(design.graph, segments), 0)


def filled_counters(plan):
    reads = [x for x in plan.after if x.name.startswith("saturations_") and x.allowed]
    return {x.name for x in reads if 0 not in x.allowed}


def test_long_edge_cases_overflow_what_grows_slowly(plans):
    """`p11` takes a step in 20 symbols, and needs at least 64 steps to reach its limit."""
    short, long = (set().union(*map(filled_counters, part)) for part in (plans[:5] + plans[8:], plans[5:8]))
    assert "saturations_p11" in long - short


def test_a_counter_that_fills_again_is_cleared_while_it_holds_a_count(plans):
    filled = [name for plan in plans for name in filled_counters(plan)]
    again = {name for name in filled if filled.count(name) > 1}
    cleared = {x.name for plan in plans for x in plan.after if x.word and x.name in filled_counters(plan)}
    assert again - filled_counters(plans[1])
    assert again <= cleared
