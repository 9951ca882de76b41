"""The fixed reading's table look-ups.

A look-up runs one lane at a time, so it is the dearest operation. Tables that are read at the same address,
like a sine, a cosine and their slopes, are therefore packed side by side and read at once.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from phasefix.datapath.graph import Node, Op
from phasefix.engines.generated.builder import Builder, Vector
from phasefix.engines.generated.fixed_nodes import kind_for

Row = dict[Node, int]  # the look-ups in one packed entry, each with its lowest bit


class Tables:
    def __init__(self, b: Builder, nodes: Sequence[Node]) -> None:
        self._b, self._entries = b, dict[Node, Vector]()
        rows: dict[Hashable, list[Row]] = defaultdict(list)
        for node in nodes:
            if node.op is Op.LOOKUP:
                _pack(node, rows[_identity(node.args[0]), len(node.table)])
        self._rows = {node: row for packed in rows.values() for row in packed for node in row}

    def read(self, node: Node, address: Vector) -> Vector:
        b, row = self._b, self._rows[node]
        if node not in self._entries:
            kind = "i32" if len(row) > 1 and _end(row) <= 32 else "i64"
            entries = [
                sum((x.table[at] % (1 << _bits(x))) << low for x, low in row.items())
                for at in range(len(node.table))
            ]
            if len(row) == 1:
                kind, entries = kind_for(node.low, node.high), list(node.table)
            index = b.binary("and", b.convert(address, "i32"), len(entries) - 1)
            self._entries |= dict.fromkeys(row, b.look_up(list(map(str, entries)), kind, index))
        entry = self._entries[node]
        if len(row) == 1:
            return entry
        half, low = divmod(row[node], 32)
        word = entry if entry.kind == "i32" else b.half(entry, half)
        return b.binary("ashr", b.binary("shl", word, 32 - low - _bits(node)), 32 - _bits(node))


def _pack(node: Node, rows: list[Row]) -> None:
    """Adds a table to the last row if it fits there, within either half of 64 bits."""
    if rows:
        end = _end(rows[-1])
        low = end if end % 32 + _bits(node) <= 32 else -(-end // 32) * 32
        if low + _bits(node) <= 64 and max(map(_bits, [node, *rows[-1]])) <= 32:
            rows[-1][node] = low
            return
    rows.append({node: 0})


def _bits(node: Node) -> int:
    return node.word_bits + (not node.signed)


def _end(row: Row) -> int:
    return max(low + _bits(node) for node, low in row.items())


def _identity(address: Node) -> Hashable:
    """Gives a key that is equal for two quantisers that do the same to one value."""
    return (address.args[0], address.format) if address.op is Op.QUANTISE else address
