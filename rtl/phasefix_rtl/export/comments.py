"""Puts the logic's remarks into the Verilog, as comments that no tool acts on."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Any

from phasefix_rtl.export.tidy import COLUMNS, module_name
from phasefix_rtl.hdl.remarks import REMARK, Described

REMARK_COLUMN = 52

Remarks = Mapping[tuple[str, str], str]  # by module and by name in it, which is empty for the module itself

_MARKS = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014\u2212\u00d7\\`", "''\"\"---x/'")
# Where a space keeps a tool that searches the text from finding a comment's end, an attribute or a keyword.
_SEAMS = re.compile(r"(?<=[/(])(?=\*)|(?<=\*)(?=[/)])|(?<=end)(?=module)|(?<=translate)(?=_o)", re.I)
_DECLARATION = re.compile(r"^  (?:wire|reg)(?: signed)?(?: \[\d+:0\])? \\?([^\s;]+).*;$", re.M)


def remarks_of(design: Any) -> Remarks:
    """Collects the remarks of a design that Amaranth has prepared, under the names that it gave."""
    found = {}
    for fragment, info in design.fragments.items():
        module = module_name(".".join(info.name))
        for part in fragment.origins or ():
            if isinstance(part, Described):  # a module has a header, and a memory has a declaration
                found[module, ""] = found[module_name(".".join(info.name[:-1])), info.name[-1]] = part.about
        for signal, name in info.signal_names.items():
            if REMARK in signal.attrs:
                found[module, name] = signal.attrs[REMARK]
    return found


def commented(text: str, remarks: Remarks) -> str:
    def module(found: re.Match[str]) -> str:
        name = module_name(found[1])

        def declaration(line: re.Match[str]) -> str:
            remark = remarks.get((name, line[1]))
            return f"{line[0]:{REMARK_COLUMN}} // {harmless(remark)}" if remark else line[0]

        return f"\n{_heading(remarks[name, ''])}{_DECLARATION.sub(declaration, found[0])}"

    return re.sub(r"^module \\?([^\s(]+).*\n(?:.*\n)*?endmodule\n", module, text, flags=re.M)


def _heading(text: str) -> str:
    """Wraps each line of `text`. A pragma has to open its comment, so after the `!` no word is one."""
    lines = (line for part in text.split("\n") for line in textwrap.wrap(harmless(part), COLUMNS - 4))
    return "".join(f"//! {line}\n" for line in lines)


def harmless(text: str) -> str:
    """Gives one line of printable ASCII, with no directive, line continuation or mark of a comment."""
    plain = unicodedata.normalize("NFKD", " ".join(text.split())).translate(_MARKS)
    return _SEAMS.sub(" ", re.sub(r"[^ -~]", _spelt, plain))


def _spelt(character: re.Match[str]) -> str:
    if greek := re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character[0], "")):
        return greek[1].lower()
    return "" if unicodedata.combining(character[0]) else "?"
