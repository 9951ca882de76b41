"""What a tracker's update function is given: ports, state, named quantisers and tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, overload

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.datapath.format import Format, Overflow, covering
from phasefix.datapath.graph import MAX_NODE_BITS, SOURCES, Function, Graph, Node, Op
from phasefix.datapath.values import Complex, Real

MAX_TABLE_ENTRIES = 1 << 16
MAX_DELAY_SYMBOLS = 1 << 16


@dataclass(frozen=True)
class Quantiser:
    """Fits values to a format.

    A named quantiser is a design choice: sweeps vary it and the float reading skips it. One without a
    name is part of the algorithm, like a slicer's floor, and acts in every reading.
    """

    datapath: Datapath
    format: Format
    name: str = ""
    lossless: bool = False

    @overload
    def __call__(self, value: Complex, label: str = "") -> Complex: ...
    @overload
    def __call__(self, value: Real | float, label: str = "") -> Real: ...
    def __call__(self, value: Complex | Real | float, label: str = "") -> Complex | Real:
        """`label` names the signal in the Verilog, where the quantiser's own name would be unclear."""
        label, fmt = label or self.name, self.format
        if isinstance(value, Complex):
            return Complex(self(value.re, label and f"{label}_re"), self(value.im, label and f"{label}_im"))
        if not isinstance(value, Real):
            raw = fmt.quantise(value)
            return self.record(Op.CONSTANT, (), raw, raw, label, value=value if self.name else raw * fmt.lsb)
        source = value.node
        low, high = source.span_in(fmt)
        check_width(low, high, (source,), self.name)
        if fmt.overflow is Overflow.WRAP and not fmt.min_raw <= low <= high <= fmt.max_raw:
            low, high = fmt.min_raw, fmt.max_raw
        return self.record(Op.QUANTISE, (source,), fmt.fit(low), fmt.fit(high), label)

    def record(self, op: Op, args: tuple[Node, ...], low: int, high: int, name: str, **more: Any) -> Real:
        more |= {"name": name, "format": self.format, "quantiser": self.name, "lossless": self.lossless}
        return self.datapath.record(op, args, self.format.frac_bits, low, high, **more)


class Quantisers:
    """The named quantisers of a design, as `q.gain` or `q["gain"]`."""

    def __init__(self, datapath: Datapath, formats: Mapping[str, Format]) -> None:
        self._by_name = {name: Quantiser(datapath, fmt, name) for name, fmt in formats.items()}

    def __getitem__(self, name: str) -> Quantiser:
        if name not in self._by_name:
            raise PhasefixError(unknown_name("quantiser", name, self._by_name))
        return self._by_name[name]

    def __getattr__(self, name: str) -> Quantiser:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


