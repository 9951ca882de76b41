import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from phasefix import ber_curve, load_design, presets, simulate_capture
from phasefix_cli.options import number_list
from support.captures import QAM16_FLAGS, qam16_arrays
from support.faults import with_fault
from support.self_interference import excess_db, lab_capture

SHORT = "--set", "link.frame_symbols=8000"

NOTES = {"format", "version", "design_toml", "arith", "snr_db", "scales"}  # in every result file


def read_csv(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("24,26, 28", [24, 26, 28]),
        ("10:13", [10, 11, 12, 13]),
        ("10:15:2,14,20", [10, 12, 14, 20]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("1:-1", [1, 0, -1]),
    ],
)
def test_lists(text, numbers):
    assert number_list("--flag", text) == numbers


def test_designs(cli):
    assert [row["name"] for row in cli("designs", "--json").json["designs"]] == list(presets())
    assert "xpic-joint" in cli("designs").out
    printed = cli("designs", "xpic-pll", "--set", "link.modulation=qam16", "--set", "link.xpd_db=inf").out
    Path("mine.toml").write_text(printed)
    shown = cli("designs", "mine.toml", "--bits", 12, "--json").json
    assert (shown["link"]["modulation"], shown["link"]["xpd_db"]) == ("qam16", "inf")
    assert shown["formats"]["rx"] == "fxp-s12/10 half-up saturate"


def test_ber(cli):
    flags = "ber", "xpic-pll", *SHORT, "--ebn0-db", "24,40", "--symbols", 16000, "--seed", 3, "--bits", 15
    design = load_design("xpic-pll", {"link.frame_symbols": 8000}).with_bits(15)
    expected = ber_curve(design, ebn0_db=[24, 40], symbols=16000, seed=3)
    points = cli(*flags, "--json", "--out", "my results").json["points"]
    for key in ["snr_db", "ebn0_db", "ber", "errors", "bits", "ber_low", "ber_high"]:
        assert [point[key] for point in points] == [getattr(point, key) for point in expected]
        assert [float(row[key]) for row in read_csv("my results/ber.csv")] == [point[key] for point in points]
    assert imread("my results/ber.png").std() > 0
    table = cli(*flags).out
    assert f"{expected[0].ber:.2e}" in table
    assert f"< {expected[1].ber_high:.2e}" in table


def test_sweep(cli):
    flags = "sweep", "xpic-pll", *SHORT, "--bits", "6,10", "--signal", "rx", "--symbols", 200_000
    floor, row = cli(*flags, "--json", "--out", "out").json["rows"]
    assert (floor["bits"], floor["loss_db"], floor["loss_low_db"]) == (6, None, None)
    assert row["loss_low_db"] < row["loss_db"] < row["loss_high_db"]
    assert [line["loss_db"] for line in read_csv("out/sweep.csv")] == ["", str(row["loss_db"])]
    assert load_design("out/swept_design.toml").link.frame_symbols == 8000
    table = cli(*flags).out
    assert f"{row['loss_low_db']:.3f} to {row['loss_high_db']:.3f}" in table
    assert f"at BER {floor['floor_ber']:.1e}" in table


def test_run(cli):
    arrays = qam16_arrays(step_rad=0)
    np.savez("lab.npz", **arrays)
    flags = "run", "xpic-2state", "lab.npz", *QAM16_FLAGS, "--snr-db", 30
    figures = cli(*flags, "--out", "tracked.npz", "--json").json
    assert (figures["symbols"], figures["ber"], figures["saturations"]) == (2000, 0, 0)
    assert figures["evm_db"] == pytest.approx(-30, abs=0.4)
    with np.load("tracked.npz") as saved:
        assert set(saved) == NOTES | {"soft", "symbols", "phase", "cross_phase", "locked"}
        np.testing.assert_allclose(saved["symbols"], arrays["sent"])
    assert "would overwrite its own input" in cli(*flags, "--out", "./lab.npz", status=2).err

    np.savez("lab.npz", rx=arrays["rx"] * 5)
    loud = cli(*flags)
    assert "warning: `rx` has 25" in loud.err
    assert "fxp-s14/12" in loud.out  # in the table of what saturated
    assert "ber" not in cli(*flags, "--json").json


def test_run_without_pilots_does_not_judge_lock(cli):
    np.savez("lab.npz", rx=qam16_arrays(start_rad=0, step_rad=0)["rx"])
    flags = "run", "xpic-2state", "lab.npz", *QAM16_FLAGS, "--snr-db", 30
    said = cli(*flags)
    assert "Lock cannot be judged without pilots" in said.out
    assert "locked for only" not in said.err
    assert cli(*flags, "--json").json["locked_share"] is None


