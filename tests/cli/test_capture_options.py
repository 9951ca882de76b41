from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from support import capture_files
from support.captures import QAM16_FLAGS, qam16_arrays
from support.faults import with_fault

ARRAYS = qam16_arrays()
RUN = "run", "xpic-2state", *QAM16_FLAGS, "--json"


@pytest.fixture
def raw_flags():
    """Two channels of converter counts, in which unit power is 8,192."""
    capture_files.raw({name: array / 4 for name, array in ARRAYS.items()}, "ci16_be")
    return "--datatype", "ci16_be", "--channels", 2, "--map", "rx=0", "--map", "Sent = 1"


def test_raw_iq_with_a_stated_and_an_estimated_scale(cli, raw_flags):
    stated = cli(*RUN, "lab.bin", *raw_flags, "--scale", "1/0.25", "--snr-db", 30)
    found = cli(*RUN, "lab.bin", *raw_flags, "--scale", "auto", "--snr-db", "AUTO")
    assert "warning" not in stated.err + found.err
    for figures in (stated.json, found.json):
        assert figures["scales"] == pytest.approx({"rx": 4, "sent": 4}, rel=2e-3)
        assert (figures["snr_db"], figures["evm_db"]) == pytest.approx((30, -30), abs=0.5)
        assert (figures["symbols"], figures["errors"]) == (2000, 0)
    assert "--scale auto" in cli(*RUN[:-1], "lab.bin", *raw_flags, status=2).err
    unscaled = cli(*RUN, "lab.bin", *raw_flags, "--scale", "sent=4").err
    assert "0.06" in unscaled
    assert "times the expected power" in unscaled


@pytest.mark.slow
def test_cosim_takes_the_same_options(cli, raw_flags, icarus):
    flags = "--sim", icarus, "--capture", "lab.bin", *raw_flags, "--scale", "auto", "--snr-db", "auto"
    figures = cli("cosim", "xpic-pll", *QAM16_FLAGS, *flags, "--symbols", 60, "--json").json
    assert (figures["passed"], figures["symbols"]) == (True, 60)
    assert (figures["scales"]["rx"], figures["snr_db"]) == pytest.approx((4, 30), rel=0.02)
    assert figures["coverage"]["pilots"]["pilot"] == 60
    assert "need a --capture" in cli("cosim", "xpic-pll", "--scale", 2, status=2).err


def test_symbols_that_do_not_line_up_warn(cli):
    np.savez("lab.npz", rx=ARRAYS["rx"], sent=np.roll(ARRAYS["sent"], 3))
    assert "little to do with `sent`" in cli(*RUN, "lab.npz").err
    np.savez(
        "lab.npz", rx=ARRAYS["rx"], known=np.where(np.arange(2000) % 9, np.nan, np.roll(ARRAYS["sent"], 3))
    )
    assert "locked for only" in cli(*RUN, "lab.npz").err


def test_a_lock_half_a_turn_off_warns(cli):
    sent = load_design("xpic-2state").link.qam.points[np.random.default_rng(0).integers(1024, size=500)]
    np.savez("lab.npz", rx=-sent, sent=sent)
    done = cli(
        "run",
        "xpic-2state",
        "lab.npz",
        "--set=link.preamble_symbols=0",
        "--set=link.pilot_spacing=0",
        "--json",
    )
    assert done.json["ber"] == pytest.approx(0.2)  # the two sign bits of ten
    assert "little to do with `sent`" in done.err


def test_a_mismatch_exits_1_even_if_its_files_cannot_be_kept(cli, icarus):
    faulty = with_fault(load_design("xpic-pll"), "out_soft_im", "{} + 1")
    Path("taken").write_text("mine")
    done = cli(
        "cosim", "xpic-pll", "--sim", icarus, "--symbols", 20, "--verilog", faulty, "--out", "taken", status=1
    )
    assert "were not kept" in done.err
    assert "FAILED" in done.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--map samples", "Write it like rx=samples"),
        ("--map rx=rx --map rx=sent", "gives `rx` twice"),
        ("--scale 1/0", "cannot read --scale '1/0'"),
        ("--scale -2", "positive number"),
        ("--snr-db high", "cannot read --snr-db 'high'"),
        ("--snr-db nan", "out of range"),
    ],
)
def test_bad_options(cli, flags, message):
    np.savez("lab.npz", **ARRAYS)
    assert message in cli(*RUN[:-1], "lab.npz", *flags.split(), status=2).err


def test_a_result_replaces_only_an_earlier_result(cli):
    capture_files.sigmf(ARRAYS, "cf32_le")
    command = *RUN[:-1], "lab.sigmf-meta", "--map", "rx=0", "--out"
    Path("mine.npz").write_text("mine")
    assert "--force" in cli(*command, "mine.npz", status=2).err
    assert Path("mine.npz").read_text() == "mine"
    cli(*command, "mine.npz", "--force")
    cli(*command, "mine.npz")
    with np.load("mine.npz") as saved:
        assert saved["soft"].shape == (2000,)
    assert "its own input" in cli(*command, "lab.sigmf-data", "--force", status=2).err
