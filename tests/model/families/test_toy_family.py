"""A family that lives in one folder, and is added in one line, gets every command."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfcinv

from phasefix import load_design, simulate_capture
from phasefix.families.catalogue import add_family
from support.reports import Report


@pytest.fixture(autouse=True)
def _toy():
    add_family("support.toy_family")


def qpsk_ber(snr_db):
    return math.erfc(math.sqrt(10 ** (snr_db / 10) / 2)) / 2


def test_ber_is_that_of_qpsk(cli):
    (point,) = cli("ber", "toy", "--snr-db", 6, "--symbols", 200_000, "--out", "ber", "--json").json["points"]
    assert point["ber"] == pytest.approx(qpsk_ber(6), rel=4 / math.sqrt(point["errors"]))


def test_sweep(cli):
    result = cli("sweep", "toy", "--bits", "4,12", "--out", "sweep", "--json").json
    assert result["float"]["snr_db"] == pytest.approx(10 * math.log10(2 * erfcinv(2e-2) ** 2), abs=0.05)
    starved, ample = result["rows"]
    assert starved["loss_low_db"] > 0.1
    assert abs(ample["loss_db"]) < 0.01
    assert {"BER curves", "Sensitivity", "Constellation"} <= set(Report("sweep/report.html").headings)


def test_run(cli):
    np.savez("lab.npz", **simulate_capture(load_design("toy"), 50_000, snr_db=6).arrays())
    result = cli("run", "toy", "lab.npz", "--out", "tracked.npz", "--json").json
    assert result["ber"] == pytest.approx(qpsk_ber(6), rel=4 / math.sqrt(result["errors"]))
    assert result["evm_db"] == pytest.approx(-6, abs=0.1)


def test_a_capture_for_another_family_is_refused(cli):
    np.savez("lab.npz", rx=np.full(10, 1j), cross=np.full(10, 1j))
    assert "`cross`, which is for XPIC" in cli("run", "toy", "lab.npz", status=2).err


def test_rtl_and_cosim(cli, icarus):
    core = cli("rtl", "toy", "--out", "core", "--json").json
    assert "gain ahead of the slicer" in Path(core["datasheet"]).read_text()
    result = cli(
        "cosim", "toy", "--sim", icarus, "--verilog", core["verilog"], "--symbols", 600, "--json"
    ).json
    assert (result["passed"], result["symbols"]) == (True, 600)
