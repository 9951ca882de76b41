"""Writing LLVM's text form, for instructions that act on a vector of lanes."""

import struct
from dataclasses import dataclass

_INTRINSIC_SUFFIX = {"double": "f64"}


@dataclass(frozen=True)
class Vector:
    """One value in every lane. `kind` is the type of an element, like `i32` or `double`."""

    text: str
    kind: str
    constant: int | None = None  # of an integer that is the same in every lane


class Builder:
    """Collects the lines of one function, and the declarations that they need."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self._count = 0

    def type_of(self, kind: str) -> str:
        return f"<{self.width} x {kind}>"

    def typed(self, value: Vector) -> str:
        return f"{self.type_of(value.kind)} {value.text}"

    def emit(self, instruction: str) -> str:
        """Adds an instruction, and gives the name of its result."""
        self._count += 1
        self.lines.append(f"%v{self._count} = {instruction}")
        return f"%v{self._count}"

    def splat(self, value: float, kind: str) -> Vector:
        if kind == "double":
            return Vector(f"splat (double {double_text(value)})", kind)
        half = 1 << (int(kind[1:]) - 1)
        wrapped = (int(value) + half) % (2 * half) - half
        return Vector(f"splat ({kind} {wrapped})", kind, wrapped)

    def binary(self, operation: str, a: Vector, b: Vector | float) -> Vector:
        """Applies an instruction like `add`, or a comparison like `icmp slt`."""
        text = self.emit(f"{operation} {self.typed(a)}, {self._like(a, b).text}")
        return Vector(text, "i1" if "cmp " in operation else a.kind)

    def call(self, intrinsic: str, a: Vector, *others: Vector | float) -> Vector:
        """Calls an intrinsic like `smin` or `floor`, whose arguments and result have one type."""
        vector, arguments = self.type_of(a.kind), [a, *(self._like(a, other) for other in others)]
        name = f"@llvm.{intrinsic}.v{self.width}{_INTRINSIC_SUFFIX.get(a.kind, a.kind)}"
        self.declarations[f"declare {vector} {name}({', '.join([vector] * len(arguments))})"] = None
        return Vector(self.emit(f"call {vector} {name}({', '.join(map(self.typed, arguments))})"), a.kind)

    def select(self, flag: Vector, if_set: Vector, if_clear: Vector | float) -> Vector:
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
        if kind == "double":
            operation = "uitofp" if value.kind == "i1" else "sitofp"
        elif value.kind in ("double", "i1"):
            operation = "fptosi" if value.kind == "double" else "zext"
        else:
            operation = "sext" if int(kind[1:]) > int(value.kind[1:]) else "trunc"
        return Vector(self.emit(f"{operation} {self.typed(value)} to {self.type_of(kind)}"), kind)

    def address(self, base: str, kind: str, index: str | int) -> str:
        return self.emit(f"getelementptr {kind}, ptr {base}, i64 {index}")

    def load(self, address: str, kind: str) -> Vector:
        return Vector(self.emit(f"load {self.type_of(kind)}, ptr {address}, align 4"), kind)

    def store(self, address: str, value: Vector) -> None:
        self.lines.append(f"store {self.typed(value)}, ptr {address}, align 4")

    def prefetch(self, address: str) -> None:
        """Asks for a cache line early. An address beyond its array does no harm."""
        self.declarations["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
        self.lines.append(f"call void @llvm.prefetch.p0(ptr {address}, i32 0, i32 3, i32 1)")

    def elements(self, value: Vector) -> list[str]:
        return [self.emit(f"extractelement {self.typed(value)}, i32 {n}") for n in range(self.width)]

    def joined(self, elements: list[str], kind: str) -> Vector:
        text = "poison"
        for n, element in enumerate(elements):
            text = self.emit(f"insertelement {self.type_of(kind)} {text}, {kind} {element}, i32 {n}")
        return Vector(text, kind)

    def look_up(self, table: list[str], kind: str, index: Vector) -> Vector:
        """Reads a constant table at each lane's index. Tables with the same entries are stored once."""
        contents = f"[{len(table)} x {kind}] [{', '.join(f'{kind} {entry}' for entry in table)}]"
        known = (line.partition(" ")[0] for line in self.declarations if line.endswith(contents))
        name = next(known, f"@table{len(self.declarations)}")
        self.declarations[f"{name} = private constant {contents}"] = None
        places = [
            f"getelementptr {kind}, ptr {name}, i64 {self.emit(f'zext i32 {n} to i64')}"
            for n in self.elements(index)
        ]
        return self.joined([self.emit(f"load {kind}, ptr {self.emit(place)}") for place in places], kind)

    def _like(self, model: Vector, value: Vector | float) -> Vector:
        return value if isinstance(value, Vector) else self.splat(value, model.kind)


def double_text(value: float) -> str:
    """Spells a double by its bits, so that no digit is lost."""
    return f"0x{struct.pack('>d', value).hex()}"
