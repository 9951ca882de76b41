"""The adaptive filters: one for each path, or two if the receivers' images are cancelled too.

Taps learn by least mean squares, `w -= mu e conj(y)`, some symbols late. Each filter has a few *lanes* that
do that arithmetic, and its taps take turns on them in *groups*, from the centre outwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.format import Format, Overflow
from phasefix.datapath.logic import Choice, all_of, any_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import Matrix, Vector, choose, complex_state, store
from phasefix.families.radio.receiver.modes import Path
from phasefix.families.radio.receiver.options import Options
from phasefix.families.radio.receiver.training import taps_before_stage

LEAK_TURNS = 256  # in which a tap gets one LSB nearer to zero


@dataclass(frozen=True)
class Filter:
    path: Path
    is_image: bool
    taps: Vector  # the first meets the newest sample


def lag_symbols(taps: int, samples_per_symbol: int) -> int:
    """Counts the beats from a symbol's own to the one that brings its filters' last sample."""
    return (taps - 1) // 2 // samples_per_symbol


def centre_first(taps: int) -> list[int]:
    """Lists the taps in the order in which they are grouped. Tap 0 meets the newest sample."""
    return sorted(range(taps), key=lambda tap: abs(tap - (taps - 1) // 2))


class Equaliser:
    """Records the filters. `outputs` has each path's, for the symbol of `lag_symbols` beats ago.

    `beats` gives each receiver's samples of this beat, the oldest first.
    """

    def __init__(self, dp: Datapath, beats: Matrix, options: Options) -> None:
        self.dp, self.options, self._stride = dp, options, len(beats[0])
        q, receivers = dp.q, range(len(beats))
        self._windows = [self._window(f"rx_{i}", samples) for i, samples in enumerate(beats)]
        self._filters = [
            Filter(
                (k, i),
                is_image,
                [complex_state(dp, f"{name}_{k}_{i}_{n}", q.tap) for n in range(options.taps)],
            )
            for k, i in product(receivers, receivers)
            for is_image, name in ((False, "tap"), (True, "image_tap"))[: 1 + options.image]
        ]
        paths = list(product(receivers, receivers))
        self._offsets = {x: complex_state(dp, f"dc_{x[0]}_{x[1]}", q.tap) for x in paths if options.dc_offset}
        self.outputs = {path: self._filtered(path) for path in paths}

    def sample(self, receiver: int, place: int = 0) -> Complex:
        """Gives the sample that is `place` taps from the centre."""
        return self._windows[receiver][(self.options.taps - 1) // 2 + place]

    def adapt(
        self, errors: Mapping[Path, Complex], is_adapting: Real, is_frozen: Real, stage: Real, start: Real
    ) -> None:
        """Takes one late step. `errors` are each path's `mu e`, turned to its own phase."""
        dp, lanes, late = self.dp, self.options.updated_taps, self.options.tap_delay - 1
        order = centre_first(self.options.taps)
        groups = [order[first : first + lanes] for first in range(0, len(order), lanes)]
        with dp.block("adaptation"):
            # A group waits for a step, or pilots might all fall to one. Frozen taps go round for software.
            has_step = dp.delay("was_adapting", is_adapting, late)
            turn, leaks = self._turn(len(groups), any_of(has_step, is_frozen), stage, start)
            leaks = all_of(leaks, has_step)
            errors = {(k, i): dp.delay(f"old_error_{k}_{i}", x, late) for (k, i), x in errors.items()}
            access = _Access(dp, turn, len(self._filters), len(groups[0]), len(groups))
            for lane in range(len(groups[0])):
                members = [group[lane] for group in groups if lane < len(group)]
                samples = [turn.complex([y[n + self._stride * late] for n in members]) for y in self._windows]
                for number, fir in enumerate(self._filters):
                    error, y, taps = errors[fir.path], samples[fir.path[1]], [fir.taps[n] for n in members]
                    old = turn.complex(taps)
                    step = dp.q.tap_step(error * y if fir.is_image else error.times_conjugate(y))
                    step = Complex(_leaking(step.re, old.re, leaks), _leaking(step.im, old.im, leaks))
                    new = access.visited(number, lane, old, dp.q.tap(old - step))
                    for tap, is_due in zip(taps, turn.flags, strict=False):
                        store(tap, choose(start, 0, choose(is_due, new, tap)))
            access.finish()
            for path, offset in self._offsets.items():
                store(offset, choose(start, 0, dp.q.tap(offset - errors[path])))

    def _window(self, name: str, samples: Vector) -> Vector:
        """Gives a receiver's samples from the one that tap 0 meets, as far back as a late step needs."""
        options, stride, line = self.options, self._stride, list(reversed(samples))
        unused = stride * (lag_symbols(options.taps, stride) + 1) - 1 - (options.taps - 1) // 2
        with self.dp.block("windows"):
            while len(line) < unused + options.taps + stride * (options.tap_delay - 1):
                line.append(self.dp.delay(f"{name}_ago_{len(line)}", line[-stride], 1))
        return line[unused:]

    def _filtered(self, path: Path) -> Complex:
        q, (k, i) = self.dp.q, path
        with self.dp.block("filters"):
            terms = [
                q.short_tap(tap).times_conjugate(y) if fir.is_image else q.short_tap(tap) * y
                for fir in self._filters
                if fir.path == path
                for tap, y in zip(fir.taps, self._windows[i], strict=False)
            ]
            total = tree_sum(terms) + self._offsets[path] if self._offsets else tree_sum(terms)
            return q.filtered(total, f"filtered_{k}_{i}")

    def _turn(self, groups: int, moves: Real, stage: Real, start: Real) -> tuple[Choice, Real]:
        """Chooses the group to update, and gives a flag that is 1 in the rounds in which the taps leak."""
        dp, last = self.dp, self.dp.real(groups - 1)
        for limit, taps in sorted(taps_before_stage(self.options.taps).items(), reverse=True):
            last = select(stage < limit, min(-(-taps // self.options.updated_taps), groups) - 1, last)
        turn = dp.state("tap_group", dp.structural(_counter(groups)))
        rounds = dp.state("tap_rounds", dp.structural(_counter(LEAK_TURNS)))
        ends_round = any_of(start, unless(turn < last, moves))
        dp.store(turn, unless(ends_round, turn + moves))
        dp.store(rounds, rounds + ends_round)
        return Choice(turn, groups), rounds < 1


class _Access:
    """Lets software read or load one tap, when that tap's turn comes."""

    def __init__(self, dp: Datapath, turn: Choice, filters: int, lanes: int, groups: int) -> None:
        def chosen(name: str, count: int) -> Choice:
            return Choice(dp.setting(name, dp.structural(_counter(count))), count)

        self.dp, self._filter, self._lane = dp, chosen("chosen_filter", filters), chosen("chosen_lane", lanes)
        self._is_due = turn.real(chosen("chosen_group", groups).flags)
        self._loads = all_of(self._is_due, dp.setting("load_tap", dp.structural("fxp-u1/0")))
        self._value = Complex(*(dp.setting(f"new_tap_{part}", dp.q.short_tap) for part in ("re", "im")))
        self._seen: list[list[Complex]] = [[] for _ in range(filters)]

    def visited(self, number: int, lane: int, old: Complex, new: Complex) -> Complex:
        """Notes the tap that is on a filter's lane, and gives its next value."""
        self._seen[number].append(old)
        is_loaded = all_of(self._filter.flags[number], self._lane.flags[lane], self._loads)
        return choose(is_loaded, self._value, new)

    def finish(self) -> None:
        dp, shown = self.dp, complex_state(self.dp, "chosen_tap", self.dp.q.short_tap)
        by_filter: Sequence[Complex] = [self._lane.complex(taps) for taps in self._seen]
        store(shown, choose(self._is_due, self._filter.complex(by_filter), shown))
        dp.status("chosen_tap_re", shown.re)
        dp.status("chosen_tap_im", shown.im)


def _leaking(step: Real, tap: Real, leaks: Real) -> Real:
    """Now and then puts one LSB towards zero in the place of a step.

    Half of the filter's band is empty. Nothing else would stop the taps from growing there until they
    saturate, which floating point cannot do.
    """
    return step.datapath.guarded(step, select(leaks, select(tap < 0, -1, 1) >> tap.node.frac_bits, step))


def _counter(count: int) -> Format:
    return Format(False, max((count - 1).bit_length(), 1), 0, overflow=Overflow.WRAP)
