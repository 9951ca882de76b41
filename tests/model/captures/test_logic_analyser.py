"""Exports of a logic analyser, whose second row gives each probe's radix."""

from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixError, PhasefixWarning, load_capture

WORDS = np.array(
    [(-2048, 2047), (-1, 1), (0, -1366), *np.random.default_rng(0).integers(-2048, 2048, (60, 2))]
)
SAMPLES = WORDS @ [1, 1j]
SPELLINGS = {"HEX": "03x", "BINARY": "012b", "OCTAL": "04o", "UNSIGNED": "d"}


def spelt(radix):
    return [[str(w) if radix == "SIGNED" else f"{w % 4096:{SPELLINGS[radix]}}" for w in row] for row in WORDS]


def export(radix, rows, bits="[11:0]", gap=",", counters=True):
    lines = [
        ["Sample in Buffer", "Sample in Window", "TRIGGER", f"u_dem/rx_i{bits}", f"u_dem/rx_q{bits}"],
        ["UNSIGNED"] * 3 + [radix] * 2,
        *([str(n), str(n), str(int(n == 0)), *row] for n, row in enumerate(rows)),
    ]
    names, *rest = (gap.join(line[0 if counters else 3 :]) for line in lines)
    Path("ila.csv").write_text(f"{names}\nRadix - " + "\n".join(rest) + "\n")
    return "ila.csv"


@pytest.mark.parametrize(("gap", "counters"), [(",", True), (";", True), ("\t", False), (" ", False)])
@pytest.mark.parametrize("radix", ["HEX", "BINARY", "OCTAL", "SIGNED"])
def test_words_are_twos_complement_at_the_probes_width(radix, gap, counters):
    assert (
        load_capture(export(radix, spelt(radix), gap=gap, counters=counters)).rx.tolist() == SAMPLES.tolist()
    )


def test_hexadecimal_words_that_look_decimal():
    path = export("HEX", [["010", "3e2"], ["100", "020"], ["1e1", "099"]])
    assert load_capture(path, {"rx": "3:4"}).rx.tolist() == [16 + 994j, 256 + 32j, 481 + 153j]


def test_unsigned_words_are_taken_as_they_are_with_a_warning():
    with pytest.warns(PhasefixWarning, match="is read as UNSIGNED"):
        assert load_capture(export("UNSIGNED", spelt("UNSIGNED"))).rx[1] == 4095 + 1j


@pytest.mark.parametrize(
    ("radix", "cell", "bits", "message"),
    [
        ("HEX", "3.00E+02", "[11:0]", r"line 4: '3.00E\+02' in `u_dem/rx_i\[11:0\]` is not a HEX word"),
        ("HEX", "xxx", "[11:0]", "line 4: 'xxx' .* is not a HEX word"),
        ("BINARY", "012", "[11:0]", "is not a BINARY word"),
        ("HEX", "1000", "[11:0]", "'1000' is wider than"),
        ("HEX", "7ff", "", "End the column's name with its bits"),
        ("HEX", "7ff", "[63:0]", "has 64 bits"),
        ("ASCII", "a", "[7:0]", "has the radix 'ASCII'"),
    ],
)
def test_words_that_cannot_be_read(radix, cell, bits, message):
    with pytest.raises(PhasefixError, match=message):
        load_capture(export(radix, [["1", "1"], [cell, "1"]], bits), {"rx": "3:4"})


@pytest.mark.parametrize(
    ("radix", "rows"), [("BINARY", spelt("BINARY")), ("HEX", [["010", "3e2"], ["1e1", "099"]] * 9)]
)
def test_words_with_no_radix_are_refused_and_the_remedy_works(radix, rows):
    Path("memory.txt").write_text("".join(f"{i} {q}\n" for i, q in rows))
    with pytest.raises(PhasefixError, match=f"no radix is given.*--radix {radix.lower()} --word-bits 12"):
        load_capture("memory.txt")
    first = load_capture("memory.txt", radix=radix, word_bits=12).rx[0]
    assert first == (SAMPLES[0] if radix == "BINARY" else 16 + 994j)


def test_clocks_with_no_sample_are_warned_of():
    Path("ila.csv").write_text("rx_i[3:0],rx_q[3:0],tvalid\nRadix - HEX,HEX,HEX\n1,2,1\n1,2,0\nf,3,1\n")
    with pytest.warns(PhasefixWarning, match="`tvalid` is 0 in some rows"):
        load_capture("ila.csv")


def test_zero_padded_decimals_are_still_decimal():
    Path("padded.csv").write_text("I;Q\n0012;0100\n0250;0009\n0001;1000\n")
    assert load_capture("padded.csv").rx.tolist() == [12 + 100j, 250 + 9j, 1 + 1000j]