class Datapath:
    """Records one symbol's update. Set `look_ahead` if the outputs are for an earlier symbol."""

    def __init__(
        self, formats: Mapping[str, Format], modular: Iterable[str] = (), is_baseline: bool = False
    ) -> None:
        self._is_baseline, self._has_constant_guards = is_baseline, False
        self.q = Quantisers(self, formats)
        self.look_ahead = 0
        self._modular = frozenset(modular)
        self._status: dict[str, Node] = {}
        self._outside: dict[str, Format] = {}
        self._nodes: list[Node] = []
        self._outputs: dict[str, Node] = {}
        self._next_state: dict[Node, Node] = {}
        self._block: tuple[str, ...] = ()

    def structural(self, fmt: Format | str) -> Quantiser:
        """A quantiser that is part of the algorithm."""
        return Quantiser(self, Format.parse(fmt) if isinstance(fmt, str) else fmt)

    def input(self, name: str, quantiser: Quantiser) -> Real:
        return self._source(Op.INPUT, name, quantiser)

    def complex_input(self, name: str, quantiser: Quantiser) -> Complex:
        return Complex(self.input(f"{name}_re", quantiser), self.input(f"{name}_im", quantiser))

    def setting(self, name: str, quantiser: Quantiser) -> Real:
        return self._source(Op.SETTING, name, quantiser)

    def state(self, name: str, quantiser: Quantiser, initial: float = 0.0, delay: int = 1) -> Real:
        """It reads what `store` gave it `delay` symbols earlier, and `initial` until then."""
        if not 1 <= delay <= MAX_DELAY_SYMBOLS:
            raise PhasefixError(
                f"{name!r} cannot have a delay of {delay} symbols. Keep it from 1 to {MAX_DELAY_SYMBOLS}."
            )
        return self._source(Op.STATE, name, quantiser, value=initial, delay=delay)

    def store(self, state: Real, value: Real) -> None:
        """Give `state` its next value, through the state's own quantiser."""
        register = state.node
        if register.op is not Op.STATE or register in self._next_state:
            raise PhasefixError(f"store() needs a state that has no next value yet, not {register.name!r}.")
        quantiser = Quantiser(self, register.declared, register.quantiser, register.lossless)
        self._next_state[register] = quantiser(value, f"{register.name}_next").node

    @overload
    def delay(self, name: str, value: Complex, symbols: int) -> Complex: ...
    @overload
    def delay(self, name: str, value: Real, symbols: int) -> Real: ...
    def delay(self, name: str, value: Complex | Real, symbols: int) -> Complex | Real:
        """`value` as it was `symbols` symbols ago; zero before that."""
        if isinstance(value, Complex):
            return Complex(
                self.delay(f"{name}_re", value.re, symbols), self.delay(f"{name}_im", value.im, symbols)
            )
        if not symbols:
            return value
        node = value.node
        fmt = Format(*covering(node.low, node.high), node.frac_bits)
        older = self.state(name, Quantiser(self, fmt, lossless=True), delay=symbols)
        self._next_state[older.node] = node
        return older

    def accumulate(self, name: str, step: Real, limit: float) -> Real:
        """The exact sum of every earlier `step`, while that is within `+-limit`. Beyond, it wraps."""
        frac_bits = step.node.frac_bits
        word_bits = max(math.ceil(limit * 2.0**frac_bits).bit_length() + 1, 2)
        total = self.state(
            name, Quantiser(self, Format(True, word_bits, frac_bits, overflow=Overflow.WRAP), lossless=True)
        )
        self.store(total, total + step)
        return total

    def output(self, name: str, value: Real | Complex) -> None:
        if isinstance(value, Complex):
            self.output(f"{name}_re", value.re)
            self.output(f"{name}_im", value.im)
        else:
            self._outputs[name] = value.node

    def status(self, name: str, state: Real) -> None:
        """Let software read `state` from a register of the core."""
        if state.node.op is not Op.STATE:
            raise PhasefixError(f"status() needs a state, and {name!r} is not one.")
        self._status[name] = state.node

    def outside(self, *quantisers: Quantiser) -> None:
        """Declare words that the model applies around the core, such as those of an FFT."""
        self._outside |= {quantiser.name: quantiser.format for quantiser in quantisers}

    def lookup(self, address: Real, function: Callable[[float], float], frac_bits: int, name: str) -> Real:
        """A ROM with `function` of every value `address` can take, rounded to `frac_bits`."""
        source = address.node
        size = 1 << max((source.high - source.low).bit_length(), 1)
        if size > MAX_TABLE_ENTRIES:
            raise PhasefixError(
                f"table {name!r} needs {size} entries; the limit is {MAX_TABLE_ENTRIES}. Shorten its address."
            )
        table = [0] * size
        for raw in range(source.low, source.high + 1):
            table[raw % size] = round(function(raw * 2.0**-source.frac_bits) * 2.0**frac_bits)
        return self.record(
            Op.LOOKUP, (source,), frac_bits, min(table), max(table), name=name, table=tuple(table)
        )

    def ideal(self, function: Function, approximation: Real, *args: Real) -> Real:
        """`approximation` in the fixed readings; `function(*args)` in the float reading."""
        node = approximation.node
        operands = (node, *(arg.node for arg in args))
        return self.record(Op.IDEAL, operands, node.frac_bits, node.low, node.high, function=function)

    def guarded(self, value: Real, safer: Real) -> Real:
        """`safer` in the fixed readings, where it guards `value` against rounding; `value` in float."""
        return self.ideal(Function.IDENTITY, safer, value)

    def constant_guard(self, value: Real, safer: Real) -> Real:
        """Like `guarded`, for a guard that is the same at every word length.

        It changes the algorithm, so the float baseline of a loss has it too. Plain float is the paper's.
        """
        self._has_constant_guards = True
        return safer if self._is_baseline else self.guarded(value, safer)

    @contextmanager
    def block(self, name: str) -> Iterator[None]:
        """What is recorded inside becomes a Verilog module."""
        outer = self._block
        self._block = (*outer, name)
        try:
            yield
        finally:
            self._block = outer

    def real(self, value: Real | float) -> Real:
        """`value` itself, or a constant that holds it exactly."""
        if isinstance(value, Real):
            return value
        raw, denominator = float(value).as_integer_ratio()
        if abs(raw) >> 32:
            raise PhasefixError(
                f"the constant {value} has no short binary form. Pass it through a quantiser."
            )
        return self.record(Op.CONSTANT, (), int(math.log2(denominator)), raw, raw, value=value)

    def align(self, *nodes: Node) -> tuple[int, list[tuple[int, int]]]:
        """The finest binary point of `nodes`, and the span of each once moved to it."""
        frac_bits = max(node.frac_bits for node in nodes)
        shifts = [frac_bits - node.frac_bits for node in nodes]
        spans = [(node.low << shift, node.high << shift) for node, shift in zip(nodes, shifts, strict=True)]
        for low, high in spans:
            check_width(low, high, nodes)
        return frac_bits, spans

    def record(
        self, op: Op, args: tuple[Node, ...], frac_bits: int, low: int, high: int, **more: Any
    ) -> Real:
        check_width(low, high, args)
        node = Node(op, args, frac_bits, low, high, block=self._block, **more)
        self._nodes.append(node)
        return Real(self, node)

    def finish(self) -> Graph:
        for node in self._nodes:
            if node.op is Op.STATE and node not in self._next_state:
                raise PhasefixError(f"state {node.name!r} is never stored. Call store() on it.")
        return Graph(
            tuple(self._nodes),
            self._outputs,
            self._next_state,
            self._modular,
            self._status,
            self.look_ahead,
            self._outside,
            self._has_constant_guards,
        )

    def _source(self, op: Op, name: str, quantiser: Quantiser, **more: Any) -> Real:
        if any(node.name == name and node.op in SOURCES for node in self._nodes):
            raise PhasefixError(f"two ports or states are called {name!r}. Rename one.")
        fmt = quantiser.format
        return quantiser.record(op, (), fmt.min_raw, fmt.max_raw, name, **more)


def check_width(low: int, high: int, sources: Iterable[Node], target: str = "") -> None:
    """Refuse a value that the int64 lanes could not hold, naming the quantisers that make it so wide."""
    signed, word_bits = covering(low, high)
    signed_bits = word_bits + (not signed)
    if signed_bits <= MAX_NODE_BITS:
        return
    names, seen, pending = {target} - {""}, set(), list(sources)
    while pending:
        node = pending.pop()
        if node.quantiser or node.op in SOURCES:
            names.add(node.quantiser or node.name)
        elif node not in seen:
            seen.add(node)
            pending.extend(node.operands())
    raise PhasefixError(
        f"an exact intermediate of {', '.join(sorted(names))} needs {signed_bits} bits; the limit is "
        f"{MAX_NODE_BITS}. Shorten those formats, or bring their binary points closer."
    )