@pytest.mark.parametrize(
    ("factor", "flags", "message"),
    [
        (np.exp(0.25j * np.pi), ["--scale", "auto"], "turned by 45 degrees"),
        (1j**0.2, [], "turned by 18 degrees"),
        (3, [], "--scale auto mends"),
    ],
)
def test_run_says_why_sent_is_off_the_constellation(cli, factor, flags, message):
    sent = factor * np.exp(0.25j * np.pi) * 1j ** np.random.default_rng(0).integers(0, 4, 500)
    np.savez("lab.npz", rx=sent, sent=sent)
    said = cli("run", "xpic-2state", "lab.npz", "--set", "link.modulation=qpsk", *flags, status=2).err
    assert message in said
    assert ("--scale auto" in said) == (factor == 3)


@pytest.mark.parametrize("flags", [[], ["--capture", "lab.npz", "--snr-db", "auto", *QAM16_FLAGS]])
def test_cosim_reads_the_verilog_before_any_work(cli, icarus, monkeypatch, flags):
    np.savez("lab.npz", **qam16_arrays())
    monkeypatch.setattr("phasefix.engines.lanes.Lanes.run_raw", lambda *_: pytest.fail("the model ran"))
    said = cli("cosim", "xpic-pll", "--sim", icarus, "--verilog", "missing.v", *flags, status=2).err
    assert "cannot read Verilog file missing.v" in said


def test_rtl_then_cosim_on_a_capture(cli, icarus):
    written = cli("rtl", "xpic-pll", "--bits", 12, "--out", "my results", "--json").json
    assert f"module {written['top']}(" in Path(written["verilog"]).read_text()
    np.savez("lab.npz", **qam16_arrays(300))
    flags = "--sim", icarus, "--verilog", written["verilog"], "--capture", "lab.npz", *QAM16_FLAGS
    result = cli("cosim", "xpic-pll", "--bits", 12, *flags, "--json").json
    assert (result["passed"], result["symbols"], result["mismatches"]) == (True, 300, 0)


@pytest.mark.slow
def test_a_one_lsb_fault_fails_and_replays(cli, simulator):
    faulty = with_fault(load_design("xpic-pll"), "out_soft_im", "{} + (age == 100)")
    flags = "--sim", simulator, "--verilog", faulty, "--symbols", 400, "--out", "my results"
    result = cli("cosim", "xpic-pll", *flags, "--json", status=1).json
    first = result["first_mismatch"]
    # The second of the five stretches starts at symbol 20, and is the only one longer than 100.
    assert (result["passed"], result["mismatches"]) == (False, 1)
    assert (first["symbol"], first["signal"], first["rtl"] - first["model"]) == (120, "output soft_im", 1)
    assert Path(result["waveform"]).stat().st_size > 10_000
    if simulator == "icarus":  # the replay is the same in both, and Verilator builds slowly
        faulty.unlink()
        replayed = cli(*shlex.split(result["replay"])[1:], status=1).out
        assert f"First at symbol 120 ({first['time_ns']} ns), in output soft_im" in replayed


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("rtl xpic-3state", "unknown preset 'xpic-3state'"),
        ("rtl xpic-pll --set link.xpd=3", "Did you mean 'link.xpd_db'"),
        ("rtl xpic-pll --set link.xpd_db", "Write it like link.xpd_db=25"),
        ("rtl xpic-pll --set link.xpd_db=[bold]", '"[bold]" is not valid'),
        ("rtl xpic-pll --set formats.rx=fxp-s0/4", "impossible format"),
        ("rtl xpic-pll --bits 1", "impossible format"),
        ("rtl xpic-pll --bits 40", "the limit is 62"),
        ("rtl missing.toml", "cannot read design file missing.toml"),
        ("run xpic-pll missing.npz", "cannot read capture missing.npz"),
        ("cosim xpic-pll --sim modelsim", "unknown simulator"),
        ("ber xpic-pll", "one of --ebn0-db and --snr-db"),
        ("ber xpic-pll --snr-db 1;2", "Write a list like"),
        ("ber xpic-pll --snr-db nan", "must be finite"),
        ("ber xpic-pll --snr-db 1:5:0", "the step must lead"),
        ("ber xpic-pll --snr-db 1:5:1e-9", "at most 1000"),
        ("sweep xpic-pll --bits 10.5", "whole numbers"),
        ("sweep xpic-pll --signal rx", "Add --bits"),
        ("designs --bits 12", "need a design"),
        ("rtl mimo-2x2 --set link.transmitters=3", "more streams (3) than receive antennas (2)"),
        ("rtl mimo-2x2 --set link.receivers=5", "go up to 4 antennas"),
        ("ber mimo-2x2 --snr-db 9 --set link.receivers=9", "less than or equal to 8"),
        (f"ber xpic-pll --snr-db 9 --symbols {10**30}", "The limit is 1,000,000,000,000,000"),
        (f"sweep xpic-pll --symbols {10**30}", "The limit is"),
        (f"cosim xpic-pll --soak --symbols {10**30}", "The limit is"),
        ("cosim xpic-pll --symbols 1000000000", "Add --soak"),
        ("study ofdm", "unknown study"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, command, message):
    result = cli(*command.split(), status=2)
    (line,) = result.err.splitlines()
    assert message in line
    assert result.out == ""


