import json
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from phasefix import PhasefixError
from phasefix.storage import reading
from phasefix_rtl.buses.layout import Field, Interface
from phasefix_tb.exchange.vectors import Beat, Vectors, read_vectors, vectors_text, write_vectors

PATH = Path("vectors.txt")
BUS_BITS = 8, 16, 72, 8
INTERFACE = Interface(*((Field("x", 0, True, bits - 1, 3),) for bits in BUS_BITS))
SAMPLE = Vectors(INTERFACE, [Beat(1, 7, 0xABC, 1 << 70, 0), Beat(0, 7, 0xFFFF, 5, 1), Beat(1, 8, 0, 6, 2)])
TEXT = vectors_text(SAMPLE)

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def read(text, encoding="utf-8"):
    PATH.write_bytes(text.encode(encoding))
    return read_vectors(PATH)


@seeded
@given(
    st.lists(st.tuples(*(st.integers(0, 2**bits - 1) for bits in BUS_BITS)), min_size=1, max_size=4),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
    st.sampled_from(["{:x} ", "{:X}\t", "{:020x}  "]),
)
def test_a_file_reads_the_same_however_it_was_saved(rows, encoding, line_end, word):
    header = json.dumps({"symbols": len(rows), "interface": asdict(INTERFACE)})
    lines = ["// phasefix vectors, format 1", f"// {header}", *((word * 5).format(1, *row) for row in rows)]
    found = read(line_end.join([*lines, "// end"]), encoding)
    assert found == Vectors(INTERFACE, [Beat(1, *row) for row in rows])


def test_a_file_cut_anywhere_is_refused():
    assert read(TEXT[:-1]) == SAMPLE
    for size in range(len(TEXT) - 1):
        with pytest.raises(PhasefixError, match=r"cut short|not a phasefix vector file"):
            read(TEXT[:size])


@seeded
@given(
    st.integers(0, len(TEXT)) | st.integers(TEXT.index("}\n"), len(TEXT)),
    st.integers(0, 2),
    st.text('01fFx_-+.e/ \t\n\0\x1c٣"[{', max_size=2),
)
def test_a_damaged_file_is_refused_or_read_as_it_stands(place, removed, added):
    text = TEXT[:place] + added + TEXT[place + removed :]
    with suppress(PhasefixError):
        found = read(text)
        _, header, *rows, _ = (line.split() for line in text.split("\n") if line.strip())
        fields = json.loads(" ".join(header).removeprefix("//"))["interface"]
        assert json.dumps(fields) == json.dumps(asdict(found.interface))
        assert len(found.beats) == len(SAMPLE.beats)
        assert [[f"{word:x}" for word in beat] for beat in found.beats] == [
            [word.lower().lstrip("0") or "0" for word in row] for row in rows
        ]
        assert all(
            0 <= w < 2**bits for beat in found.beats for w, bits in zip(beat, (1, *BUS_BITS), strict=True)
        )


@seeded
@given(st.binary(max_size=40), st.sampled_from([0, TEXT.index("\n") + 1, TEXT.index("}\n") + 2]))
@pytest.mark.filterwarnings("ignore::phasefix.PhasefixWarning")
def test_any_bytes_get_a_message(junk, kept):
    PATH.write_bytes(TEXT[:kept].encode() + junk + b"\n// end")
    with pytest.raises(PhasefixError, match=r"vectors\.txt"):
        read_vectors(PATH)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format 1", "format 3", "has format 3, and this phasefix reads 1 and 2. Upgrade"),
        ("abc", "-bc", "line 3 is not"),
        ("abc", "a_c", "line 3 is not"),
        ("1 8", "2 8", "line 5 is not"),
        ("ffff", "1ffff", "line 4 has a word that is wider"),
        ("0 7", "0 6", "line 4 has new settings but no reset"),
        ("1 7", "0 7", "line 3 has new settings but no reset"),
        ("0 7 ffff 5 1\n", "", "it holds 2 symbols, and line 2 says 3"),
        ('"word_bits": 7', '"word_bits": "7"', "line 2 does not give"),
        ('"symbols": 3', '"symbols": ' + "[" * 2000, "line 2 does not give"),
    ],
    ids=lambda text: text[:16],
)
def test_a_message_names_the_line_and_the_cause(old, new, message):
    with pytest.raises(PhasefixError, match=re.escape(message)):
        read(TEXT.replace(old, new))


def test_no_file_is_written_that_would_be_too_long_to_read(monkeypatch):
    monkeypatch.setitem(reading.MAX_FILE_MIB, "vector file", 0)
    with pytest.raises(PhasefixError, match="over the limit"):
        write_vectors(PATH, SAMPLE)
