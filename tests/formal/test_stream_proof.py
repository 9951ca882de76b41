"""The stream shells never drop, repeat or change a beat: proved by induction, on generated Verilog."""

import os
import shutil

import pytest

from phasefix import load_design
from phasefix.families.catalogue import TRACKERS
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_rtl.scheduling.pipelined import PipelineSchedule
from support.presets import cases
from support.proofs import SEARCH_PATH, TOP, check, stand_in

SEQUENTIAL, PIPELINED = {"products": 2}, {"products": 1, "clocks_per_symbol": 1}
COVERS = {
    "leaves_after_a_stall",
    "leaves_after_filling_up",
    "leaves_after_a_reset_in_a_stall",
    "one_in_as_one_leaves",
}


@pytest.fixture(autouse=True)
def _provers():
    for program in ("yowasp-sby", "z3"):
        if not shutil.which(program, path=SEARCH_PATH):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(
                f"the proofs need {program}. Install it: pip install '.[dev]'"
            )


def prove(core, verilog):
    """A pipeline's invariants say nothing of the clocks within a round, so its induction spans one."""
    depth = core.schedule.cycles + 2 if isinstance(core.schedule, PipelineSchedule) else 2
    return check(core, verilog, "prove", depth)


def assert_proved(core):
    verdict = prove(core, verilog_text(core, TOP))
    assert verdict.status == "PASS", verdict.log


STAND_INS = [  # with their clocks a symbol and their lag; from a lag of 8, the delay lines are RAM
    ({"products": 3, "multipliers": 1}, 13, 0),
    ({"products": 1, "clocks_per_symbol": 3}, 3, 0),
    ({"products": 26, "clocks_per_symbol": 3}, 3, 8),
    (SEQUENTIAL, 3, 0),
    (PIPELINED, 1, 1),
    ({"products": 3, "clocks_per_symbol": 2}, 2, 1),
    ({"products": 9, "clocks_per_symbol": 1}, 1, 9),
]


@pytest.mark.parametrize(("shape", "cycles", "lag"), cases(STAND_INS[:5], STAND_INS))
def test_a_stand_in_gives_back_each_beat_once(shape, cycles, lag):
    core = stand_in(**shape)
    assert (core.schedule.cycles, core.lag_symbols) == (cycles, lag)
    assert_proved(core)


@pytest.mark.slow
@pytest.mark.parametrize("preset", cases(["xpic-pll", "xpic-pipelined-100"], TRACKERS))
def test_a_preset_gives_each_result_once(preset):
    assert_proved(Core.of(load_design(preset)))


@pytest.mark.parametrize("shape", [SEQUENTIAL, PIPELINED])
def test_the_proved_cases_can_happen(shape):
    core = stand_in(**shape)
    verdict = check(core, verilog_text(core, TOP), "cover", 16)
    assert (verdict.status, verdict.covered) == ("PASS", COVERS), verdict.log


BREAKS = {
    "drops a beat that comes in as another finishes": (
        SEQUENTIAL,
        ("assign accept = s_axis_tvalid", "assign accept = ~finish & s_axis_tvalid"),
        "no_missing_beat sample_in_order tlast_in_order",
    ),
    "repeats a beat that leaves while the core is idle": (
        SEQUENTIAL,
        ("= ~ m_axis_tready;", "= ~(m_axis_tready & busy);"),
        "no_extra_beat",
    ),
    "loads the next result over a stalled one": (
        SEQUENTIAL,
        ("if (finish) begin", "if (step[2]) begin"),
        "stalled_beat_holds result_in_order",
    ),
    "drops a result that is queued as another leaves": (
        PIPELINED,
        ("written <= rst ? 3'h0 :", "written <= rst ? 3'h0 : m_axis_tvalid & m_axis_tready ? written :"),
        "sample_in_order no_missing_beat",
    ),
    "repeats a beat that leaves as another comes in": (
        PIPELINED,
        ("taken <= rst ? 3'h0 :", "taken <= rst ? 3'h0 : accept ? taken :"),
        "no_extra_beat state_steps_once",
    ),
    "lets the queue overrun a stalled beat": (
        PIPELINED,
        ("room <= rst |", "room <= rst | written - taken == 3'd2 |"),
        "stalled_beat_holds",
    ),
}


@pytest.mark.parametrize(
    ("name", "claim"),
    cases(
        [(name, claims.split()[0]) for name, (*_, claims) in BREAKS.items()],
        [(name, claim) for name, (*_, claims) in BREAKS.items() for claim in claims.split()],
    ),
)
def test_a_broken_shell_gets_a_counterexample(name, claim):
    """Each claim is searched alone, from reset, so that no invariant fails in its place."""
    shape, (good, bad), _ = BREAKS[name]
    core = stand_in(**shape)
    verilog = verilog_text(core, TOP)
    assert verilog.count(good) == 1
    verdict = check(core, verilog.replace(good, bad), "bmc", 16, only=claim)
    assert (verdict.status, verdict.failed) == ("FAIL", {claim}), verdict.log


def test_a_broken_preset_is_not_proved():
    """Its first result takes 22 clocks, so it is the induction that has to notice."""
    core = Core.of(load_design("xpic-pll"))
    verdict = prove(core, verilog_text(core, TOP).replace("if (finish) begin", "if (step[21]) begin"))
    assert verdict.status == "UNKNOWN", verdict.log
