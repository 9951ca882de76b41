"""Hypothesis strategies for the ways in which people save, and damage, a text file."""

import os
from dataclasses import dataclass

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

JUNK = [
    *',;\t "#%.-+eEij()=[]{}\n\r\0_09x',
    "\u2212",
    "\u0663",
    "°",
    "nan",
    "inf",
    "1e999",
    "sep=",
    "Trace 2",
]
BAD_CELLS = ["1.2.3", "4x", "--1", "1e", "#VALUE!", "error", "1_0", "0x10", "1-2"]


def seeded(examples):
    """Each example writes its file afresh, so a shared folder does no harm."""
    return settings(
        max_examples=examples * (20 if os.environ.get("PHASEFIX_LONG_TESTS") else 1),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
    )


@dataclass
class Style:
    delimiter: str
    decimal: str
    quoted: bool
    trailing: bool
    spaced_rows: bool
    titles: list[str]
    header: bool
    newline: str
    encoding: str

    def lines(self, names, rows):
        """The last of them are `rows`, whose cells have decimal points."""

        def line(cells):
            cells = [f'"{cell}"' if self.quoted or self.delimiter in cell else cell for cell in cells]
            return self.delimiter.join(cells) + self.delimiter * self.trailing

        data = [line([cell.replace(".", self.decimal) for cell in row]) for row in rows]
        return [*self.titles, *[line(names)] * self.header, *data]

    def saved(self, lines):
        return "".join(line + self.newline * (1 + self.spaced_rows) for line in lines).encode(self.encoding)


styles = st.builds(
    Style,
    delimiter=st.sampled_from(",;\t "),
    decimal=st.sampled_from(".,"),
    titles=st.lists(
        st.sampled_from(["Bench 3 at 25 °C", "# saved 2024-01-05", "", "Operator: Ann"]), max_size=2
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
)


@st.composite
def mangled(draw, text):
    """`text` with a few stretches replaced by characters that mean something to a parser."""
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        junk = "".join(draw(st.lists(st.sampled_from(JUNK), max_size=3)))
        text = text[:start] + junk + text[start + draw(st.sampled_from([0, 1, 2, 8, 1000])) :]
    return text
