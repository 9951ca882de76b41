from pathlib import Path

import numpy as np
import pytest

from support import capture_files
from support.captures import QAM16_FLAGS, qam16_arrays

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


def test_cosim_takes_the_same_options(cli, raw_flags, icarus):
    flags = "--sim", icarus, "--capture", "lab.bin", *raw_flags, "--scale", "auto", "--snr-db", "auto"
    figures = cli("cosim", "xpic-pll", *QAM16_FLAGS, *flags, "--symbols", 60, "--json").json
    assert (figures["passed"], figures["symbols"]) == (True, 60)
    assert "need a --capture" in cli("cosim", "xpic-pll", "--scale", 2, status=2).err


def test_symbols_that_do_not_line_up_warn(cli):
    np.savez("lab.npz", rx=ARRAYS["rx"], sent=np.roll(ARRAYS["sent"], 3))
    assert "little to do with `sent`" in cli(*RUN, "lab.npz").err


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
