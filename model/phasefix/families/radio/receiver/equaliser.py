"""The adaptive filters: one for each path, or two if the receivers' images are cancelled too.

Taps learn by least mean squares, `w -= mu e conj(y)`, some symbols late. Each filter has a few *lanes* that
do that arithmetic, and its taps take turns on them in *groups*, from the centre outwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.filters import ComplexArray, ComplexLine, Filter
from phasefix.datapath.format import Format, Overflow
from phasefix.datapath.logic import Choice, all_of, any_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import Matrix, choose, complex_state, store
from phasefix.families.radio.receiver.modes import Path
from phasefix.families.radio.receiver.options import Options
from phasefix.families.radio.receiver.training import taps_before_stage

LEAK_TURNS = 256  # in which a tap gets one LSB nearer to zero
SEED_TAP = 0.75  # it takes samples of unit power to about the grid


@dataclass(frozen=True)
class _Adaptive:
    name: str
    path: Path
    is_image: bool
    taps: Sequence[ComplexArray]  # of each lane, with all their bits
    fir: Filter  # which has short copies of them


def lag_symbols(taps: int, samples_per_symbol: int) -> int:
    """Counts the beats from a symbol's own to the one that brings its filters' last sample."""
    return (taps - 1) // 2 // samples_per_symbol


def taps_by_lane(taps: int, updated_taps: int) -> list[list[int]]:
    """Lists each lane's taps, by their groups. Tap 0 meets the newest sample."""
    order = sorted(range(taps), key=lambda tap: abs(tap - (taps - 1) // 2))
    return [order[lane::updated_taps] for lane in range(min(updated_taps, taps))]


class Equaliser:
    """Records the filters. `outputs` has each path's, for the symbol of `lag_symbols` beats ago.

    `beats` gives each receiver's samples of this beat, the oldest first.
    """

    def __init__(self, dp: Datapath, beats: Matrix, options: Options) -> None:
        """Keeps each receiver's last samples, as far back as the filters and their late steps look."""
        self.dp, self.options, self._stride = dp, options, len(beats[0])
        paths, stride = list(product(range(len(beats)), range(len(beats)))), self._stride
        # The centre tap's place in a line, and those of each lane's taps.
        self._centre = stride * (lag_symbols(options.taps, stride) + 1) - 1
        first = self._centre - (options.taps - 1) // 2
        self._lanes = [[first + n for n in lane] for lane in taps_by_lane(options.taps, options.updated_taps)]
        with dp.block("samples"):
            words = first + options.taps + stride * (options.tap_delay - 1)  # as far as a late step looks
            self._lines = [ComplexLine(f"rx_{i}", x[::-1], words) for i, x in enumerate(beats)]
        kinds = (False, True)[: 1 + options.image]
        self._filters = [self._adaptive(path, is_image) for path in paths for is_image in kinds]
        self._offsets = {
            x: complex_state(dp, f"dc_{x[0]}_{x[1]}", dp.q.tap) for x in paths if options.dc_offset
        }
        self.outputs = {path: self._filtered(path) for path in paths}

    def sample(self, receiver: int, place: int = 0) -> Complex:
        """Gives the sample that is `place` taps from the centre."""
        return self._lines[receiver].read([self._centre + place])

    def adapt(
        self,
        errors: Mapping[Path, Complex],
        is_adapting: Real,
        is_frozen: Real,
        stage: Real,
        clears: Real,
        seeds: Real,
    ) -> None:
        """Takes one late step. `errors` are each path's `mu e`, turned to its own phase.

        `clears` makes every tap zero. On the next symbol, `seeds` can make each stream's own filter a wire.
        """
        dp, count, late = self.dp, len(self._lanes[0]), self.options.tap_delay - 1
        with dp.block("adaptation"):
            # A group waits for a step, or pilots might all fall to one. Frozen taps go round for software.
            has_step = dp.delay("was_adapting", is_adapting, late)
            groups = _Groups(self.options, count, any_of(has_step, is_frozen), stage, clears)
            sample_groups = [groups.copy(f"rx_{i}_group") for i in range(len(self._lines))]
            tap_groups = [groups.copy(f"{each.name}_group") for each in self._filters]
            leaks = all_of(groups.is_leak_round, has_step)
            errors = {(k, i): dp.delay(f"old_error_{k}_{i}", x, late) for (k, i), x in errors.items()}
            access = _Access(dp, groups.present, is_frozen, len(self._filters), len(self._lanes), count)
            for lane, places in enumerate(self._lanes):
                older = [place + self._stride * late for place in places]
                samples = [y.read(older, group) for y, group in zip(self._lines, sample_groups, strict=True)]
                for number, (each, group) in enumerate(zip(self._filters, tap_groups, strict=True)):
                    error, y, old = errors[each.path], samples[each.path[1]], each.taps[lane].read(group)
                    step = dp.q.tap_step(error * y if each.is_image else error.times_conjugate(y))
                    step = Complex(_leaking(step.re, old.re, leaks), _leaking(step.im, old.im, leaks))
                    is_central = not lane and not each.is_image and each.path[0] == each.path[1]
                    new = access.visited(
                        number, lane, old, dp.q.tap(old - step), seeds if is_central else None
                    )
                    each.taps[lane].write(group, new, clears)
                    each.fir.write(lane, group, new, clears)
                    dp.delay(f"newest_{each.name}_{lane}", new, 1)  # only so that `debug_state` shows it
            access.finish()
            for path, offset in self._offsets.items():
                store(offset, choose(clears, 0, dp.q.tap(offset - errors[path])))

    def _adaptive(self, path: Path, is_image: bool) -> _Adaptive:
        """Keeps one filter's taps: with all their bits for learning, and shortened for filtering."""
        q, name = self.dp.q, f"{'image_' * is_image}taps_{path[0]}_{path[1]}"
        with self.dp.block("adaptation"):
            taps = [ComplexArray(f"{name}_{n}", q.tap, len(lane)) for n, lane in enumerate(self._lanes)]
        with self.dp.block("filters"):
            fir = Filter(f"short_{name}", q.short_tap, self._lanes, is_image)
        return _Adaptive(name, path, is_image, taps, fir)

    def _filtered(self, path: Path) -> Complex:
        """Filters one receiver's samples for one stream."""
        k, i = path
        with self.dp.block("filters"):
            terms = [each.fir.output(self._lines[i]) for each in self._filters if each.path == path]
            total = tree_sum(terms) + self._offsets[path] if self._offsets else tree_sum(terms)
            return self.dp.q.filtered(total, f"filtered_{k}_{i}")


class _Groups:
    """Counts through the groups that are learning at this stage, by one whenever `moves` is 1."""

    def __init__(self, options: Options, count: int, moves: Real, stage: Real, clears: Real) -> None:
        dp, last = moves.datapath, moves.datapath.real(count - 1)
        for limit, taps in sorted(taps_before_stage(options.taps).items(), reverse=True):
            last = select(stage < limit, min(-(-taps // options.updated_taps), count) - 1, last)
        self._word, self._moves = dp.structural(_counter(count)), moves
        self.present = dp.state("tap_group", self._word)
        rounds = dp.state("tap_rounds", dp.structural(_counter(LEAK_TURNS)))
        self._ends_round = any_of(clears, unless(self.present < last, moves))
        dp.store(rounds, rounds + self._ends_round)
        self._advance(self.present)
        self.is_leak_round = rounds < 1

    def copy(self, name: str) -> Real:
        """Gives another counter like `present`. One alone would have to reach across the chip."""
        self._advance(counter := self._moves.datapath.state(name, self._word))
        return counter

    def _advance(self, counter: Real) -> None:
        counter.datapath.store(counter, unless(self._ends_round, counter + self._moves))


class _Access:
    """Lets software read or load one tap, when that tap's turn comes."""

    def __init__(
        self, dp: Datapath, group: Real, is_frozen: Real, filters: int, lanes: int, groups: int
    ) -> None:
        def chosen(name: str, count: int) -> Choice:
            return Choice(dp.setting(name, dp.structural(_counter(count))), count)

        self.dp, self._filter, self._lane = dp, chosen("chosen_filter", filters), chosen("chosen_lane", lanes)
        self._is_due = Choice(group, groups).real(chosen("chosen_group", groups).flags)
        self._loads = all_of(self._is_due, dp.setting("load_tap", dp.structural("fxp-u1/0")))
        self._value = Complex(*(dp.setting(f"new_tap_{part}", dp.q.short_tap) for part in ("re", "im")))
        self._is_frozen = is_frozen
        self._seen: list[list[Complex]] = [[] for _ in range(filters)]

    def visited(self, number: int, lane: int, old: Complex, new: Complex, seeds: Real | None) -> Complex:
        """Notes the tap that is on a filter's lane, and gives its next value."""
        self._seen[number].append(old)
        is_loaded = all_of(self._filter.flags[number], self._lane.flags[lane], self._loads)
        if seeds is None:
            return choose(is_loaded, self._value, new)
        is_seeded = unless(self._is_frozen, seeds)
        return choose(any_of(is_loaded, is_seeded), choose(is_seeded, SEED_TAP, self._value), new)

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
