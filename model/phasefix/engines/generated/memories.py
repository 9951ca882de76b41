"""Tapped delay lines, arrays and their dot products, as loops over their words, in either reading."""

from collections.abc import Callable, Mapping, Sequence

from phasefix.datapath.graph import Node, Op
from phasefix.engines.generated.builder import Builder, Vector
from phasefix.engines.generated.fixed_nodes import product
from phasefix.engines.program import ring_place, ring_words


class Memories:
    """`places` has the address of each memory's ring, and `kind` gives the type of a node's words."""

    def __init__(self, b: Builder, places: Mapping[Node, str], kind: Callable[[Node], str]) -> None:
        self._b, self._places, self._kind = b, places, kind

    def access(self, node: Node, scalars: list[Vector]) -> Vector:
        """Writes a node's instructions, given those of its operands that are not memories."""
        b, result = self._b, self._b.splat(0, self._kind(node))
        if node.op is Op.LINE:
            for word, sample in enumerate(scalars):
                b.store(self._address(node, ring_place(node, word)), b.convert(sample, result.kind))
        elif node.op is Op.READ:
            result = self._read(node, *scalars)
        elif node.op is Op.WRITE:
            self._write(node.args[0], *scalars)
        elif node.op is Op.DOT:
            for array, words in node.places_by_array:
                result = self._add_products(result, array, node.args[0], words)
        return result

    def _read(self, node: Node, index: Vector) -> Vector:
        b, memory, index = self._b, node.args[0], self._b.convert(index, "i32")

        def step(entry: str, found: Vector) -> Vector:
            is_reached = b.binary("icmp sge", index, self._in_every_lane(entry))
            return b.select(is_reached, self._word(memory, node.table, entry), found)

        return b.fold(len(node.table), b.splat(0, self._kind(node)), step)

    def _write(self, array: Node, value: Vector, index: Vector, clears: Vector) -> None:
        b, kind = self._b, self._kind(array)
        value, index, zero = b.convert(value, kind), b.convert(index, "i32"), b.splat(0, kind)

        def step(word: str, _: Vector) -> Vector:
            address = self._address(array, word)
            new = b.select(
                b.binary("icmp eq", index, self._in_every_lane(word)), value, b.load(address, kind)
            )
            b.store(address, b.select(clears, zero, new))
            return zero

        b.fold(array.words, zero, step)

    def _add_products(self, total: Vector, array: Node, line: Node, words: Sequence[int]) -> Vector:
        b = self._b

        def step(word: str, partial: Vector) -> Vector:
            factors = [b.load(self._address(array, word), self._kind(array)), self._word(line, words, word)]
            if total.kind == "double":
                return b.binary("fadd", partial, b.binary("fmul", *factors))
            return b.binary("add", partial, product(b, total.kind, (array, line), factors))

        return b.fold(array.words, total, step)

    def _word(self, memory: Node, words: Sequence[int], entry: str) -> Vector:
        """Loads the word that an entry of `words` names."""
        b, places = self._b, [ring_place(memory, word) for word in words]
        if places != list(range(len(places))):
            entry = b.emit(f"load i64, ptr {b.address(b.table(list(map(str, places)), 'i64'), 'i64', entry)}")
        return b.load(self._address(memory, entry), self._kind(memory))

    def _address(self, memory: Node, place: str | int) -> str:
        b = self._b
        if memory.op is Op.LINE:
            moved = b.emit(f"add i64 {b.emit(f'mul i64 %now, {len(memory.args)}')}, {place}")
            place = b.emit(f"and i64 {moved}, {ring_words(memory) - 1}")
        return b.address(self._places[memory], self._kind(memory), b.emit(f"mul i64 {place}, {b.width}"))

    def _in_every_lane(self, number: str) -> Vector:
        return self._b.joined([self._b.emit(f"trunc i64 {number} to i32")] * self._b.width, "i32")
