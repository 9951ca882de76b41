"""Every command that writes, against edited files, a full disk and a kill."""

import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from phasefix import PhasefixError
from phasefix.simulation.store import Store
from phasefix.storage.partial_files import PartialFile
from phasefix.storage.writing import write_text
from phasefix.studies import xpic
from phasefix.studies.findings import Curve, Figure
from phasefix_cli.main import main
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from support.disks import contents, disk_full_after

SHORT = "first-order --set link.frame_symbols=2000 --symbols 60000"
KEPT = "rx,theta,angle,phasor,soft"
COMMANDS = {
    "ber": f"ber {SHORT} --snr-db 20",
    "sweep": f"sweep {SHORT} --bits 12 --signal rx",
    "ranges": f"ranges {SHORT}",
    "sensitivity": f"sensitivity {SHORT}",
    "optimize": f"optimize {SHORT} --max-loss-db 1 --lengths-only --rounds 1 --keep {KEPT}",
    "rtl": "rtl first-order",
    "study": "study xpic",
}


@pytest.fixture(autouse=True)
def _quick(first_order, monkeypatch):
    """Drawing takes most of these commands' time, and other tests look at the plots."""
    figure = Figure(3, "title", "x", "y", [1, 2], {"curve": Curve(np.ones(2))})
    monkeypatch.setattr(xpic, "PARTS", [lambda _: [figure]])
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write(bytes(1000)))


def results():
    return {name: data for name, data in contents("out", "[a-z]*").items() if name != "resume.sqlite"}


def killed_in_its_second_file(command):
    def child():
        def finish(partial):
            if len(list(Path("out").glob(".*.partial"))) == 2:
                partial.file.truncate(partial.file.tell() // 2)
                os.kill(os.getpid(), signal.SIGKILL)

        PartialFile.finish = finish
        main(command)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    return process.exitcode == -signal.SIGKILL


@pytest.mark.parametrize("name", COMMANDS)
def test_nothing_is_lost_or_half_written(cli, monkeypatch, name):
    command = [*COMMANDS[name].split(), "--out", "out"]
    cli(*command)
    first, whole_folder = results(), contents("out")
    assert len(first) > 1
    if name == "rtl":  # Yosys is slow, and under the limit it cannot start
        verilog = first["phasefix_first_order.v"].decode()
        monkeypatch.setattr("phasefix_rtl.export.folder.verilog_text", lambda *_: verilog)

    with disk_full_after(max(map(len, first.values())) - 1):
        assert "Free some space" in cli(*command, status=2).err.splitlines()[-1]
    assert contents("out") == whole_folder

    assert killed_in_its_second_file(command)
    assert results() == first

    with monkeypatch.context() as patch:
        patch.setattr(Store, "__init__", Mock(side_effect=AssertionError("the work began")))
        patch.setattr("phasefix_rtl.export.folder.verilog_text", Store.__init__)
        for file, data in first.items():
            Path("out", file).write_bytes(data + b"\n")
            (line,) = cli(*command, status=2).err.splitlines()
            assert f"out/{file} has changed" in line
            assert "--force" in line
    assert results() == {file: data + b"\n" for file, data in first.items()}

    cli(*command, "--force")
    assert contents("out").keys() == whole_folder.keys()
    assert {file: data.replace(b" --force", b"") for file, data in results().items()} == first


@pytest.mark.parametrize("file", ["report.html", "phasefix_xpic_2state.v"])
def test_the_demo_refuses_before_its_sweep(cli, verilator, file):
    Path("out").mkdir()
    Path("out", file).write_text("mine")
    assert f"out/{file} is not on record" in cli("demo", "--out", "out", status=2).err
    assert contents("out") == {file: b"mine"}


def test_a_core_is_remade_from_the_edited_design_file_beside_it(cli):
    files = cli("rtl", "first-order", "--out", "out", "--json").json
    design, before = Path(files["design"]), Path(files["verilog"]).read_text()
    design.write_text(tuned := "# tuned\n" + design.read_text().replace("fxp-s14/12", "fxp-s13/11"))
    cli("rtl", design, "--out", "out")
    assert Path(files["verilog"]).read_text() != before
    assert "its own input" in cli("rtl", design, "--bits", 9, "--out", "out", "--force", status=2).err
    assert design.read_text() == tuned


def test_force_spares_a_tracker_file_and_ends_with_its_command(cli):
    Path("first_order.py").rename("ber.json")
    command = *COMMANDS["ber"].split(), "--out", "."
    assert "its own input" in cli("--trackers", "ber.json", *command, "--force", status=2).err
    cli("ber", "--force", "--seed", "x", status=2)
    with pytest.raises(PhasefixError, match="not on record"):
        write_text(Path("ber.json"), "new")


def test_a_missed_budget_leaves_no_earlier_design_beside_its_report(cli):
    command = *COMMANDS["optimize"].split(), "--out", "out"
    write_text(Path("out/design.toml"), "from an earlier run")
    cli(*command, "--set", "formats.rx=6", "--max-loss-db", 0.01, status=1)
    assert set(results()) == {"closest.toml", "optimize.json", "front.csv", "report.html"}


@pytest.mark.parametrize("command", ["cosim --sim icarus --symbols 20", "cosim --sim icarus --soak"])
def test_a_full_scratch_folder_is_named(cli, icarus, monkeypatch, first_order, command):
    verilog = verilog_text(Core.of(first_order), "phasefix_first_order")
    monkeypatch.setattr("phasefix_tb.checks.cosimulation.verilog_text", lambda *_: verilog)
    for size_bytes in (1000, len(verilog) + 1):  # our own files fail, or the tool's
        with disk_full_after(size_bytes):
            assert "cannot write scratch files" in cli(*command.split(), "first-order", status=2).err


def test_yosys_without_room(cli):
    with disk_full_after(1000):
        assert "Free some space" in cli("rtl", "first-order", status=2).err


def test_output_to_a_full_disk(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "phasefix_cli", "designs", "--json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: cannot write a file: No space left on device. Free some space.\n"
