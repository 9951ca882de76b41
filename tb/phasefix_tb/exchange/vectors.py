"""The vector file: what goes into a core at each symbol, and what the model says must come out.

Two comment lines give the version and the bus layouts. Each further line is one symbol, as five
hexadecimal words: reset first, settings, input, output, state after it. `$readmemh` can read it too.
A tracker that looks ahead sees zeros after the last symbol before each reset.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from phasefix.base.errors import PhasefixError
from phasefix.storage.reading import MAX_FILE_MIB, check_size, read_text
from phasefix.storage.writing import write_text
from phasefix_rtl.buses.layout import Field, Interface, width

FORMAT_VERSION = 2  # in which settings may change with no reset; a file in which they do not says 1
_MAGIC = "// phasefix vectors, format "
_BEAT = re.compile(r"0*[01](?:[ \t]+[0-9a-fA-F]+){4}")
_FIELD_TYPES = {"name": str, "offset": int, "signed": bool, "word_bits": int, "frac_bits": int}


class Beat(NamedTuple):
    reset: int  # 1 if the core is reset before this symbol
    settings: int
    input: int
    output: int
    state: int


@dataclass(frozen=True)
class Vectors:
    interface: Interface
    beats: list[Beat]


def retunings(beats: Sequence[Beat]) -> list[int]:
    """Lists the first beat, and each one whose settings differ from the last one's with no reset between."""
    changes = (
        n
        for n, (last, beat) in enumerate(pairwise(beats), 1)
        if not beat.reset and beat.settings != last.settings
    )
    return [0, *changes]


def header(interface: Interface, symbols: int, version: int = 1) -> str:
    return f"{_MAGIC}{version}\n// {json.dumps({'symbols': symbols, 'interface': asdict(interface)})}\n"


def most_symbols(interface: Interface) -> int:
    """Counts how many symbols are sure to fit in a vector file."""
    line_bytes = len("1\n") + sum(1 + width(layout) // 4 for layout in vars(interface).values())
    return ((MAX_FILE_MIB["vector file"] - 1) << 20) // line_bytes  # one MiB is left for the header


def vectors_text(vectors: Vectors) -> str:
    lines = (" ".join(f"{word:x}" for word in beat) for beat in vectors.beats)
    version = 2 if retunings(vectors.beats)[1:] else 1
    return header(vectors.interface, len(vectors.beats), version) + "\n".join([*lines, "// end", ""])


def write_vectors(path: Path, vectors: Vectors) -> Path:
    text = vectors_text(vectors)
    check_size(path, "vector file", len(text))
    return write_text(path, text)


def read_vectors(path: Path) -> Vectors:
    def damaged(cause: str) -> PhasefixError:
        return PhasefixError(f"vector file {path} is damaged or cut short: {cause}. Make it again.")

    numbered = enumerate(read_text(path, "vector file").split("\n"), 1)
    lines = [(number, text) for number, line in numbered if (text := line.strip())]
    version = re.fullmatch(rf"{_MAGIC}([0-9]{{1,9}})", lines[0][1]) if lines else None
    if not version:
        raise PhasefixError(f"{path} is not a phasefix vector file. Use one that `phasefix cosim` wrote.")
    if not 1 <= int(version[1]) <= FORMAT_VERSION:
        raise PhasefixError(
            f"vector file {path} has format {version[1]}, and this phasefix reads 1 and {FORMAT_VERSION}. "
            "Upgrade phasefix."
        )
    if lines[-1][1] != "// end":
        raise damaged("its last line is not `// end`")
    try:
        symbols, interface = _read_header(lines[1][1])
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise damaged(f"line {lines[1][0]} does not give the symbol count and the bus layouts") from error

    beats: list[Beat] = []
    bus_bits = [width(layout) for layout in vars(interface).values()]
    for number, line in lines[2:-1]:
        if not _BEAT.fullmatch(line):  # int() would take a sign, or digits of any script
            raise damaged(f"line {number} is not 0 or 1 and then four hexadecimal words")
        beat = Beat(*(int(word, 16) for word in line.split()))
        if any(word.bit_length() > bits for word, bits in zip(beat[1:], bus_bits, strict=True)):
            raise damaged(f"line {number} has a word that is wider than its bus")
        if not beat.reset and (not beats or (int(version[1]) == 1 and beat.settings != beats[-1].settings)):
            raise damaged(f"line {number} has new settings but no reset")
        beats.append(beat)
    if not beats or len(beats) != symbols:
        raise damaged(f"it holds {len(beats):,} symbols, and line {lines[1][0]} says {symbols}")
    return Vectors(interface, beats)


def _read_header(line: str) -> tuple[int, Interface]:
    header = json.loads(line.removeprefix("//"))
    fields = [field for layout in header["interface"].values() for field in layout]
    if type(header["symbols"]) is not int or any(
        {key: type(value) for key, value in field.items()} != _FIELD_TYPES for field in fields
    ):
        raise TypeError
    layouts = {bus: tuple(Field(**field) for field in layout) for bus, layout in header["interface"].items()}
    return header["symbols"], Interface(**layouts)
