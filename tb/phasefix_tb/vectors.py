"""The vector file: what goes into a core at each symbol, and what the model says must come out.

Two comment lines give the version and the bus layouts. Each further line is one symbol, as five
hexadecimal words: reset first, settings, input, output, state after it. `$readmemh` can read it too.
A tracker that looks ahead sees zeros after the last symbol before each reset.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from phasefix.errors import PhasefixError
from phasefix.files import read_text, write_text
from phasefix_rtl.interface import Field, Interface

FORMAT_VERSION = 1
_MAGIC = "// phasefix vectors, format "


class Beat(NamedTuple):
    reset: int  # 1 if the core is reset before this symbol; settings change only then
    settings: int
    input: int
    output: int
    state: int


@dataclass(frozen=True)
class Vectors:
    interface: Interface
    beats: list[Beat]


def header(interface: Interface, symbols: int) -> str:
    return (
        f"{_MAGIC}{FORMAT_VERSION}\n// {json.dumps({'symbols': symbols, 'interface': asdict(interface)})}\n"
    )


def vectors_text(vectors: Vectors) -> str:
    lines = (" ".join(f"{word:x}" for word in beat) for beat in vectors.beats)
    return header(vectors.interface, len(vectors.beats)) + "\n".join([*lines, "// end", ""])


def write_vectors(path: Path, vectors: Vectors) -> Path:
    return write_text(path, vectors_text(vectors))


def read_vectors(path: Path) -> Vectors:
    first, *lines = [
        line.strip() for line in read_text(path, "vector file").splitlines() if line.strip()
    ] or [""]
    if not first.startswith(_MAGIC):
        raise PhasefixError(f"{path} is not a phasefix vector file. Use one that `phasefix cosim` wrote.")
    if first != f"{_MAGIC}{FORMAT_VERSION}":
        raise PhasefixError(
            f"vector file {path} has format {first.removeprefix(_MAGIC)}, and this phasefix reads "
            f"{FORMAT_VERSION}. Upgrade phasefix."
        )
    try:
        header = json.loads(lines[0].removeprefix("//"))
        layouts = {
            bus: tuple(Field(**field) for field in fields) for bus, fields in header["interface"].items()
        }
        beats = [Beat(*(int(word, 16) for word in line.split())) for line in lines[1:-1]]
        if lines[-1] != "// end" or len(beats) != header["symbols"] or not beats[0].reset:
            raise ValueError("symbols are missing")
        return Vectors(Interface(**layouts), beats)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise PhasefixError(f"vector file {path} is damaged or cut short. Make it again.") from error
