"""The table of limits in docs/files.md."""

import os
from pathlib import Path

import pytest

from phasefix import Format, PhasefixError
from phasefix.datapath.recorder import Datapath


@pytest.mark.parametrize(
    ("command", "kind", "mib"),
    [
        ("designs big.toml", "design", 1),
        ("--trackers big.toml designs", "tracker", 1),
        ("cosim xpic-pll --sim icarus --symbols 10 --verilog big.toml", "Verilog", 256),
        ("cosim xpic-pll --sim icarus --vectors big.toml", "vector", 1024),
    ],
)
def test_a_file_past_its_limit_is_refused(cli, icarus, command, kind, mib):
    Path("big.toml").touch()
    os.truncate("big.toml", mib * 2**20 + 1)
    assert f"{kind} file big.toml is over the limit of {mib:,} MiB" in cli(*command.split(), status=2).err


def test_a_file_at_its_limit_is_read(cli):
    Path("big.toml").write_text('format = 1\ntracker.kind = "xpic-pll"\n#'.ljust(2**20))
    assert cli("designs", "big.toml", "--json").json["name"] == "big"


@pytest.mark.parametrize(
    ("last", "past", "message"),
    [("s52/0", "s53/0", "2 to 52 bits"), ("u1/128", "u1/129", "+-128"), ("u1/-128", "u1/-129", "+-128")],
)
def test_word_lengths(cli, last, past, message):
    assert Format.parse(f"fxp-{last}").dtype == f"fxp-{last}"
    assert message in cli("ber", "xpic-pll", "--snr-db", 9, "--set", f"formats.rx=fxp-{past}", status=2).err


def word(dtype):
    datapath = Datapath({})
    return datapath.input("x", datapath.structural(f"fxp-{dtype}"))


def test_intermediates():
    x = word("s31/0")
    assert (x * x.datapath.input("y", x.datapath.structural("fxp-s31/0"))).node.word_bits == 62
    with pytest.raises(PhasefixError, match="needs 63 bits; the limit is 62"):
        x * x.datapath.input("z", x.datapath.structural("fxp-s32/0"))


def test_tables():
    last, past = word("u16/0"), word("u17/0")
    assert len(last.datapath.lookup(last, abs, 0, "rom").node.table) == 65536
    with pytest.raises(PhasefixError, match="'rom' needs 131072 entries; the limit is 65536"):
        past.datapath.lookup(past, abs, 0, "rom")


@pytest.mark.parametrize("symbols", [-1, 65537])
def test_delays(symbols):
    x = word("s8/0")
    assert x.datapath.delay("last", x, 65536).node.delay == 65536
    with pytest.raises(PhasefixError, match=f"'past' cannot have a delay of {symbols} symbols"):
        x.datapath.delay("past", x, symbols)
