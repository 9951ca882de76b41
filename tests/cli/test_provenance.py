"""Every result says which design, version, scale and SNR made it."""

import json
from pathlib import Path

import numpy as np
import pytest

from phasefix import __version__, load_design
from support.captures import qam16_arrays

CHANGES = "--set", "link.modulation=qam16", "--set", "link.frame_symbols=3000", "--bits", 13


def check_design(text):
    Path("recorded.toml").write_text(text, "utf-8")
    design = load_design("recorded.toml")
    assert (design.link.modulation, {fmt.word_bits for fmt in design.formats.values()}) == ("qam16", {13})


def test_a_result_file_is_enough_to_repeat_the_run(cli):
    arrays = qam16_arrays()
    np.savez("lab.npz", rx=arrays["rx"] * 40, sent=arrays["sent"])
    cli("run", "xpic-pll", "lab.npz", *CHANGES, "--scale", "auto", "--snr-db", "auto", "--out", "first.npz")
    first = np.load("first.npz")
    assert (first["version"], first["arith"]) == (__version__, "fixed")
    assert (first["scales"]["rx"], first["snr_db"]) == (
        pytest.approx(1 / 40, rel=0.01),
        pytest.approx(30, abs=0.5),
    )
    check_design(str(first["design_toml"]))
    flags = "--scale", float(first["scales"]["rx"]), "--snr-db", float(first["snr_db"]), "--out", "again.npz"
    cli("run", "recorded.toml", "lab.npz", *flags)
    assert np.array_equal(np.load("again.npz")["soft"], first["soft"])


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("ber xpic-pll --snr-db 18 --symbols 1 --out .", "ber.json"),
        ("ranges xpic-pll --set link.target_ber=1e-2 --symbols 3000", None),
        ("run xpic-pll lab.npz", None),
        ("cosim xpic-pll --sim icarus --symbols 20", None),
        ("rtl xpic-pll", None),
    ],
)
def test_json(cli, icarus, command, file):
    np.savez("lab.npz", **qam16_arrays(300))
    record = cli(*command.split(), *CHANGES, "--json").json
    assert record == (json.loads(Path(file).read_text()) if file else record)
    assert (record["format"], record["version"]) == (1, __version__)
    check_design(record["design_toml"])
    if command.startswith(("run", "cosim", "rtl")):
        assert record["snr_db"] == 18.2  # at which 16-QAM has a BER of 1e-4


def test_a_printed_design(cli):
    heading = cli("designs", "xpic-pll", *CHANGES).out.partition("format =")[0]
    assert f"phasefix {__version__}" in heading
    assert "SNR of 18.2 dB" in heading
