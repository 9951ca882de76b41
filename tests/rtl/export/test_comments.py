"""What a reviewer finds in the Verilog: comments, formats and tables."""

import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.designs.design import Hardware
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core

SHAPES = {
    "shared": {"multipliers": 1},
    "microcoded": {"multipliers": 1, "microcode": True},
    "pipelined": {"clocks_per_symbol": 4, "multipliers": 1},
}


def scaled(dp, x):
    """Scales a sample.

    It takes two products.

    Nobody needs this paragraph.
    """
    with dp.block("gain"):
        return dp.q.gain(dp.q.gain(x * x, "square") * x)


def squared(dp, x):
    """Looks up a square.

    Args:
        x: For callers only.
    """
    with dp.block("sample"):  # and a signal beside it has that name
        return dp.lookup(dp.structural("fxp-u5/5 floor")(x), lambda x: x * x, 10, "squares")


def undocumented(dp, x):
    with dp.block("bare"):
        return x + 1


def awkward(dp, x):
    """verilator lint_off NOTHING, synthesis translate_off */ /* (* keep *) `define x \\

    endmodule
    θ ≥ café’s\x00\u2028`include "x" \\"""  # noqa: RUF002
    with dp.block("awkward"):
        return x - 1


def record(*blocks):
    dp = Datapath({"rx": Format.parse("fxp-s10/8"), "gain": Format.parse("fxp-s16/9 floor")})
    x = dp.input("sample", dp.q.rx)
    for number, block in enumerate(blocks):
        dp.output(f"y{number}", block(dp, x))
    dp.output("late", dp.delay("old", dp.structural("fxp-s4/3")(x), 40))
    dp.output("clipped", dp.q.rx(x + x))
    return dp.finish()


@cache
def verilog(shape="shared"):
    graph = record(scaled, squared, undocumented, awkward)
    return verilog_text(Core(graph, Hardware(**SHAPES[shape]), {}), "top")


def headings(text):
    found = re.findall(r"^((?://! .*\n)*)module (\S+?) ?\(", text, re.M)
    return {module: " ".join(lines.replace("//!", "").split()) for lines, module in found}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_module_has_a_comment_and_a_plain_name_and_no_attribute(shape):
    found = headings(verilog(shape))
    assert len(found) == verilog(shape).count("endmodule") >= 8
    assert all(about and module.isidentifier() for module, about in found.items())
    assert "(*" not in verilog(shape)


def test_a_block_has_the_opening_of_its_docstring():
    found = headings(verilog("pipelined"))
    assert found["top__gain"] == "Block gain, recorded by scaled(). Scales a sample. It takes two products."
    assert found["top__sample"] == "Block sample, recorded by squared(). Looks up a square."
    assert found["top__bare"] == f"Block bare, recorded by undocumented(). {__doc__}"


def test_a_slow_block_is_described_by_its_caller():
    """Not by the recorder, which opens the block for it."""
    dp = Datapath({})
    with dp.slow_block("slow", period=4, delay=4):
        pass
    (origin,) = dp.finish().origins["slow",]
    assert origin.docstring == test_a_slow_block_is_described_by_its_caller.__doc__


def test_a_docstring_is_not_in_the_digest():
    def plus_one(dp, x):
        """Has other words."""
        with dp.block("bare"):
            return x + 1

    assert record(plus_one).digest == record(undocumented).digest


def test_a_docstring_stays_plain_text():
    assert re.fullmatch(r"[ -~\n]*", verilog())
    about = headings(verilog())["top__awkward"]
    assert not re.search(r"[`\\]|\*/|/\*|\(\*|\*\)|endmodule|translate_off", about)
    assert "theta ? cafe's" in about


def test_signals_have_their_formats():
    def remarks(name):
        return set(re.findall(rf"^  (?:wire|reg) [^=\n]*\b{name}\b.*; +// (.*)", verilog("pipelined"), re.M))

    assert remarks("sample") == {"fxp-s10/8 (q.rx: half-up saturate)"}
    assert remarks("square") == {"fxp-u12/9 (q.gain: fxp-s16/9 floor saturate)"}  # it is from 0 to 4
    assert remarks("squares_rom") == {"fxp-u10/10 words; the address has 5 fraction bits"}
    assert remarks(r"quantise_1_d\d+") >= {"fxp-s4/3 (half-up saturate)"}
    assert remarks(r"quantise_1_ram_\d+") == {"fxp-s4/3 (half-up saturate) words"}


def test_a_table_has_eight_words_to_a_line_which_icarus_reads(icarus):
    assert verilog().count("initial begin squares_rom[") == 32 // 8
    Path("core.v").write_text(verilog())
    Path("bench.v").write_text("""module bench; top__sample block(); integer n;
        initial #1 for (n = 0; n < 32; n = n + 1) $display(block.squares_rom[n]); endmodule""")
    subprocess.run(["iverilog", "-g2005", "-s", "bench", "-o", "bench", "bench.v", "core.v"], check=True)
    printed = subprocess.run(["vvp", "bench"], capture_output=True, text=True, check=True).stdout
    assert [int(word) for word in printed.split()] == [n * n for n in range(32)]
