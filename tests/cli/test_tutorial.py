import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from phasefix import load_design, run, simulate_capture
from support import tutorial
from support.reports import Report

FAILING_TESTS = """
def test_other_formats(phasefix_check):
    from phasefix import load_design
    other = load_design("small/design.toml", {"formats.soft": "toward-zero"})
    phasefix_check.rtl_matches(other, "core/phasefix_first_order.v", "icarus", symbols=200)

def test_tight_limit(phasefix_check):
    phasefix_check.loss_under("small/design.toml", 0.001)
"""


def shell(script):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "PYTEST_ADDOPTS": ""}
    return subprocess.run(["bash", "-ec", script], env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_the_tutorial_runs_as_written(verilator, icarus):
    Path("first_order.py").write_text(tutorial.TRACKER)
    Path("test_first_order.py").write_text(tutorial.USER_TESTS + FAILING_TESTS)
    steps, run_tests = tutorial.COMMANDS
    done = shell(steps)
    assert done.returncode == 0, done.stderr
    assert "Sensitivity" in Report("sweep/report.html").headings

    assert shell(run_tests).returncode == 1
    cases = {case.get("name"): case for case in ElementTree.parse("results.xml").iter("testcase")}
    failures = {name: fault.text for name, case in cases.items() for fault in case.iter("failure")}
    assert set(cases) - set(failures) == {"test_rtl", "test_loss"}
    assert "The limit is 0.001 dB" in failures["test_tight_limit"]
    figures = {
        p.get("name"): p.get("value") for n in ("test_rtl", "test_loss") for p in cases[n].iter("property")
    }
    assert (figures["symbols"], figures["mismatches"]) == ("1000", "0")
    assert 0 < float(figures["loss_db"]) < float(figures["loss_high_db"]) <= 0.1

    replayed = shell(failures["test_other_formats"].split("Replay: ")[1])
    assert replayed.returncode == 1, replayed.stderr


@pytest.mark.slow
def test_the_mimo_tracker_runs_as_written(cli, verilator):
    Path("stream_loops.py").write_text(tutorial.MIMO_TRACKER)
    mine, preset, checked = (
        cli(*line.split()[1:], "--json").json for line in tutorial.MIMO_COMMANDS.splitlines()
    )
    assert checked["passed"]

    Path("still.py").write_text(tutorial.MIMO_TRACKER.replace("0.05", "0"))
    still = cli(
        "--trackers", "still.py", "ber", "stream-loops", "--snr-db", 20, "--symbols", 256_000, "--json"
    ).json
    untracked, tracked, ekf = (result["points"][0]["ber"] for result in (still, mine, preset))
    assert untracked == pytest.approx(2.35e-2, rel=0.35)  # from a separate implementation, on 10,000 frames
    assert ekf < tracked < untracked / 2


def test_the_mimo_tracker_tracks_a_capture():
    exec(tutorial.MIMO_TRACKER, {})
    design = load_design("stream-loops", {"link.rician_k_db": 100, "link.phase_variance": 1e-5})
    result = run(design, simulate_capture(design, 3000))
    assert (result.errors, result.phase.shape, result.locked) == (0, (3000, 2, 2), None)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("q.error(", "q.eror("), "line 26: unknown quantiser 'eror'. Did you mean 'error'?"),
        (("select(pilot, known.re, nearest.re)", "known.re if pilot else nearest.re"), "Use select()"),
        (('dp.output("phase", theta)', ""), "It lacks phase"),
        (("select(pilot, known.re, nearest.re)", "nearest.re if pilot == 0 else known.re"), "tested with =="),
        (('"pilot"', '"pilots"'), "unknown input 'pilots'"),
        (('"gain": gain', '"gian": gain'), "gives no value for 'gain'"),
        (('"carrier"', '"my carrier"'), "cannot be a name in Verilog"),
        (('"first-order"', '"xpic-pll"'), "no preset's name"),
        (("import math", "import maths"), "line 1: ModuleNotFoundError"),
        (("def settings(", "def settings(("), "SyntaxError"),
    ],
)
def test_a_mistake_in_a_tracker_gets_one_message(cli, edit, message):
    Path("mine.py").write_text(tutorial.TRACKER.replace(*edit))
    assert message in cli("--trackers", "mine.py", "designs", status=2).err
    assert "first-order" not in cli("designs").out


def test_a_design_file_does_not_find_its_tracker_alone(cli):
    Path("mine.toml").write_text('format = 1\n[tracker]\nkind = "first-order"')
    assert "--trackers" in cli("designs", "mine.toml", status=2).err
    assert "cannot read tracker file" in cli("--trackers", "absent.py", "designs", status=2).err


def test_a_tracker_saved_as_utf16_says_so(cli):
    Path("mine.py").write_text(tutorial.TRACKER, "utf-16")
    assert "Save it as UTF-8" in cli("--trackers", "mine.py", "designs", status=2).err
