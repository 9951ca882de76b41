"""A path from a generous design to a starved one, taking the most saving for the least loss at each step."""

import heapq
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import count

from phasefix.datapath.format import Format, Rounding
from phasefix.tuning.estimate import Estimator, Formats

Move = tuple[str, Format]  # a quantiser, and the format to give it
BATCH = 4  # moves estimated at once; fixed, so that the path does not depend on the workers
LEAST_SHARE = 1 / 2000  # of the budget, charged for any move: of two free ones, the larger saving goes first
ROUNDS = 4  # paths that a search takes at most, by default
SPAN = 1.5  # times the budget; the path ends there, as the estimate may be too high


@dataclass(frozen=True)
class Step:
    formats: Formats
    cost: float
    estimated_loss_db: float
    move: Move | None = None  # that led here


def _fits_in(fmt: Format, other: Format) -> bool:
    return fmt.frac_bits <= other.frac_bits and fmt.word_bits <= other.word_bits


@dataclass
class Descent:
    """Searches greedily and lazily for cheaper formats.

    A move is ranked by its last figures, and is estimated again when it comes first.
    """

    estimator: Estimator
    off_target: Estimator  # at other SNRs, where coarse gains and settings round differently
    cost: Callable[[Formats], float]  # infinite for a design that cannot be built
    budget_db: float
    given: Formats  # ranges may shrink back to these, which the user accepted
    modes: Collection[Rounding] = tuple(Rounding)  # that a quantiser may be changed to
    banned: set[Move] = field(default_factory=set)

    def start(self, formats: Formats) -> Step:
        return Step(formats, self.cost(formats), self.estimator.losses_db([formats])[0])

    def path(self, start: Step, moves: Iterable[Move], label: str) -> list[Step]:
        path, order = [start], count()
        queue: list[tuple[float, int, Move, int, Step]] = []  # rank, order, move, path length then, result

        def rank(moves: Iterable[Move]) -> None:
            here = path[-1]
            moves = [move for move in dict.fromkeys(moves) if self._is_open(move, here.formats)]
            for first in range(0, len(moves), BATCH):
                for step in self._try(here, moves[first : first + BATCH]):
                    assert step.move
                    added_db = max(step.estimated_loss_db - here.estimated_loss_db, 0)
                    price = (added_db + LEAST_SHARE * self.budget_db) / (here.cost - step.cost)
                    heapq.heappush(queue, (price, next(order), step.move, len(path), step))
                self.estimator.executor.progress(f"{label}: at cost {here.cost:,}", len(path), None)

        rank(moves)
        while queue:
            if queue[0][3] < len(path):
                rank([heapq.heappop(queue)[2] for _ in range(BATCH) if queue and queue[0][3] < len(path)])
                continue
            _, _, move, _, step = heapq.heappop(queue)
            if self._holds_off_target(step):
                path.append(step)
                rank(self.neighbours(*move))
        return path

    def neighbours(self, name: str, fmt: Format) -> list[Move]:
        """Gives the moves that take one bit off either end of a word, or drop its rounding adder."""
        own = self.given[name]
        formats = [replace(fmt, rounding=Rounding.FLOOR)] if Rounding.FLOOR in self.modes else []
        if fmt.word_bits > 1 + fmt.signed:
            formats.append(fmt.with_bits(fmt.word_bits - 1))
            if fmt.word_bits - fmt.frac_bits > own.word_bits - own.frac_bits:
                formats.append(replace(fmt, word_bits=fmt.word_bits - 1))
        return [(name, other) for other in formats]

    def _is_open(self, move: Move, formats: Formats) -> bool:
        name, fmt = move
        # What is shorter than a banned format would fail as well, and waste a round.
        banned = any(
            other == name and bad.rounding is fmt.rounding and _fits_in(fmt, bad)
            for other, bad in self.banned
        )
        return _fits_in(fmt, formats[name]) and fmt != formats[name] and not banned

    def _try(self, here: Step, moves: list[Move]) -> list[Step]:
        """Estimates the moves, and gives those that save something and stay on the path."""
        variants = {move: {**here.formats, move[0]: move[1]} for move in moves}
        costs = {move: cost for move, formats in variants.items() if (cost := self.cost(formats)) < here.cost}
        losses_db = self.estimator.losses_db([variants[move] for move in costs])
        return [
            Step(variants[move], cost, loss_db, move)
            for (move, cost), loss_db in zip(costs.items(), losses_db, strict=True)
            if loss_db <= SPAN * self.budget_db
        ]

    def _holds_off_target(self, step: Step) -> bool:
        start_db, loss_db = self.off_target.losses_db([self.estimator.design.formats, step.formats])
        allowed_db = start_db + 2 * step.estimated_loss_db + self.budget_db / 4
        return math.isfinite(loss_db) and loss_db <= allowed_db
