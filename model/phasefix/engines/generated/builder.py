"""Writing LLVM's text form, for instructions that act on a vector of lanes.

A vector of 64-bit values has its lanes in order. One of 32-bit values has them in `narrow_order`, in which
AVX2 can widen and narrow it without moving data between the halves of a register.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_INTRINSIC_SUFFIX = {"double": "f64"}
_WHOLE_IN_LOW_BITS = 1.5 * 2**52  # a whole double plus this has that integer in its low bits


@dataclass(frozen=True)
class Vector:
    """One value in every lane. `kind` is the type of an element, like `i32` or `double`."""

    text: str
    kind: str
    constant: int | None = None  # of an integer that is the same in every lane
    compared: str = ""  # of a flag: the kind that was compared, whose order of lanes it has


def narrow_order(width: int) -> list[int]:
    """Gives the lane that each element of a vector of 32-bit values belongs to."""
    return [0, 1, 4, 5, 2, 3, 6, 7] if width == 8 else list(range(width))


class Builder:
    """Collects the lines of one function, and the declarations that they need."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self._count, self._label = 0, "start"

    def type_of(self, kind: str) -> str:
        return f"<{self.width} x {kind}>"

    def typed(self, value: Vector) -> str:
        return f"{self.type_of(value.kind)} {value.text}"

    def emit(self, instruction: str) -> str:
        """Adds an instruction, and gives the name of its result."""
        self._count += 1
        self.lines.append(f"%v{self._count} = {instruction}")
        return f"%v{self._count}"

    def begin(self, label: str, branch: str = "") -> None:
        """Ends the present block with `branch`, or by going straight on, and starts the block `label`."""
        self.lines += [branch or f"br label %{label}", f"{label}:"]
        self._label = label

    @contextmanager
    def only_if(self, bit: str) -> Iterator[None]:
        """Runs the instructions that are added meanwhile only if a bit, the same for all lanes, is set."""
        label = f"then{self._count}"
        self.begin(label, f"br i1 {bit}, label %{label}, label %after_{label}")
        yield
        self.begin(f"after_{label}")

    def fold(self, count: int, first: Vector, step: Callable[[str, Vector], Vector]) -> Vector:
        """Writes a loop in which `step` takes the number of the pass and the last pass's result."""
        before, label = self._label, f"loop{len(self.lines)}"
        self.begin(label)
        head, number, carried = len(self.lines), f"%{label}_pass", Vector(f"%{label}_carried", first.kind)
        result, following = step(number, carried), self.emit(f"add i64 {number}, 1")
        self.lines[head:head] = [
            f"{number} = phi i64 [0, %{before}], [{following}, %{self._label}]",
            f"{carried.text} = phi {self.type_of(first.kind)} [{first.text}, %{before}], "
            f"[{result.text}, %{self._label}]",
        ]
        again = self.emit(f"icmp ult i64 {following}, {count}")
        self.begin(f"after_{label}", f"br i1 {again}, label %{label}, label %after_{label}")
        return result

    def rarely(self, flag: Vector, instead: Callable[[], Vector], usual: Vector) -> Vector:
        """Gives `usual`, unless the flag of the only lane is set. Only then is the code of `instead` run."""
        self.declarations['!0 = !{!"branch_weights", i32 1, i32 2000}'] = None
        (bit,), before, rare = self.elements(flag), self._label, f"rare{self._count}"
        self.begin(rare, f"br i1 {bit}, label %{rare}, label %after_{rare}, !prof !0")
        choices = f"[{usual.text}, %{before}], [{instead().text}, %{rare}]"
        self.begin(f"after_{rare}")
        return Vector(self.emit(f"phi {self.type_of(usual.kind)} {choices}"), usual.kind)

    def splat(self, value: float, kind: str) -> Vector:
        if kind == "double":
            return Vector(f"splat (double {double_text(value)})", kind)
        half = 1 << (int(kind[1:]) - 1)
        wrapped = (int(value) + half) % (2 * half) - half
        return Vector(f"splat ({kind} {wrapped})", kind, wrapped)

    def binary(self, operation: str, a: Vector, b: Vector | float) -> Vector:
        """Applies an instruction like `add`, or a comparison like `icmp slt`."""
        text = self.emit(f"{operation} {self.typed(a)}, {self._like(a, b).text}")
        return Vector(text, "i1", compared=a.kind) if "cmp " in operation else Vector(text, a.kind)

    def call(self, intrinsic: str, a: Vector, *others: Vector | float) -> Vector:
        """Calls an intrinsic like `smin` or `floor`, whose arguments and result have one type."""
        vector, arguments = self.type_of(a.kind), [a, *(self._like(a, other) for other in others)]
        name = f"@llvm.{intrinsic}.v{self.width}{_INTRINSIC_SUFFIX.get(a.kind, a.kind)}"
        self.declarations[f"declare {vector} {name}({', '.join([vector] * len(arguments))})"] = None
        return Vector(self.emit(f"call {vector} {name}({', '.join(map(self.typed, arguments))})"), a.kind)

    def select(self, flag: Vector, if_set: Vector, if_clear: Vector | float) -> Vector:
        """Chooses by a flag, or by a number that is 0 or 1."""
        flag = self.convert(flag, "i1")
        if (flag.compared == "i32") != (if_set.kind == "i32"):
            mask = self.mask(flag)
            mask = self._paired(mask, mask) if mask.kind == "i32" else self.half(mask, 1)
            flag = self.binary("icmp slt", mask, 0)
        choices = f"{self.typed(if_set)}, {self.typed(self._like(if_set, if_clear))}"
        return Vector(self.emit(f"select {self.typed(flag)}, {choices}"), if_set.kind)

    def convert(self, value: Vector, kind: str) -> Vector:
        """Changes a value's type. Integers but flags are signed, and narrowing keeps the low bits."""
        if value.kind == kind:
            return value
        if value.constant is not None and kind != "i1":
            return self.splat(value.constant, kind)
        if kind == "i1":
            return self.binary("fcmp une" if value.kind == "double" else "icmp ne", value, 0)
        if value.kind == "i1":
            return self.convert(self.binary("and", self.mask(value), 1), kind)
        if kind == "double":
            return self._cast("sitofp", self.convert(value, "i64"), kind)
        if value.kind == "double":
            if kind == "i64":
                return self._cast("fptosi", value, kind)
            return self.half(self._cast("bitcast", self.binary("fadd", value, _WHOLE_IN_LOW_BITS), "i64"), 0)
        if kind == "i32":
            return self.half(value, 0)
        if self.width == 1:
            return self._cast("sext", value, kind)
        return self._paired(value, self.binary("ashr", value, 31))

    def mask(self, flag: Vector) -> Vector:
        """Gives -1 where a flag is set and 0 elsewhere, in words as long as those that were compared."""
        return self._cast("sext", flag, "i32" if flag.compared == "i32" else "i64")

    def half(self, wide: Vector, which: int) -> Vector:
        """Gives the low 32 bits of 64, or with `which` of 1 the high ones."""
        if self.width == 1:
            return self._cast("trunc", self.binary("lshr", wide, 32 * which), "i32")
        halves = f"<{2 * self.width} x i32>"
        both = f"{halves} {self.emit(f'bitcast {self.typed(wide)} to {halves}')}"
        return Vector(self._shuffled(both, both, [2 * n + which for n in narrow_order(self.width)]), "i32")

    def low_half(self, value: Vector) -> Vector:
        """Gives a value's low 32 bits as signed 64, in the form that LLVM multiplies in one instruction."""
        if value.constant is not None or self.width == 1:
            return self.convert(self.convert(value, "i32"), "i64")
        wide = value if value.kind == "i64" else self._paired(*[self.convert(value, "i32")] * 2)
        return self.binary("ashr", self.binary("shl", wide, 32), 32)

    def address(self, base: str, kind: str, index: str | int) -> str:
        return self.emit(f"getelementptr {kind}, ptr {base}, i64 {index}")

    def load(self, address: str, kind: str) -> Vector:
        return Vector(self.emit(f"load {self.type_of(kind)}, ptr {address}, align 4"), kind)

    def store(self, address: str, value: Vector) -> None:
        self.lines.append(f"store {self.typed(value)}, ptr {address}, align 4")

    def elements(self, value: Vector) -> list[str]:
        return [self.emit(f"extractelement {self.typed(value)}, i32 {n}") for n in range(self.width)]

    def joined(self, elements: list[str], kind: str) -> Vector:
        text = "poison"
        for n, element in enumerate(elements):
            text = self.emit(f"insertelement {self.type_of(kind)} {text}, {kind} {element}, i32 {n}")
        return Vector(text, kind)

    def table(self, entries: list[str], kind: str) -> str:
        """Declares a constant table, and gives its name. Equal tables are stored once."""
        contents = f"[{len(entries)} x {kind}] [{', '.join(f'{kind} {entry}' for entry in entries)}]"
        known = (line.partition(" ")[0] for line in self.declarations if line.endswith(contents))
        name = next(known, f"@table{len(self.declarations)}")
        self.declarations[f"{name} = private constant {contents}"] = None
        return name

    def look_up(self, table: list[str], kind: str, index: Vector) -> Vector:
        """Reads a constant table at each lane's 32-bit index."""
        name, found = self.table(table, kind), self.elements(index)
        if kind != "i32":
            found = [found[narrow_order(self.width).index(lane)] for lane in range(self.width)]
        places = [self.address(name, kind, self.emit(f"zext i32 {n} to i64")) for n in found]
        return self.joined([self.emit(f"load {kind}, ptr {place}") for place in places], kind)

    def _cast(self, operation: str, value: Vector, kind: str) -> Vector:
        return Vector(self.emit(f"{operation} {self.typed(value)} to {self.type_of(kind)}"), kind)

    def _paired(self, low: Vector, high: Vector) -> Vector:
        """Joins two vectors of 32 bits into one of 64."""
        places = [narrow_order(self.width).index(lane) for lane in range(self.width)]
        order = [place + part for place in places for part in (0, self.width)]
        both = self._shuffled(self.typed(low), self.typed(high), order)
        return Vector(self.emit(f"bitcast <{len(order)} x i32> {both} to {self.type_of('i64')}"), "i64")

    def _shuffled(self, first: str, second: str, order: list[int]) -> str:
        mask = ", ".join(f"i32 {n}" for n in order)
        return self.emit(f"shufflevector {first}, {second}, <{len(order)} x i32> <{mask}>")

    def _like(self, model: Vector, value: Vector | float) -> Vector:
        return value if isinstance(value, Vector) else self.splat(value, model.kind)


def double_text(value: float) -> str:
    """Spells a double by its bits, so that no digit is lost."""
    return f"0x{struct.pack('>d', value).hex()}"
