"""Random datapaths, each with an oracle that works in fractions and shares no code with phasefix."""

import math
import operator
import random
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import numpy as np

from phasefix import Format, PhasefixError
from phasefix.datapath.memories import Array, Line, dot
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import select

ROUNDINGS = ("floor", "toward-zero", "half-up", "half-even")
OVERFLOWS = ("saturate", "wrap")
SYMBOLS = 12


def round_to_lsbs(value, fmt):
    scaled = Fraction(value) * Fraction(2) ** fmt.frac_bits
    below = scaled.numerator // scaled.denominator
    twice_rest = 2 * (scaled - below)
    goes_up = {
        "floor": False,
        "toward-zero": below < 0 and twice_rest > 0,
        "half-up": twice_rest >= 1,
        "half-even": twice_rest > 1 or (twice_rest == 1 and below % 2 == 1),
    }
    return below + goes_up[fmt.rounding]


def fit(value, fmt):
    raw, count = round_to_lsbs(value, fmt), 2**fmt.word_bits
    low = -count // 2 if fmt.signed else 0
    raw = low + (raw - low) % count if fmt.overflow == "wrap" else sorted([low, raw, low + count - 1])[1]
    return raw / Fraction(2) ** fmt.frac_bits


@dataclass
class Case:
    graph: object
    settings: dict
    inputs: np.ndarray  # [input, symbol]
    expected: list  # [symbol][output], as stored integers
    seen: dict  # for each named quantiser, every value that reached it, in LSBs


def random_case(seed, operations=45, slow_blocks=0, filters=0):
    return _Builder(seed).build(operations, slow_blocks, filters)


