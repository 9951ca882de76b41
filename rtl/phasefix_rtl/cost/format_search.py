"""The cheapest formats that meet a loss budget. An estimate steers the search, and BER decides."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path

from phasefix import Design, PhasefixError, Range
from phasefix.base.errors import warn
from phasefix.base.jobs import Progress, no_progress
from phasefix.datapath.format import Rounding
from phasefix.simulation.executor import Executor, StorePath
from phasefix.simulation.store import code_digest
from phasefix.tuning.corners import Changes, find_corners
from phasefix.tuning.descent import ROUNDS, SPAN, Descent, Move, Step
from phasefix.tuning.estimate import Estimator, Formats
from phasefix.tuning.headroom import HEADROOM, check_headroom, propose
from phasefix.tuning.judge import CornerLoss, Judge, worst
from phasefix.tuning.sensitivity import Sensitivity, survey
from phasefix_rtl.cost.area import Area, estimate_area
from phasefix_rtl.scheduling.pipelined import fewest_clocks

LEAST_GAIN = 0.02  # a further round must promise this share of the cost
START_SHARE, MOST_EXTRA_BITS = 0.1, 8  # the start is widened until it loses this share of the budget
OFF_TARGET_DB = (-2, 5)
SEARCH_MARGINS = 2  # half-intervals of room, so that another run of the same size is likely to pass as well
CONFIRMING_SEEDS, BACK_OFF = 3, 0.75
UNIFORM_BITS, UNIFORM_SPAN = range(2, 33), 4  # BER is spared a length estimated at this many budgets


@dataclass(frozen=True)
class Candidate:
    """A candidate is a design that `optimize` has measured, with its estimated area and its losses.

    The property `worst` picks the loss that decides whether it meets the budget.

    Attributes:
        design: The design, with this candidate's formats.
        area: Its estimated `Area`.
        losses: A measured `CornerLoss` for the design's own link, and then one for each corner.
        seed: The seed on which those losses were measured.
        uniform_bits: The word length, if this is the given design with every quantiser at one length.
            Otherwise it is None.
    """

    design: Design
    area: Area
    losses: tuple[CornerLoss, ...]
    seed: int
    uniform_bits: int | None = None

    @property
    def worst(self) -> CornerLoss:
        """This is the `CornerLoss` whose 95% interval reaches highest."""
        return worst(self.losses)


@dataclass(frozen=True)
class Optimum:
    """An optimum holds the design that `optimize` chose, and the evidence for it.

    The property `front` gives the trade between area and loss.

    Attributes:
        met: True if `best` meets the budget.
        max_loss_db: The budget, in dB.
        best: The chosen `Candidate`, with its worst run on seeds that the search did not see. If the budget
            is not met, it is the closest that was found.
        given: The design as it was given, as a `Candidate`.
        uniform: The `Candidate` with the shortest single word length that meets the budget, or None if no
            length does.
        measured: The candidates that were measured on the search's seed, cheapest first.
        ranges: The `Range` that each named quantiser saw over all corners, with the given formats.
        sensitivity: A `Sensitivity` for each change of one quantiser that was tried on `start`.
        start: The design from which the search began. It is the given one with the proposed ranges, and with
            more bits if it needed them.
    """

    met: bool
    max_loss_db: float
    best: Candidate
    given: Candidate
    uniform: Candidate | None
    measured: tuple[Candidate, ...]
    ranges: tuple[Range, ...]
    sensitivity: tuple[Sensitivity, ...]
    start: Design

    @property
    def front(self) -> tuple[Candidate, ...]:
        """These are the candidates of `measured` that lose less than every cheaper one, cheapest first."""
        front, least_db = [], math.inf
        for candidate in self.measured:
            if (loss_db := worst(candidate.losses, 0).bound_db(0)) < least_db:
                front.append(candidate)
                least_db = loss_db
        return tuple(front)


def optimize(
    design: Design,
    max_loss_db: float,
    *,
    corners: Iterable[Changes] = (),
    keep: Iterable[str] = (),
    lengths_only: bool = False,
    rounds: int = ROUNDS,
    headroom: float = HEADROOM,
    symbols: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
) -> Optimum:
    """Searches for the cheapest formats that keep a design's loss within a budget.

    It chooses each named quantiser's range, word length and rounding mode. A quick estimate steers the
    search, simulation judges its steps, and the result is confirmed on three new seeds.

    The budget is met if the top of the loss's 95% interval is within it, on the design's link and at each
    corner. A negative loss counts as zero, with the same interval above it.

    Args:
        design: The design to start from.
        max_loss_db: The budget in dB, which is above 0 and at most 10.
        corners: Other links on which the same core must work. Each is a set of changes to keys of `link`,
            like `{"link.xpd_db": 25}`.
        keep: The names of quantisers whose formats must stay as they are.
        lengths_only: True changes only word lengths, and keeps every range and rounding mode.
        rounds: The most rounds of shortening words. Fewer are quicker, and may save less.
        headroom: The factor, from 1 to 1024, by which a quantiser's range must exceed the peak that it saw.
        symbols: The number of symbols to simulate at each SNR, with the same default as in `phasefix.sweep`.
        seed: The seed of every random number, from 0 up. Results do not depend on `workers` or `scheduler`.
        workers: The number of threads. By default there is one for each processor core.
        scheduler: The address of a Dask cluster to run on. By default the work is done on this machine.
        store: A file in which partial results are kept, so that the same call resumes.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        An `Optimum`. Check its `met`, and take the design from `best.design`.
    """
    if not 0 < max_loss_db <= 10:
        raise PhasefixError(f"cannot use a loss budget of {max_loss_db:g} dB. Use above 0, and up to 10.")
    if rounds < 1:
        raise PhasefixError(f"cannot search in {rounds} rounds. Use 1 or more.")
    check_headroom(headroom)
    keep = set(keep)
    names = design.adjustable(keep)
    estimate_area(design)  # refuse a core that cannot be built before spending time on it
    with Executor(workers, scheduler, store, progress) as executor:
        found = find_corners(design, corners, symbols, seed, executor)
        search = _Search(Judge(found, max_loss_db, symbols, executor), keep, seed, lengths_only)
        analysis = propose(found, [] if lengths_only else names, headroom, symbols, seed, executor)
        given = search.measure(design.formats, "Measuring the design as given")
        _warn_of_wide_interval(given, max_loss_db)
        start = search.generous(analysis.design.formats)
        rows = survey(search.estimator, start.formats, names, SPAN * max_loss_db, search.descent.modes)
        uniform = search.shortest_uniform()
        if search.judge.passes(search.measure(start.formats, "Measuring the start").losses):
            search.descend(start, [(row.quantiser, row.format) for row in rows], rounds)
        met, best = search.confirm(given)
    measured = tuple(sorted(search.measured.values(), key=lambda candidate: candidate.area.cost))
    evidence = measured, analysis.before, tuple(rows), design.with_formats(start.formats)
    return Optimum(met, max_loss_db, best, given, uniform, *evidence)


def _warn_of_wide_interval(given: Candidate, budget_db: float) -> None:
    """Says so before a long search, if the scatter of a measurement would take up most of the budget."""
    margin_db = max(there.bound_db() - there.bound_db(margins=0) for there in given.losses)
    if budget_db / (SEARCH_MARGINS + 1) < margin_db < math.inf:
        warn(f"a loss is known only to {margin_db:.2f} dB, so few designs can pass. Raise --symbols.")


def _slowed_to_fit(design: Design) -> Design:
    """Gives a pipelined design the clocks that it needs, for a comparison.

    Long words can make its loop too slow.
    """
    hardware = design.hardware
    if not hardware.clocks_per_symbol:
        return design
    clocks = fewest_clocks(design.graph, hardware)
    return replace(design, hardware=hardware.model_copy(update={"clocks_per_symbol": clocks}))


def _unshared(design: Design) -> Design:
    """Gives a pipelined design a multiplier for each product."""
    limits = ("multipliers", "multipliers_if_possible") if design.hardware.clocks_per_symbol else ()
    return replace(design, hardware=design.hardware.model_copy(update=dict.fromkeys(limits, 0)))


class _Search:
    def __init__(self, judge: Judge, keep: set[str], seed: int, lengths_only: bool) -> None:
        corners = judge.corners
        self.judge, self.keep, self.seed, self.design = judge, keep, seed, corners[0].design
        self.names = self.design.adjustable(keep)
        self.estimator = Estimator(corners, seed, judge.executor)
        off_target = Estimator(corners, seed, judge.executor, OFF_TARGET_DB)
        modes = () if lengths_only else tuple(Rounding)
        self.descent = Descent(
            self.estimator, off_target, self.cost, judge.budget_db, self.design.formats, modes
        )
        self.measured: dict[str, Candidate] = {}
        self.trail: list[Step] = []  # the steps that were kept, dearest first

    def cost(self, formats: Formats) -> float:
        store, hardware = self.judge.executor.store, self.design.hardware.model_dump()
        key = self.estimator.key(formats, hardware, code_digest(Path(__file__).parents[1]))
        if (cost := store.get(key)) is None:
            try:
                # Sharing takes too long to plan here. Candidates that are measured get their true cost.
                cost = estimate_area(_unshared(self.estimator.variant(formats))).cost
            except PhasefixError:  # too wide for the model, or a loop too slow for the pipeline
                cost = math.inf
            store.put({key: cost})
        return cost

    def measure(self, formats: Formats, label: str) -> Candidate:
        design = self.estimator.variant(formats)
        return self._note(design, self.judge.measure(design, self.seed, label))

    def holds(self, design: Design, label: str, margins: int, bits: int | None = None) -> Candidate | None:
        """Screens a design, and gives it as a candidate, or None if it fails."""
        if losses := self.judge.screen(design, self.seed, label, margins):
            candidate = self._note(design, losses, bits)
            return candidate if self.judge.passes(losses, margins) else None
        return None

    def _note(self, design: Design, losses: tuple[CornerLoss, ...], bits: int | None = None) -> Candidate:
        try:
            area = estimate_area(design)
        except PhasefixError:  # with other hardware it is only a comparison, and is never chosen
            area = estimate_area(design := _unshared(design))
        candidate = Candidate(design, area, losses, self.seed, bits)
        return self.measured.setdefault(self.estimator.key(design.formats, bits), candidate)

    def generous(self, formats: Formats) -> Step:
        """Widens the formats for a start.

        The descent only takes bits away, so it has to start with enough.
        """
        starts = [self.descent.start(formats if math.isfinite(self.cost(formats)) else self.design.formats)]
        slack_db = START_SHARE * self.judge.budget_db
        while starts[-1].estimated_loss_db > slack_db and len(starts) <= MOST_EXTRA_BITS:
            wider = dict(starts[-1].formats)
            for name in self.names:
                with suppress(PhasefixError):
                    trial = wider | {name: wider[name].with_bits(wider[name].word_bits + 1)}
                    wider = trial if math.isfinite(self.cost(trial)) else wider
            starts.append(self.descent.start(wider))
        least_db = min(start.estimated_loss_db for start in starts)
        if least_db <= slack_db:
            return starts[-1]
        # What is left comes from words that may not change, and more bits would not mend it.
        return next(start for start in starts if start.estimated_loss_db <= least_db + slack_db)

    def shortest_uniform(self) -> Candidate | None:
        for bits in UNIFORM_BITS:
            formats = {name: fmt.with_bits(bits) for name, fmt in self.design.formats.items()}
            (estimated_db,) = self.estimator.losses_db([formats])
            if estimated_db > UNIFORM_SPAN * self.judge.budget_db:
                continue
            design = _slowed_to_fit(self.estimator.variant(formats))
            if candidate := self.holds(design, f"Measuring {bits} bits throughout", 1, bits):
                return candidate
        return None

    def descend(self, start: Step, moves: list[Move], rounds: int) -> None:
        """Shortens words for up to `rounds` rounds.

        BER finds where the path leaves the budget. That move is banned, and the search goes on.
        """
        for number in range(1, rounds + 1):
            near = [
                move for name in self.names for move in self.descent.neighbours(name, start.formats[name])
            ]
            path = self.descent.path(start, [*moves, *near], f"Round {number}, shortening words")

            def fails(step: Step, number: int = number) -> bool:
                label = f"Round {number}, measuring at cost {step.cost:,}"
                return not self.holds(self.estimator.variant(step.formats), label, SEARCH_MARGINS)

            first_bad = bisect_left(path, True, lo=1, key=fails)
            self.trail += path[1:first_bad]
            if first_bad == len(path) or path[-1].cost > (1 - LEAST_GAIN) * path[first_bad].cost:
                return
            start, culprit = path[first_bad - 1], path[first_bad].move
            assert culprit
            self.descent.banned.add(culprit)
            moves = [step.move for step in path[first_bad:] if step.move]

    def retreat(self, failed: Candidate) -> Candidate | None:
        """Finds a design that passes, halfway back along the trail or further.

        Bisection measured few there.
        """
        self.trail = [step for step in self.trail if step.cost > failed.area.cost]
        while self.trail:
            step = self.trail[len(self.trail) // 2]
            del self.trail[len(self.trail) // 2 :]
            label = f"Going back to cost {step.cost:,}"
            if candidate := self.holds(self.estimator.variant(step.formats), label, SEARCH_MARGINS):
                return candidate
        return None

    def confirm(self, given: Candidate) -> tuple[bool, Candidate]:
        """Tries those that passed, cheapest first, on new seeds. Gives the run that reached highest.

        After a failure only a clearly safer one is tried, or one far back on the trail. Otherwise luck alone
        would soon let a nearly equal design through.
        The `given` design was not picked for its luck, so it is always tried before a dearer one.
        """
        eligible = [
            candidate
            for candidate in self.measured.values()
            if candidate.design.hardware == self.design.hardware
            and all(candidate.design.formats[name] == self.design.formats[name] for name in self.keep)
        ]

        def rank(candidate: Candidate) -> tuple[bool, float]:
            has_room = candidate is given or self.judge.passes(candidate.losses, SEARCH_MARGINS)
            return not has_room, candidate.area.cost

        waiting = sorted((c for c in eligible if self.judge.passes(c.losses)), key=rank)
        seeds, failed, limits_db = count(self.seed + 1), [], (math.inf, math.inf)
        retreated = None
        while waiting:
            candidate = waiting.pop(0)
            # By BER or by the estimate: on one seed, either can flatter a design.
            risks_db = candidate.worst.bound_db(), self.estimator.losses_db([candidate.design.formats])[0]
            safer = any(risk_db <= limit_db for risk_db, limit_db in zip(risks_db, limits_db, strict=True))
            if not (safer or candidate is given or candidate is retreated):
                continue
            runs = []
            for seed in islice(seeds, CONFIRMING_SEEDS):
                losses = self.judge.measure(candidate.design, seed, f"Confirming on seed {seed}")
                runs.append(replace(candidate, losses=losses, seed=seed))
                if not self.judge.passes(losses):
                    failed.append(runs[-1])
                    limits_db = BACK_OFF * risks_db[0], BACK_OFF * risks_db[1]
                    if retreated := self.retreat(candidate):
                        waiting = [other for other in waiting if other is not retreated]
                        insort(waiting, retreated, key=rank)
                    break
            else:
                return True, max(runs, key=lambda run: run.worst.bound_db())
        return False, min(failed or eligible, key=lambda candidate: candidate.worst.bound_db())
