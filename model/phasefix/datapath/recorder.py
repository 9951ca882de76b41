"""What a tracker's update function is given: ports, state, named quantisers and tables."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, overload

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.datapath.format import Format, Overflow, covering
from phasefix.datapath.graph import (
    MAX_NODE_BITS,
    MEMORY_OPS,
    SOURCES,
    Function,
    Graph,
    Node,
    Op,
    Origin,
    SlowBlock,
)
from phasefix.datapath.values import Complex, Real, select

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
        """Quantises a value.

        `label` names the signal in the Verilog, where the quantiser's own name would be unclear.
        """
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


@dataclass(frozen=True)
class Pure:
    """Gives `function(*parameters, x)`, and promises that nothing else affects it.

    A table of such a function is worked out only once, however many designs the optimiser records.
    """

    function: Callable[..., float]
    parameters: tuple[Hashable, ...] = ()

    def __call__(self, x: float) -> float:
        return self.function(*self.parameters, x)


class Quantisers:
    """Holds the named quantisers of a design, as `q.gain` or `q["gain"]`."""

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
    """A datapath records the arithmetic that a tracker does for one symbol.

    phasefix makes one and passes it to the function that you give to `register`. The fixed-point model, the
    floating-point baseline and the Verilog all come from what that function records. Every name that you give
    it must be an identifier of letters, digits and `_`, and no two inputs, settings or states may share one.

    Declare ports with `input`, `complex_input`, `setting`, `output` and `status`. Keep values between symbols
    with `state`, `store` and `delay`. The remaining methods are `structural`, `lookup`, `block` and
    `slow_block`. Its other members are internal, apart from the one below.

    Attributes:
        q: The named quantisers, as `dp.q.gain` or `dp.q["gain"]`. Call one on a `Real`, a `Complex` or a
            number to round that to its format. An optional second argument names the result in the Verilog.
            The floating-point baseline skips these quantisers.

    Example:
        def running_mean(dp):
            rx = dp.complex_input("rx", dp.q.rx)
            power = dp.state("power", dp.q.power, initial=1.0)
            dp.store(power, power + ((rx.energy() - power) >> 6))
            dp.status("power", power)
    """

    def __init__(
        self, formats: Mapping[str, Format], modular: Iterable[str] = (), is_baseline: bool = False
    ) -> None:
        """Starts an empty record. A tracker sets `look_ahead` if its outputs are for an earlier symbol."""
        self._is_baseline, self._baseline_guards = is_baseline, list[float]()
        self.q = Quantisers(self, formats)
        self.look_ahead = 0
        self._modular = frozenset(modular)
        self._status: dict[str, Node] = {}
        self._outside: dict[str, Format] = {}
        self._nodes: list[Node] = []
        self._outputs: dict[str, Node] = {}
        self._next_state: dict[Node, Node] = {}
        self._block: tuple[str, ...] = ()
        self._origins: dict[tuple[str, ...], dict[Origin, None]] = {}
        self._slow: SlowBlock | None = None
        self._samples: dict[Node, Node] = {}  # the open slow block's copy of each value from outside

    def structural(self, fmt: Format | str) -> Quantiser:
        """Makes a quantiser that is part of the algorithm. It acts in floating point too, and is never swept.

        Args:
            fmt: Its format, as a `Format` or as text like `"fxp-u1/0"`.

        Returns:
            A quantiser, which can be used wherever a named one can.
        """
        return Quantiser(self, Format.parse(fmt) if isinstance(fmt, str) else fmt)

    def input(self, name: str, quantiser: Quantiser) -> Real:
        """Declares a real input, which takes a new value at each beat.

        Args:
            name: The input's name. It must be one that the tracker's kind of link supplies.
            quantiser: The quantiser whose format the port has.

        Returns:
            The input's `Real` value.
        """
        return self._source(Op.INPUT, name, quantiser)

    def complex_input(self, name: str, quantiser: Quantiser) -> Complex:
        """Declares a complex input, as two real ones whose names end in `_re` and `_im`.

        Args:
            name: The input's name, without those endings.
            quantiser: The quantiser whose format both parts have.

        Returns:
            The input's `Complex` value.
        """
        return Complex(self.input(f"{name}_re", quantiser), self.input(f"{name}_im", quantiser))

    def setting(self, name: str, quantiser: Quantiser) -> Real:
        """Declares a setting, which becomes an AXI4-Lite register that software can write.

        Args:
            name: The setting's name. The `settings` function of `register` must give a value for it.
            quantiser: The quantiser whose format the register has.

        Returns:
            The setting's `Real` value.
        """
        return self._source(Op.SETTING, name, quantiser)

    def state(self, name: str, quantiser: Quantiser, initial: float = 0.0, delay: int = 1) -> Real:
        """Declares a value that is kept from one symbol to a later one. Call `store` on it exactly once.

        Args:
            name: The state's name.
            quantiser: The quantiser that rounds whatever is stored.
            initial: The value after reset, until the first stored one arrives.
            delay: The number of symbols, from 1 to 65,536, between storing a value and reading it.

        Returns:
            The `Real` value that was stored `delay` symbols earlier.
        """
        if not 1 <= delay <= MAX_DELAY_SYMBOLS:
            raise PhasefixError(
                f"{name!r} cannot have a delay of {delay} symbols. Keep it from 1 to {MAX_DELAY_SYMBOLS}."
            )
        return self._source(Op.STATE, name, quantiser, value=initial, delay=delay)

    def store(self, state: Real, value: Real) -> None:
        """Gives a state its next value. For the rest of this symbol, the state keeps its old one.

        Args:
            state: A value that the method `state` returned.
            value: The next value, which is rounded by the state's own quantiser.
        """
        register = state.node
        if register.op is not Op.STATE or register in self._next_state:
            raise PhasefixError(f"store() needs a state that has no next value yet, not {register.name!r}.")
        if self._slow and register.delay > 1:
            raise PhasefixError(f"a slow block has its own delay, so {register.name!r} cannot have one too.")
        quantiser = Quantiser(self, register.declared, register.quantiser, register.lossless)
        self._next_state[register] = quantiser(value, f"{register.name}_next").node

    @overload
    def delay(self, name: str, value: Complex, symbols: int) -> Complex: ...
    @overload
    def delay(self, name: str, value: Real, symbols: int) -> Real: ...
    def delay(self, name: str, value: Complex | Real, symbols: int) -> Complex | Real:
        """Delays a value by a number of symbols, without rounding it.

        Args:
            name: The name of the delay line.
            value: A `Real` or `Complex` value.
            symbols: The delay, from 0 to 65,536.

        Returns:
            The value as it was that many symbols ago, or zero if the reset was more recent.
        """
        if isinstance(value, Complex):
            return Complex(
                self.delay(f"{name}_re", value.re, symbols), self.delay(f"{name}_im", value.im, symbols)
            )
        if not symbols:
            return value
        if self._slow:
            raise PhasefixError(f"{name!r} cannot be delayed inside a slow block. Store it in a state.")
        node = self._outer(value.node)
        fmt = Format(*covering(node.low, node.high), node.frac_bits)
        older = self.state(name, Quantiser(self, fmt, lossless=True), delay=symbols)
        self._next_state[older.node] = node
        return older

    def accumulate(self, name: str, step: Real, limit: float) -> Real:
        """Gives the exact sum of every earlier `step`, while that is within `+-limit`. Beyond, it wraps."""
        frac_bits = step.node.frac_bits
        word_bits = max(math.ceil(limit * 2.0**frac_bits).bit_length() + 1, 2)
        total = self.state(
            name, Quantiser(self, Format(True, word_bits, frac_bits, overflow=Overflow.WRAP), lossless=True)
        )
        self.store(total, total + step)
        return total

    def output(self, name: str, value: Real | Complex) -> None:
        """Declares an output, whose word is just long enough for every value that it can take.

        Args:
            name: The output's name.
            value: A `Real` value, or a `Complex` one, which makes two ports whose names end in `_re` and
                `_im`.
        """
        if isinstance(value, Complex):
            self.output(f"{name}_re", value.re)
            self.output(f"{name}_im", value.im)
        else:
            self._outputs[name] = self._outer(value.node)

    def status(self, name: str, state: Real) -> None:
        """Lets software read a state from an AXI4-Lite register of the core.

        Args:
            name: The register's name.
            state: A value that the method `state` returned.
        """
        if state.node.op is not Op.STATE:
            raise PhasefixError(f"status() needs a state, and {name!r} is not one.")
        self._status[name] = state.node

    def outside(self, *quantisers: Quantiser) -> None:
        """Declares words that the model applies around the core, such as those of an FFT."""
        self._outside |= {quantiser.name: quantiser.format for quantiser in quantisers}

    def lookup(self, address: Real, function: Callable[[float], float], frac_bits: int, name: str) -> Real:
        """Reads a table in ROM, which has an entry for each value that its address can take.

        The floating-point baseline reads the same table, and skips named quantisers. Use a structural one to
        keep the address in range.

        Args:
            address: The value to look up. It may span at most 65,536 LSBs.
            function: A Python function that is given the address as a float, and gives that entry as a float.
            frac_bits: The number of fraction bits to which the entries are rounded.
            name: The table's name in the Verilog.

        Returns:
            The entry, as a `Real` value.

        Example:
            def square_root(dp, x):
                return dp.lookup(dp.structural("fxp-u8/8")(x), np.sqrt, 10, "root")
        """
        source = address.node
        size = 1 << max((source.high - source.low).bit_length(), 1)
        if size > MAX_TABLE_ENTRIES:
            raise PhasefixError(
                f"table {name!r} needs {size} entries; the limit is {MAX_TABLE_ENTRIES}. Shorten its address."
            )
        tabulate = _entries if isinstance(function, Pure) else _entries.__wrapped__
        table = tabulate(function, range(source.low, source.high + 1), source.frac_bits, frac_bits, size)
        return self.record(Op.LOOKUP, (source,), frac_bits, min(table), max(table), name=name, table=table)

    def ideal(self, function: Function, approximation: Real, *args: Real) -> Real:
        """Gives `approximation` in the fixed readings, and `function(*args)` in the float reading."""
        node = approximation.node
        operands = (node, *(arg.node for arg in args))
        return self.record(Op.IDEAL, operands, node.frac_bits, node.low, node.high, function=function)

    def guarded(self, value: Real, safer: Real) -> Real:
        """Gives `value` in float, and in the fixed readings `safer`, which guards it against rounding."""
        return self.ideal(Function.IDENTITY, safer, value)

    def constant_guard(self, value: Real, safer: Real) -> Real:
        """Does what `guarded` does, for a guard that is the same at every word length.

        It changes the algorithm, so the float baseline of a loss has it too. Plain float is the paper's.
        """
        return safer if self.in_baseline(1) else self.guarded(value, safer)

    def in_baseline(self, size: float) -> float:
        """Notes the size of a guard that the baseline of a loss keeps. Gives it there, and elsewhere zero."""
        self._baseline_guards.append(size)
        return size * self._is_baseline

    @contextmanager
    def block(self, name: str) -> Iterator[None]:
        """Makes a Verilog module of whatever is recorded inside a `with` statement. Blocks may be nested.

        The docstring of the function that holds the statement becomes the module's comment.

        Args:
            name: The block's name, which also starts the paths of its signals in `phasefix.probe`.

        Returns:
            A context manager.
        """
        outer = self._block
        self._block = (*outer, name)
        self._origins.setdefault(self._block, {})[_caller()] = None
        try:
            yield
        finally:
            self._block = outer

    @contextmanager
    def slow_block(self, name: str, period: int, delay: int) -> Iterator[None]:
        """Makes a block that steps only once in `period` symbols, starting with the first after reset.

        A step reads the values of its own symbol. Its results leave through `store`: each state that it
        stores changes `delay` symbols later, and then holds until the next change. A simulation spends time
        on the block only when it steps. In a core, its products share as few multipliers as can finish
        within the delay. The core must be a pipelined one.

        Args:
            name: The block's name, as for `block`.
            period: The number of symbols from one step to the next, from 2 to 65,536.
            delay: The number of symbols from a step to the first use of its results, from 1 to `period`.

        Returns:
            A context manager.

        Example:
            def gain_for(dp, power):
                gain = dp.state("gain", dp.q.gain, initial=1.0)
                with dp.slow_block("agc", period=16, delay=16):
                    dp.store(gain, custom.reciprocal(power, dp.q.gain))
                return gain
        """
        if self._slow:
            raise PhasefixError(f"slow block {name!r} cannot be inside slow block {self._slow.name!r}.")
        if not (2 <= period <= MAX_DELAY_SYMBOLS and 1 <= delay <= period):
            raise PhasefixError(
                f"slow block {name!r} cannot have a period of {period} and a delay of {delay} symbols. Keep "
                f"the period from 2 to {MAX_DELAY_SYMBOLS}, and the delay from 1 to the period."
            )
        with self.block(name):
            count = self.state(f"{name}_count", self.structural(Format(False, (period - 1).bit_length(), 0)))
            self.store(count, select(count < period - 1, count + 1, 0))
            is_due, stored_before = select(count < delay - 1, 0, count < delay).node, len(self._next_state)
            self._slow = SlowBlock(name, period, delay)
            try:
                yield
            finally:
                self._slow, self._samples = None, {}
            for state, result in list(self._next_state.items())[stored_before:]:
                shape = state.frac_bits, state.low, state.high
                self._next_state[state] = Node(Op.SELECT, (is_due, result, state), *shape, block=self._block)
                self._nodes.append(self._next_state[state])

    def real(self, value: Real | float) -> Real:
        """Gives `value` itself, or a constant that holds it exactly."""
        if isinstance(value, Real):
            return value
        raw, denominator = float(value).as_integer_ratio()
        if abs(raw) >> 32:
            raise PhasefixError(
                f"the constant {value} has no short binary form. Pass it through a quantiser."
            )
        return self.record(Op.CONSTANT, (), int(math.log2(denominator)), raw, raw, value=value)

    def align(self, *nodes: Node) -> tuple[int, list[tuple[int, int]]]:
        """Gives the finest binary point of `nodes`, and the span of each once moved to it."""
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
        if self._slow and op in SOURCES:
            raise PhasefixError(f"declare {more['name']!r} before slow block {self._slow.name!r}, not in it.")
        if self._slow and op in MEMORY_OPS:
            raise PhasefixError(f"slow block {self._slow.name!r} cannot use a delay line or an array.")
        args = tuple(map(self._sampled if self._slow else self._outer, args))
        node = Node(op, args, frac_bits, low, high, block=self._block, slow=self._slow, **more)
        self._nodes.append(node)
        return Real(self, node)

    def finish(self) -> Graph:
        for node in self._nodes:
            if node.op is Op.STATE and node not in self._next_state:
                raise PhasefixError(f"state {node.name!r} is never stored. Call store() on it.")
        graph = Graph(
            tuple(self._nodes),
            self._outputs,
            self._next_state,
            self._modular,
            self._status,
            self.look_ahead,
            self._outside,
            tuple(self._baseline_guards),
            self._origins,
        )
        for node in self._nodes:
            if node.op is Op.ARRAY and node not in graph.writes:
                raise PhasefixError(f"array {node.name!r} is never written.")
        rates: dict[str, SlowBlock | None] = {}
        for node in filter(graph.is_counted, self._nodes if graph.slow_results else ()):
            if rates.setdefault(node.quantiser, node.slow) != node.slow:
                raise PhasefixError(
                    f"quantiser {node.quantiser!r} can overflow both in a slow block and outside that block, "
                    "and one counter cannot count both. Give the block a quantiser of its own."
                )
        return graph

    def _outer(self, node: Node) -> Node:
        if node.slow:
            raise PhasefixError(f"a value can leave slow block {node.slow.name!r} only through store().")
        return node

    def _sampled(self, node: Node) -> Node:
        """Gives the open slow block's own copy of a value."""
        if node.slow is not self._slow and self._outer(node) not in self._samples:
            shape = node.frac_bits, node.low, node.high
            sample = Node(Op.SAMPLE, (node,), *shape, node.name, self._block, slow=self._slow)
            self._samples[node] = replace(node, slow=self._slow) if node.op is Op.CONSTANT else sample
            self._nodes.append(self._samples[node])
        return self._samples.get(node, node)

    def _source(self, op: Op, name: str, quantiser: Quantiser, **more: Any) -> Real:
        if any(node.name == name and node.op in SOURCES for node in self._nodes):
            raise PhasefixError(f"two ports or states are called {name!r}. Rename one.")
        fmt = quantiser.format
        return quantiser.record(op, (), fmt.min_raw, fmt.max_raw, name, **more)


def _caller() -> Origin:
    """Finds the function whose `with` statement is opening a block."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, "contextlib"):
        frame = frame.f_back
    # A frame does not know its function, but a docstring is the code's first constant. From Python 3.14 a
    # flag says whether there is one. Before, a function that has none starts with None.
    code = frame.f_code
    has_place = code.co_flags & getattr(inspect, "CO_HAS_DOCSTRING", inspect.CO_NEWLOCALS)
    docstring = code.co_consts[0] if has_place else None
    if not isinstance(docstring, str):
        docstring = str(frame.f_globals.get("__doc__") or "").partition("\n\n")[0]
    return Origin(code.co_qualname.rpartition("<locals>.")[2], docstring)


@lru_cache(256)
def _entries(
    function: Callable[[float], float], addresses: range, address_frac_bits: int, frac_bits: int, size: int
) -> tuple[int, ...]:
    table = [0] * size
    for raw in addresses:
        table[raw % size] = round(function(raw * 2.0**-address_frac_bits) * 2.0**frac_bits)
    return tuple(table)


def check_width(low: int, high: int, sources: Iterable[Node], target: str = "") -> None:
    """Refuses a value that the int64 lanes could not hold, naming the quantisers that make it so wide."""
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
