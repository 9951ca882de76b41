"""`link.phase_noise` as the name of an analyser's file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from phasefix.phase_noise.spectrum import Point, Span
from phasefix.phase_noise.traces.bands import reduce_trace
from phasefix.phase_noise.traces.reader import Trace, read_trace

MAX_SPURS = 100


class TraceFile(Span):
    file: Path
    """the path of the analyser's export, to which trace, from_hz and to_hz apply"""
    trace: int | str | None = None
    """which of the file's traces to use: its name, or its number"""

    def read(self) -> Trace:
        return read_trace(self.file.expanduser() if is_in_home(self.file) else self.file, self.trace)

    def measured(self) -> dict[str, Any]:
        """Gives the keys of a `Measured`."""
        trace = self.read()
        points, spurs = reduce_trace(trace.offset_hz, trace.level_dbc)
        return {
            "from_hz": self.from_hz,
            "to_hz": self.to_hz,
            "source": f"{self.file.name}: {trace.name}".encode(errors="replace").decode(),
            "points": points,
            "spurs": _largest(spurs),
            "listed_spurs": _largest(trace.listed_spurs),
        }


def is_in_home(path: str | Path) -> bool:
    """Says whether a path starts with `~`.

    A shell leaves the `~` of `key=~/lo.csv` as it is, and so does TOML.
    """
    return Path(path).parts[:1] == ("~",)


def _largest(spurs: Iterable[Point]) -> list[Point]:
    return sorted(spurs, key=lambda spur: -spur[1])[:MAX_SPURS]