@pytest.mark.parametrize(
    ("command", "package"), [("cosim xpic-pll --sim icarus", "iverilog"), ("demo", "g++")]
)
def test_a_missing_simulator_exits_2_with_the_remedy(cli, monkeypatch, command, package):
    monkeypatch.setenv("PATH", "")
    assert f"apt-get install {package}" in cli(*command.split(), status=2).err


@pytest.mark.slow
def test_demo(cli, verilator):
    printed = cli("demo", "--out", "my results").out
    assert "95% interval" in printed
    assert "Co-simulation in verilator passed" in printed
    losses = [float(row["loss_db"] or "inf") for row in read_csv("my results/sweep.csv")]
    assert losses[:6] == sorted(losses[:6], reverse=True)
    assert losses[0] > 1 > 0.05 > losses[-1]
    assert all(imread(f"my results/{name}.png").std() > 0 for name in ("loss", "curves"))


def test_mimo_through_every_command(cli):
    design = "fd-2x2", "--set", "link.frame_symbols=50"
    low, high = cli("ber", *design, "--snr-db", "5,25", "--symbols", 5000, "--out", ".", "--json").json[
        "points"
    ]
    assert low["ber"] > 10 * high["ber"]
    (row,) = cli("sweep", *design, "--bits", 11, "--symbols", 20_000, "--json").json["rows"]
    assert row["floor_ber"] or row["loss_db"] > 0.1

    np.savez("lab.npz", **simulate_capture(load_design("fd-2x2", {"link.frame_symbols": 50}), 500).arrays())
    assert cli("run", *design, "lab.npz", "--out", "tracked.npz", "--json").json["evm_db"] < -5
    with np.load("tracked.npz") as saved:
        assert [saved[name].shape for name in ("soft", "residual", "phase")] == [
            (500, 2),
            (500, 2),
            (500, 2, 4),
        ]
    page = Path(cli("rtl", *design, "--json").json["datasheet"]).read_text()
    assert "| internal |" not in page  # every field is explained


def test_ofdm_through_every_command(cli):
    arguments = "--bits", "7,14", "--signal", "rx", "--symbols", 20_000, "--json"
    short, long = cli("sweep", "ofdm-fd", *arguments).json["rows"]
    assert short["loss_db"] > 1 > 0.1 > long["loss_db"]  # at 7 bits, rounding adds as much noise as there is
    np.savez("lab.npz", **simulate_capture(load_design("ofdm-fd"), 1036).arrays())
    figures = cli("run", "ofdm-fd", "lab.npz", "--out", "tracked.npz", "--json").json
    assert (figures["symbols"], figures["bits"], figures["ber"] < 0.01) == (1036, 1280, True)
    with np.load("tracked.npz") as saved:
        assert [saved[name].shape for name in ("symbols", "residual", "phase")] == [
            (14, 64, 2),
            (1036, 2),
            (1036,),
        ]
    files = cli("rtl", "ofdm-fd", "--json").json
    page = Path(files["datasheet"]).read_text()
    assert "| internal |" not in page
    assert f"{files['cycles_per_symbol'] * 1344 / 518 * 1.92:g} MHz" in page


def test_the_canceller_through_every_command(cli):
    design = "si-cascade", "--set", "link.frame_symbols=1120", "--set", "link.settle_symbols=560"
    found = cli(
        "sweep",
        *design,
        "--bits",
        "8,24",
        "--signal",
        "channel",
        "--symbols",
        4480,
        "--out",
        "swept",
        "--json",
    ).json
    short, long = found["rows"]
    assert (found["metric"], found["target_ber"]) == ("srinr", None)
    assert short["loss_db"] == pytest.approx(found["float"]["srinr_db"] - short["srinr_db"])
    assert short["loss_db"] > 1 > long["loss_high_db"]
    assert long["rate_bits"] == pytest.approx(np.log2(1 + 10 ** (long["srinr_db"] / 10)))
    assert "BER" not in Path("swept/report.html").read_text().split("<body")[1].split("data:image")[0]
    assert "no BER" in cli("ber", *design, "--snr-db", 10, status=2).err
    assert "| internal |" not in Path(cli("rtl", *design, "--json").json["datasheet"]).read_text()

    capture, delay = lab_capture(7)
    np.savez("lab.npz", **capture.arrays())
    figures = cli("run", "si-cascade", "lab.npz", "--out", "cancelled.npz", "--json").json
    assert figures["cancellation_db"] == pytest.approx(50, abs=1)
    with np.load("cancelled.npz") as saved:
        assert set(saved) == NOTES | {"residual"}
        assert excess_db(saved["residual"], capture, delay) < 1


def test_a_legacy_file_is_flagged_and_printed_as_utf8_in_any_locale():
    Path("mine.toml").write_bytes('format = 1\nname = "Malmö"\ntracker.kind = "xpic-pll"'.encode("cp1252"))
    command = [sys.executable, "-m", "phasefix_cli", "designs", "mine.toml"]
    done = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert 'name = "Malmö"'.encode() in done.stdout
    assert b"read as Windows-1252" in done.stderr
