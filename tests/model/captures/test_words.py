"""Text from a simulator or a logic analyser, whose radix, width and valid rows the user gives."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixError, PhasefixWarning, load_capture

pytestmark = pytest.mark.filterwarnings("error::phasefix.PhasefixWarning")
WORDS = [
    (-100, -1366),
    (-2048, 2047),
    (994, 1),
    *np.random.default_rng(0).integers(-2048, 2048, (70, 2)).tolist(),
]
SAMPLES = [complex(*pair) for pair in WORDS]
HEX = {"radix": "hex", "word_bits": 12}
COUNTERS = "Sample in Buffer,Sample in Window,TRIGGER,"


def written(text, name="lab.txt"):
    Path(name).write_text(text)
    return name


def lines(form):
    return "".join(form.format(i=i % 4096, q=q % 4096, n=n, at=2 * n) for n, (i, q) in enumerate(WORDS))


def rx(text, names=None, **options):
    return load_capture(written(text), names, **options).rx.tolist()


@pytest.mark.parametrize(
    ("radix", "head", "form"),
    [
        ("hex", "", "{i:03x} {q:03x}\n"),
        ("hex", "// test vectors\n", "{i:X}\t{q:X}\n"),
        ("hex", "// Q I\n", "{q:03x} {i:03x}\n"),
        ("hex", "Capture of the demodulator\n\nQ;I\n", "0x{q:03x};0x{i:03x}\n"),
        ("hex", "/* 123 456\n789 abc */\n", "@{at:04x} {i:03x} /* 5 */ {q:03x} // 6 /*\n"),
        ("hex", "@100\n", "{i:04x} {q:04x}\n"),
        ("binary", "", "{i:014_b} {q:014_b}\n"),
        ("octal", "", "{i:04o},{q:04o}\n"),
        ("decimal", "", "{i:5} {q:5}\n"),
        (None, "", "{i:.18e} {q:.18e}\n"),
        (None, "I;Q\n", "{i},0;{q},0\n"),
        (None, "time,I,Q\n", "-{n}.5,{i},{q}\n"),
    ],
)
def test_words_are_twos_complement(radix, head, form):
    assert rx(head + lines(form), radix=radix, word_bits=12) == SAMPLES


@pytest.mark.parametrize(("task", "radix"), [("writememh", "hex"), ("writememb", "binary")])
def test_a_memory_that_a_simulator_wrote(icarus, task, radix):
    fill = "".join(f"m[{n}] = {{12'({q}), 12'({i})}};" for n, (i, q) in enumerate(WORDS))
    body = f'reg [23:0] m [0:{len(WORDS) - 1}]; initial begin {fill} ${task}("lab.mem", m); end'
    subprocess.run(["iverilog", "-g2012", written(f"module top; {body} endmodule", "top.v")], check=True)
    subprocess.run(["vvp", "a.out"], check=True)
    assert load_capture("lab.mem", {"rx": "0[11:0]:0[23:12]"}, radix=radix).rx.tolist() == SAMPLES


@pytest.mark.parametrize("name", ["lab.txt", "lab.mem", "lab.dat"])
def test_words_with_no_radix_are_not_guessed(name):
    path = written(lines("{i:x} {q:x}\n"), name)
    with pytest.raises(PhasefixError, match="no radix is given"):
        load_capture(path)
    assert load_capture(path, **HEX).rx.tolist() == SAMPLES


def test_a_memory_file_of_digits_alone_needs_its_radix_too():
    with pytest.raises(PhasefixError, match="no radix is given"):
        load_capture(written("10 20\n30 40\n", "lab.mem"))


@pytest.mark.parametrize(
    ("radices", "form", "options"),
    [
        ("UNSIGNED,UNSIGNED", "{i},{q}", {"word_bits": 12}),
        ("UNSIGNED,UNSIGNED", "{i},{q}", {"radix": "decimal"}),
        ("HEX,UNSIGNED", "{i:03x},{q}", {"word_bits": 16}),
        (None, "{i:03x},{q:03x}", {"radix": "hex"}),
    ],
)
def test_an_ila_export_that_is_unsigned_or_has_no_radix_row(radices, form, options):
    head = f"{COUNTERS}u_dem/rx_i[11:0],u_dem/rx_q[11:0]\n"
    head += f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radices}\n" * bool(radices)
    assert rx(head + lines("{n},{n},0," + form + "\n"), **options) == SAMPLES


def test_words_that_are_narrower_than_their_probe():
    text = "rx_i[15:0],rx_q[15:0]\nRadix - HEX,HEX\n" + "".join(
        f"{i % 4096:04x},{q % 65536:04x}\n" for i, q in WORDS
    )
    with pytest.warns(PhasefixWarning, match=r"no word of `rx_i\[15:0\]` is negative.*--word-bits 12"):
        rx(text)
    assert rx(text, word_bits=12) == SAMPLES


STREAM = (
    f"{COUNTERS}a/adc_i[11:0],a/adc_q[11:0],b/adc_i[11:0],b/adc_q[11:0],b/tdata[135:8],a/tvalid,b/tready[0:0]\n"
    "Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX,HEX,HEX,HEX,HEX,HEX\n"
    + lines(
        "0,1,0,xxx,xxx,xxx,xxx,x,0,1\n0,1,0,001,001,001,001,1,1,0\n"
        "0,1,0,001,001,{i:03x},{q:03x},{q:03x}ffffffffffffffffffffffffff{i:03x},1,1\n"
    )
)


@pytest.mark.parametrize(
    "source",
    ["b/adc", "b/adc_i:B/ADC_Q", "b/adc_i[11:0]:b/adc_q[11:0]", "5:6", "tdata[19:8]:b/tdata[135:124]"],
)
def test_probes_their_bits_and_the_rows_of_a_handshake(source):
    assert rx(STREAM, {"rx": source}, valid=["tvalid", "b/tready"]) == SAMPLES


@pytest.mark.parametrize(
    ("source", "valid", "message"),
    [
        ("adc", "tvalid", "both `a/adc_i.*` and `b/adc_i.*` are there"),
        ("adc_i:adc_q", "tvalid", "'adc_i' could be `a/adc_i"),
        ("tdata[11:0]:tdata[23:12]", "tvalid", r"has no bits \[11:0\]"),
        ("tdata[71:8]:tdata[135:72]", "tvalid", "has 64 bits, and the limit is 53"),
        ("b/adc", "vaild", "no column 'vaild' for --valid"),
        ("b/adc", "b/adc_i", "line 3: 'xxx' in .* is not 0 or 1"),
        ("b/adc", "TRIGGER", "--valid leaves none of its rows"),
    ],
)
def test_probes_that_lead_nowhere(source, valid, message):
    with pytest.raises(PhasefixError, match=message):
        rx(STREAM, {"rx": source}, valid=valid)


def test_a_valid_column_in_plain_text_of_many_chunks(monkeypatch):
    monkeypatch.setattr("phasefix.storage.delimited.source.CHUNK_CHARACTERS", 100)
    text = "0 0 0\n" * 50 + "".join(f"1 {i} {q}\n0 7 7\n" for i, q in WORDS)
    assert rx(text, {"rx": "1:2"}, valid="0") == SAMPLES


def test_comments_and_addresses_carry_over_chunks(monkeypatch):
    monkeypatch.setattr("phasefix.storage.delimited.source.CHUNK_CHARACTERS", 100)
    text = lines("@{at:x} {i:03x} {q:03x} /*\n111 222\n333 444 */\n")
    assert rx(text, **HEX) == SAMPLES
    with pytest.raises(PhasefixError, match=f"line {3 * len(WORDS) + 1}: the address jumps from @92 to @93"):
        rx(text + "@93 001 001\n", **HEX)


@pytest.mark.parametrize(
    ("before", "after", "options", "message"),
    [
        ("xxx xxx\n", "", HEX, "line 1: 'xxx' in column 0 is not a HEX word"),
        ("3.00E+02 0g1\n", "", HEX, "line 1: .* is not a HEX word"),
        ("", "1000 001\n", HEX, "'1000' is wider than the 12 bits of column 0"),
        ("", "001\n", HEX, "has 1 cells, but the table has 2"),
        ("", "/* 001 001\n", HEX, "line 74: this comment has no end"),
        ("adc dac\n", "", HEX, "could be words or names"),
        ("a b\n", "", HEX, "could be words or names"),
        ("time I Q\n", "", HEX, "names 3 columns, and the data has 2"),
        ("", "", {"radix": "hex"}, "has no width.*--word-bits"),
        ("", "", {"radix": "binary", "word_bits": 12}, "is not a BINARY word"),
        ("", "", {"radix": "hexx"}, "Did you mean 'hex'"),
        ("", "", {"radix": "hex", "word_bits": 54}, "Give 2 to 53"),
        (
            "I[11:0] Q[11:0]\nRadix - HEX HEX\n",
            "",
            {"radix": "octal"},
            "no words that --radix octal describes",
        ),
    ],
)
def test_words_that_are_refused(before, after, options, message):
    with pytest.raises(PhasefixError, match=message):
        rx(before + lines("{i:03x} {q:03x}\n") + after, **options)


def test_a_header_with_no_words_is_refused():
    with pytest.raises(PhasefixError, match="no rows of words"):
        rx("I,Q\n", **HEX)


def test_a_last_word_that_is_cut_is_warned_of():
    with pytest.warns(PhasefixWarning, match="may be cut off: line 74 stops at 'ff'"):
        rx(lines("{i:03x} {q:03x}\n") + "001 ff", **HEX)


def test_a_second_trigger_window_is_warned_of():
    with pytest.warns(PhasefixWarning, match="new trigger window starts at line 75"):
        rx(f"{COUNTERS}I[11:0],Q[11:0]\n" + 2 * lines("{n},{n},0,{i:03x},{q:03x}\n"), radix="hex")


def test_a_fraction_among_decimal_words_is_refused():
    with pytest.raises(PhasefixError, match=r"line 74: '2.5' in column 0 is not a DECIMAL word"):
        rx(lines("{i}.0 {q}.0\n") + "2.5 1.0\n", word_bits=12)


def test_plain_numbers_stay_plain():
    sent = written("".join(f"{i},{q}\n" for i, q in WORDS), "tx.txt")
    assert load_capture(written(lines("{i:03x} {q:03x}\n")), {"sent": sent}, **HEX).sent.tolist() == SAMPLES
    with pytest.raises(PhasefixError, match="no words that --radix hex describes"):
        load_capture(sent, **HEX)


@pytest.mark.parametrize("options", [{"radix": "hex"}, {"word_bits": 12}, {"valid": "rx"}])
def test_the_options_for_text_are_refused_for_other_files(options):
    np.savez("lab.npz", rx=SAMPLES)
    with pytest.raises(PhasefixError, match="it has no"):
        load_capture("lab.npz", **options)