class _Builder:
    """Each step is a recorded value, and a function from the earlier steps' exact values to its own."""

    def __init__(self, seed):
        self.rng, self.dp = random.Random(seed), Datapath({})
        self.reals, self.rules, self.seen, self.is_slow = [], [], {}, False
        self.longest = self.rng.choice([5, 12, 30, 52])

    def build(self, operations, slow_blocks, filters):
        rng, dp, symbols = self.rng, self.dp, SYMBOLS * (5 if slow_blocks or filters else 1)
        ports = [dp.structural(self.format()) for _ in range(4)]
        samples = [[self.sample(port.format) for _ in range(symbols)] for port in ports]
        for index, port in enumerate(ports[:3]):
            self.add(dp.input(f"in{index}", port), lambda _, t, i=index: fit(samples[i][t], ports[i].format))
        self.add(dp.setting("tuning", ports[3]), lambda _, t: fit(samples[3][0], ports[3].format))
        formats = [self.format() for _ in range(2)]
        held = [self.sample(fmt) for fmt in formats]
        for index, fmt in enumerate(formats):
            state = dp.state(f"state{index}", dp.structural(fmt), held[index])
            self.add(state, lambda _, t, i=index: fit(held[i], formats[i]))
        blocks = [self.slow_states(f"slow{index}") for index in range(slow_blocks)]
        for index, record_block in enumerate(blocks, 1):
            self.grow(operations * index // (slow_blocks + 1))
            record_block(operations // 2)
        self.grow(operations)
        stored = [self.store(self.reals[4 + index]) for index in range(2)]
        # A dot product takes over a symbol's time, so no loop through a state may hold one.
        filtered = [index for number in range(filters) for index in self.filter(f"filter{number}")]
        # Leaving values out lets the lanes reuse their rows and fuse their products.
        shown = [
            index for index in range(operations) if rng.random() < 0.5 or self.reals[index].node.quantiser
        ]
        shown = sorted({*shown, *range(6, 6 + 3 * slow_blocks), *filtered})
        for index in shown:
            dp.output(f"out{index}", self.reals[index])

        expected = []
        for symbol in range(symbols):
            values = []
            for rule in self.rules:
                values.append(rule(values, symbol))
            held[:] = [values[index] for index in stored]
            expected.append([values[i] * Fraction(2) ** self.reals[i].node.frac_bits for i in shown])
        graph = dp.finish()
        seen = {name: raws for name, raws in self.seen.items() if name in graph.quantisers}
        return Case(graph, {"tuning": samples[3][0]}, np.array(samples[:3]), expected, seen)

    def grow(self, count):
        while len(self.reals) < count:
            self.attempt(self.rng.choice([self.arithmetic, self.arithmetic, self.quantise, self.other]))

    def slow_states(self, name):
        """Adds states that a slow block will store, and gives the function that later records that block."""
        period, first = self.rng.choice([2, 3, 8, 13, 16]), len(self.reals)
        delay = self.rng.choice([period, self.rng.randint(1, period)])
        formats = [self.format() for _ in range(3)]
        steps = [[self.sample(fmt) for fmt in formats]]  # the initial values, and what each step has stored
        for i, fmt in enumerate(formats):
            state = self.dp.state(f"{name}_{i}", self.dp.structural(fmt), steps[0][i])
            self.add(state, lambda _, t, i=i: fit(steps[(t - delay) // period + 1][i], formats[i]))

        def record_block(operations):
            outer, self.is_slow = len(self.reals), True
            with self.dp.slow_block(name, period, delay):
                self.grow(outer + operations)
                stored = [self.store(state) for state in self.reals[first : first + len(formats)]]
            inner_rules, self.is_slow = self.rules[outer:], False
            del self.reals[outer:], self.rules[outer:]

            def step(values, t):
                if t % period == 0:
                    values = list(values)
                    for rule in inner_rules:
                        values.append(rule(values, t))
                    steps.append([values[index] for index in stored])
                return values[first]

            self.add(self.reals[first], step)

        return record_block

    def narrowed(self, fmt):
        """Adds some value in a format, and gives its index. It is scaled so that its top bits count."""
        while True:
            a = self.pick()
            node = self.reals[a].node
            shift = fmt.word_bits - fmt.frac_bits - (node.word_bits - node.frac_bits) + self.rng.randint(0, 3)
            if node.low < node.high and abs(shift) < 90:
                value = self.dp.structural(fmt)(self.reals[a] << shift)
                self.add(value, lambda v, _, a=a, scale=Fraction(2) ** shift: fit(v[a] * scale, fmt))
                return len(self.reals) - 1

    def filter(self, name):
        """Adds a tapped line, arrays and all that uses them. It gives the indices of their results."""
        rng, first = self.rng, len(self.reals)
        sample_format, tap_format = (
            Format(rng.random() < 0.7, rng.choice([2, 9, 18, 25]), rng.randint(-3, 20), "floor", "wrap")
            for _ in "ab"
        )
        newest = [self.narrowed(sample_format) for _ in range(rng.randint(1, 3))]
        words, sizes = rng.randint(3, 12), [rng.choice([1, 2, 3, 4, 5, 9]) for _ in range(rng.randint(1, 4))]
        line = Line(name, [self.reals[index] for index in newest], words)
        arrays = [Array(f"{name}_{n}", self.dp.structural(tap_format), size) for n, size in enumerate(sizes)]
        samples, taps = [0] * words, [[0] * size for size in sizes]

        def index():
            return self.narrowed(Format(False, rng.randint(1, 4), 0, "floor", "wrap"))

        def filtered(values, _):
            samples[:] = ([values[x] for x in newest] + samples)[:words]
            return sum(tap * samples[at] for tap, at in zip(chain(*taps), places, strict=True))

        for array, held in zip(arrays, taps, strict=True):
            read = index()
            self.add(array.read(self.reals[read]), lambda v, _, x=held, i=read: x[min(int(v[i]), len(x) - 1)])
        writes = [(self.narrowed(tap_format), index(), index()) for _ in arrays]
        places = [rng.randrange(words) for _ in range(sum(sizes))]
        self.add(dot(line, arrays, places), filtered)
        which, choices = index(), [rng.randrange(words) for _ in range(rng.randint(1, 6))]
        self.add(
            line.read(choices, self.reals[which]),
            lambda v, _: samples[choices[min(int(v[which]), len(choices) - 1)]],
        )
        for array, held, (value, at, chance) in zip(arrays, taps, writes, strict=True):
            clears = self.reals[chance] > 14 if rng.random() < 0.7 else self.dp.real(0)
            array.write(self.reals[at], self.reals[value], clears)

            def write(v, _, held=held, value=value, at=at, chance=chance, can_clear=bool(clears.node.high)):
                if can_clear and v[chance] > 14:
                    held[:] = [0] * len(held)
                elif v[at] < len(held):
                    held[int(v[at])] = v[value]
                return v[value]

            self.add(self.reals[value], write)
        return range(first, len(self.reals))

    def add(self, real, rule):
        self.reals.append(real)
        self.rules.append(rule)

    def attempt(self, step):
        try:
            step()
        except PhasefixError as error:
            if "the limit is" not in str(error):
                raise
            return False
        return True

    def store(self, state):
        while True:
            index = self.pick()
            if self.attempt(lambda index=index: self.dp.store(state, self.reals[index])):
                return index

    def pick(self):
        count = len(self.reals)
        return self.rng.randrange(self.rng.choice([0, max(count - 3, 0)]), count)

    def format(self, near=0):
        rng = self.rng
        word_bits = rng.randint(2, self.longest)
        frac_bits = max(min(near + rng.randint(-self.longest, 6), 100), -100)
        return Format(rng.random() < 0.7, word_bits, frac_bits, rng.choice(ROUNDINGS), rng.choice(OVERFLOWS))

    def sample(self, fmt):
        rng, span = self.rng, fmt.max_raw - fmt.min_raw
        inside = rng.randint(fmt.min_raw, fmt.max_raw)
        raw = rng.choice(
            [inside, inside, inside, fmt.min_raw, fmt.max_raw, 0, -1, inside + span, inside - span]
        )
        return (raw + rng.choice([0, 0, 0.25, 0.5, -0.5])) * fmt.lsb

    def arithmetic(self):
        op = self.rng.choice([operator.add, operator.sub, operator.mul, operator.lt, operator.gt])
        a, b = self.pick(), self.pick()
        self.add(op(self.reals[a], self.reals[b]), lambda v, _: Fraction(op(v[a], v[b])))

    def quantise(self):
        a, name = self.pick(), self.rng.choice(["", f"q{len(self.dp._nodes)}"])
        fmt = self.format(self.reals[a].node.frac_bits)

        def rule(values, _):
            if name:
                self.seen.setdefault(name, []).append(round_to_lsbs(values[a], fmt))
            return fit(values[a], fmt)

        self.add(Quantiser(self.dp, fmt, name)(self.reals[a]), rule)

    def other(self):
        rng, reals = self.rng, self.reals
        a, b, c = self.pick(), self.pick(), self.pick()
        kind, bits, constant = rng.randrange(8), rng.randint(-45, 45), rng.randint(-40, 40) / 8
        if kind == 0:
            chosen = select(reals[a] < reals[b], reals[c], reals[a])
            self.add(chosen, lambda v, _: v[c] if v[a] < v[b] else v[a])
        elif kind == 1 and abs(reals[a].node.frac_bits - bits) < 90:
            self.add(reals[a] << bits, lambda v, _: v[a] * Fraction(2) ** bits)
        elif kind == 2:
            self.add(constant - reals[a], lambda v, _: Fraction(constant) - v[a])
        elif kind == 3:
            self.add(reals[a] + reals[b] * reals[c], lambda v, _: v[a] + v[b] * v[c])
        elif kind == 4:
            self.add(reals[a] - reals[b] * reals[c], lambda v, _: v[a] - v[b] * v[c])
        elif kind == 5 and abs(reals[a].node.frac_bits) < 90:
            fmt = Format(rng.random() < 0.5, rng.randint(2, 6), reals[a].node.frac_bits, "floor", "wrap")
            # Tables that share an address are packed together, so they come in all numbers and widths.
            for _ in range(rng.choice([1, 1, 2, 5])):
                wave, bits = rng.choice([math.cos, math.sin]), rng.choice([3, 7, 14, 29, 30, 31, 40])
                self.add(
                    self.dp.lookup(self.dp.structural(fmt)(reals[a]), wave, bits, "table"),
                    lambda v, _, f=wave, n=2**bits: Fraction(round(n * f(fit(v[a], fmt))), n),
                )
        elif kind == 7:
            x, y, z = reals[a], reals[b], reals[a] + (reals[a] > reals[c]) * reals[a]
            self.add(x * y - (y * z - y * x), lambda v, _: v[a] * v[b] * (1 - (v[a] > v[c])))
        elif kind == 6 and not self.is_slow:
            fmt, symbols = self.format(reals[a].node.frac_bits), rng.choice([1, 2, 3, 7])
            delayed = [0] * symbols

            def rule(values, _):
                delayed.append(fit(values[a], fmt))
                return delayed.pop(0)

            self.add(self.dp.delay(f"delay{len(reals)}", self.dp.structural(fmt)(reals[a]), symbols), rule)
