"""Counting the overflows of the named quantisers, and recording their extremes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from phasefix.datapath.format import Format
from phasefix.datapath.graph import Node
from phasefix.engines.generated.builder import Builder, Vector
from phasefix.engines.generated.fixed_nodes import fitted, kind_for

# The vectors of each line of `seen_i32` or `seen_i64`. The last two give the values that need no attention.
LOWEST, HIGHEST, OVERFLOWS, FIRST_USUAL, USUAL_COUNT = range(LINE_VECTORS := 5)


@dataclass
class _Line:
    index: int
    kind: str
    totals: dict[int, Vector] = field(default_factory=dict)  # not yet added to those in memory
    checks: int = 0


class Watch:
    """Gathers one step's figures in a line for each quantiser.

    Without `records_ranges` only the sum of all overflows is wanted, so the quantisers share their lines.
    """

    def __init__(self, b: Builder, records_ranges: bool) -> None:
        self._b, self._lines = b, dict[Hashable, _Line]()
        self._records_ranges = records_ranges or b.width == 1  # which is quicker with them
        self.nodes = {"i32": list[Node](), "i64": list[Node]()}  # a quantiser for each line

    def fitted(self, node: Node, raw: Vector, span: tuple[int, int]) -> Vector:
        """Handles the overflow of a quantiser whose value lies within `span`, and notes what it saw."""
        b, fmt = self._b, node.declared
        raw = b.convert(raw, kind_for(min(span[0], fmt.min_raw), max(span[1], fmt.max_raw)))
        key = (node.quantiser, fmt, raw.kind) if self._records_ranges else raw.kind
        if key not in self._lines:
            self._lines[key] = _Line(len(self.nodes[raw.kind]), raw.kind)
            self.nodes[raw.kind].append(node)
        line = self._lines[key]
        if b.width > 1:
            return self._noted(line, fmt, raw, span)

        def unusual() -> Vector:
            result = self._noted(line, fmt, raw, span)
            totals = self._record(line)
            first = b.call("smax", totals[LOWEST], fmt.min_raw)
            last = b.call("smin", totals[HIGHEST], fmt.max_raw)
            count = b.binary("add", b.binary("sub", last, first), 1)
            b.store(self._place(line, FIRST_USUAL), first)
            b.store(self._place(line, USUAL_COUNT), b.select(b.binary("icmp sle", first, last), count, 0))
            return result

        # A single lane can branch past all of this for a value that fits and is no new extreme.
        first, count = (b.load(self._place(line, which), raw.kind) for which in (FIRST_USUAL, USUAL_COUNT))
        return b.rarely(b.binary("icmp uge", b.binary("sub", raw, first), count), unusual, raw)

    def record(self) -> None:
        """Adds the step's figures to those in memory."""
        for line in self._lines.values():
            self._record(line)

    def _noted(self, line: _Line, fmt: Format, raw: Vector, span: tuple[int, int]) -> Vector:
        b, result = self._b, fitted(self._b, fmt, raw, span)
        found = {LOWEST: raw, HIGHEST: raw} if self._records_ranges else {}
        if result is not raw:  # a comparison gives -1 where the value fits, and each check later adds 1
            found[OVERFLOWS] = b.mask(b.binary("icmp eq", result, raw))
            line.checks += 1
        for which, value in found.items():
            line.totals[which] = self._joined(which, value, line.totals.get(which))
        return result

    def _record(self, line: _Line) -> dict[int, Vector]:
        b, totals = self._b, {}
        for which, value in line.totals.items():
            total = self._joined(which, value, b.load(place := self._place(line, which), line.kind))
            totals[which] = b.binary("add", total, line.checks) if which == OVERFLOWS else total
            b.store(place, totals[which])
        line.totals, line.checks = {}, 0
        return totals

    def _place(self, line: _Line, which: int) -> str:
        return self._b.address(
            f"%seen_{line.kind}", line.kind, (LINE_VECTORS * line.index + which) * self._b.width
        )

    def _joined(self, which: int, value: Vector, total: Vector | None) -> Vector:
        if total is None:
            return value
        if which == OVERFLOWS:
            return self._b.binary("add", value, total)
        return self._b.call("smin" if which == LOWEST else "smax", value, total)
