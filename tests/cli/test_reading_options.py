"""The flags that read words and mend a capture reach both `run` and `cosim`."""

from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix_cli.capture_options import Reading
from support.captures import QAM16_FLAGS, qam16_arrays

FLAGS = "--radix=hex", "--word-bits=12", "--valid=valid", "--map=sent=tx.npy", "--scale=1/1000", "--snr-db=30"
FLAGS += "--conjugate", "--rx-lag=3", "--repeat-sent"


@pytest.fixture
def bench():
    """A pattern of 200 symbols, which comes five times, late and conjugated, on every other clock."""
    np.save("tx.npy", sent := qam16_arrays(200)["sent"])
    rx = np.roll(np.tile(sent, 5), 3).conj() * 1000 * np.exp(0.1j)
    rows = (f"{round(z.real) % 4096:03x},{round(z.imag) % 4096:03x},1\n000,000,0\n" for z in rx)
    Path("bench.csv").write_text("I,Q,valid\n" + "".join(rows))
    return "bench.csv"


def test_run(cli, bench):
    figures = cli("run", "xpic-2state", bench, *QAM16_FLAGS, *FLAGS, "--json").json
    assert (figures["symbols"], figures["errors"]) == (997, 0)


@pytest.mark.slow
def test_cosim(cli, bench, icarus):
    flags = "--sim", icarus, "--capture", bench, *FLAGS, "--symbols", 30, "--json"
    assert cli("cosim", "xpic-pll", *QAM16_FLAGS, *flags).json["passed"]


@pytest.mark.parametrize("flag", ["--conjugate", "--rx-lag=0", "--repeat-sent", "--valid=v"])
def test_cosim_needs_a_capture_for_them(cli, flag):
    assert "need a --capture" in cli("cosim", "xpic-pll", "--sim", "icarus", flag, status=2).err


@pytest.mark.parametrize(("preset", "symbols"), [("radio-1x1", 20), ("xpic-pll", 40)])
def test_the_design_says_how_many_samples_a_repeated_symbol_has(preset, symbols):
    np.savez("lab.npz", rx=np.full(40, 1j), sent=np.full(20, 1j))
    assert len(Reading(repeat_sent=True).open(Path("lab.npz"), load_design(preset))) == symbols
