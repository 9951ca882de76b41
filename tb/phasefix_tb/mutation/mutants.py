"""Every small fault that can be planted in a core's Verilog, and a fair draw of them.

Yosys writes one operator to a statement, so a fault is a change to one right-hand side. Each keeps that
side's width and signedness, which lets many share a build behind a selector.
"""

import random
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

KINDS = "constant", "operator", "rounding", "saturation", "handshake", "reset", "register"
SELECTOR = "mutant"  # a register of the top module: 0, or the number of the fault to switch on

_NAME = r"\\\S+ |[A-Za-z_]\w*"
_STATEMENT = re.compile(rf"(?P<head>.*?(?P<target>{_NAME})(?:\[[^=]*\])? <?= )(?P<value>.*);")
_TABLE_ROW = "  initial begin "  # the only kind of line that has several statements
_TABLE_WORD = re.compile(rf"(?P<head>(?P<target>{_NAME})\[\d+\] = )(?P<value>[^;]+);")
_LITERAL = re.compile(r"(\d+)'([hd])([0-9a-f]+)")
_CHOICE = re.compile(r"([^?]+?) \? (.*)")
_HALF = re.compile(r"(?:\$signed\()?(.+?)\[(?:\d+:)?(\d+)\]\)? \+ .*?(\1\[(\d+)\])(?: }\))?")
_HANDSHAKE = re.compile(
    r"[sm]_axis_t(valid|ready|last)|s_axil_\w+(valid|ready)|accept|finish|busy|step|tlast\w*|idle|room|written"
    r"|taken|rounds|filled|is_full|(tick|reached)_\d+|write_(start|ready)|read_decoded"
)
_BINARY = {"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "<": "<=", "==": "!=", "!=": "=="}
_UNARY = {"~": "", "&": "| ", "|": "& ", "~|": "| "}


@dataclass(frozen=True)
class Statement:
    line: int  # counted from 0
    module: str
    head: str  # the text before `value`
    target: str
    value: str
    word: str = ""  # of a table, like `rom[3]`

    @property
    def reads(self) -> list[str]:
        return re.findall(_NAME, _LITERAL.sub("", self.head.replace(self.target, "", 1) + self.value))


@dataclass(frozen=True)
class Mutant:
    kind: str
    statement: Statement
    signal: str  # the named signal whose logic it is part of
    value: str  # in place of the statement's

    def __str__(self) -> str:
        at, block = self.statement, self.statement.module.partition("__")[2] or "top"
        target = at.word or self.signal
        return f"{self.kind}, line {at.line + 1}, {block}.{target}: `{at.value}` became `{self.value}`"


def draw(source: str, each: int, seed: int) -> list[Mutant]:
    """Draws `each` mutants of every kind. Within a kind, all are equally likely."""
    rng = random.Random(seed)
    population = all_mutants(source, rng)
    groups = ([mutant for mutant in population if mutant.kind == kind] for kind in KINDS)
    return [mutant for group in groups for mutant in rng.sample(group, min(each, len(group)))]


def all_mutants(source: str, rng: random.Random) -> list[Mutant]:
    """Lists every mutant. `rng` chooses which bit of each constant to flip."""
    found = []
    for statements in _modules(source):
        drivers = {statement.target: statement for statement in statements}
        for named in (statement for statement in statements if not _is_temporary(statement.target)):
            logic = list(_with_temporaries(named, drivers))
            for statement in logic:
                place = _place(statement, named, logic, drivers)
                found += [
                    Mutant(place or kind, statement, named.target.strip(), value)
                    for kind, value in _changes(statement.value, rng)
                ]
    return list({(m.statement, m.value): m for m in found}.values())  # a temporary may serve two signals


def with_mutant(source: str, mutant: Mutant) -> str:
    lines, at = source.split("\n"), mutant.statement
    lines[at.line] = lines[at.line].replace(f"{at.head}{at.value};", f"{at.head}{mutant.value};")
    return "\n".join(lines)


def with_selector(source: str, top: str, mutants: Sequence[Mutant]) -> str:
    """Gives Verilog that holds all the mutants behind a selector, numbered from 1."""
    lines, values = source.split("\n"), dict[Statement, str]()
    for number, mutant in enumerate(mutants, 1):
        at, chosen = mutant.statement, f"{top}.{SELECTOR} == {number}"
        if at.word:  # a ROM is filled before the bench can choose
            lines[at.line] += f" always @(posedge clk) if ({chosen}) {at.word} <= {mutant.value};"
        else:
            values[at] = f"{chosen} ? ({mutant.value}) : ({values.get(at, at.value)})"
            lines[at.line] = f"{at.head}{values[at]};"
    selector = f"  reg [31:0] {SELECTOR} /*verilator public_flat_rw*/ = 0;\n"
    return re.sub(rf"module {top}\([^;]*;\n", lambda header: header[0] + selector, "\n".join(lines))


def _modules(source: str) -> Iterator[list[Statement]]:
    """Yields each module's statements that can reach a port.

    Synthesis removes the others, so they hold no hardware.
    """
    module, statements, ports = "", list[Statement](), list[str]()
    for number, line in enumerate(source.split("\n")):
        if line.startswith("module "):
            module, statements, ports = line.split()[1].partition("(")[0], [], []
        elif line == "endmodule":
            yield _reaching(ports, statements)
        elif line.startswith(("  output ", "    .", "    if (", "    casez (")):
            ports += re.findall(_NAME, line)
        elif line.startswith(_TABLE_ROW):
            statements += [
                Statement(number, module, head, target, value, word=head.removesuffix(" = "))
                for head, target, value in _TABLE_WORD.findall(line)
            ]
        elif not line.startswith(("  reg ", "  initial for")) and (found := _STATEMENT.fullmatch(line)):
            statements.append(Statement(number, module, *found.group("head", "target", "value")))


def _reaching(ports: Iterable[str], statements: list[Statement]) -> list[Statement]:
    reads, live, pending = defaultdict[str, list[str]](list), set(), list(ports)
    for statement in statements:
        reads[statement.target] += statement.reads
    while pending:
        live.add(name := pending.pop())
        pending += reads.pop(name, [])
    return [statement for statement in statements if statement.target in live]


def _is_temporary(name: str) -> bool:
    return bool(re.fullmatch(r"\\\$\d+ ", name))


def _with_temporaries(statement: Statement, drivers: dict[str, Statement]) -> Iterator[Statement]:
    yield statement
    for name in dict.fromkeys(statement.reads):
        if _is_temporary(name) and name in drivers:
            yield from _with_temporaries(drivers[name], drivers)


def _place(
    statement: Statement, named: Statement, logic: list[Statement], drivers: dict[str, Statement]
) -> str | None:
    """Gives the kind of every fault in `statement`, unless that is plain arithmetic."""
    inverted = (drivers[name].value == "~ rst" for name in statement.reads if name in drivers)
    if "rst" in statement.reads or any(inverted):
        return "reset"
    if _HANDSHAKE.fullmatch(named.target):
        return "handshake"
    if statement.module.endswith(("__registers", "__overflows")):
        return "register"
    if _half(statement.value):
        return "rounding"
    if re.search(r"_(overflow|rounded)\b", " ".join([named.target, *(part.value for part in logic)])):
        return "saturation"
    return None


def _half(value: str) -> re.Match[str] | None:
    """Matches the sum of a word's upper bits and the bit just below them."""
    found = _HALF.fullmatch(value)
    return found if found and int(found[2]) == int(found[4]) + 1 else None


def _changes(value: str, rng: random.Random) -> Iterator[tuple[str, str]]:
    def replaced(span: tuple[int, int], text: str) -> str:
        return value[: span[0]] + text + value[span[1] :]

    for found in _LITERAL.finditer(value):
        bits, number = int(found[1]), int(found[3], 16 if found[2] == "h" else 10)
        yield "constant", replaced(found.span(), f"{bits}'h{number ^ 1 << rng.randrange(bits):x}")
    operator, _, operand = value.partition(" ")
    if operator in _UNARY:
        yield "operator", _UNARY[operator] + operand
    for found in re.finditer(r"(?<= )\S+(?= )", value):
        if found[0] in _BINARY:
            yield "operator", replaced(found.span(), _BINARY[found[0]])
    if choice := _CHOICE.fullmatch(value):
        yield from (("operator", f"1'h{stuck} ? {choice[2]}") for stuck in (0, 1))
    elif reset := re.search(r"\brst\b", value):
        yield "operator", replaced(reset.span(), "1'h0")
    if half := _half(value):
        yield "operator", replaced(half.span(3), "1'h0")
        if int(half[4]):
            yield "operator", replaced(half.span(4), str(int(half[4]) - 1))
