"""Operating corners: the same core on other links."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from phasefix.base.errors import PhasefixError
from phasefix.designs.design import Design
from phasefix.designs.loading import with_link
from phasefix.metrics.loss import measure_losses
from phasefix.metrics.metric import Comparison
from phasefix.metrics.results import Baseline
from phasefix.simulation.executor import Executor

Changes = Mapping[str, Any]  # like {"link.xpd_db": 25}


@dataclass(frozen=True)
class Corner:
    changes: Changes  # empty for the design's own link
    design: Design
    baseline: Baseline  # its float reading


def find_corners(
    design: Design, corners: Iterable[Changes], symbols: int | None, seed: int, executor: Executor
) -> list[Corner]:
    """Measures the float reading on the design's own link, and then at each of `corners`."""
    design.link.check_fixed_point()
    designs = [(changes, _at(design, changes)) for changes in ({}, *corners)]
    found = []
    for changes, there in designs:
        try:
            label = f"Finding the float curve on {describe(changes)}"
            baseline, _, _ = measure_losses(Comparison(there, []), symbols, seed, executor, label)
        except PhasefixError as error:
            raise PhasefixError(f"at corner {describe(changes)}: {error}" if changes else error) from None
        found.append(Corner(dict(changes), there, baseline))
    return found


def describe(changes: Changes) -> str:
    return ", ".join(f"{key}={value}" for key, value in changes.items()) or "the design's link"


def _at(design: Design, changes: Changes) -> Design:
    for key in changes:
        if not key.startswith("link."):
            raise PhasefixError(f"a corner cannot set {key!r}. It takes keys of `link`, like link.xpd_db.")
    there = with_link(design, {key.removeprefix("link."): value for key, value in changes.items()})
    if there.graph.digest != design.graph.digest:
        raise PhasefixError(f"corner {describe(changes)} needs another core. Give it a design of its own.")
    return there
