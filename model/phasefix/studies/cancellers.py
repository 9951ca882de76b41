"""The cancellers that the nonlinear self-interference paper compares, on the same runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from phasefix.base.signal_math import Reals
from phasefix.designs.design import Design
from phasefix.designs.loading import load_design, with_option
from phasefix.engines.runner import Runner
from phasefix.families.self_interference.basis import expand
from phasefix.families.self_interference.family import cancel_runs
from phasefix.families.self_interference.link import SelfInterferenceLink, transition
from phasefix.families.self_interference.settings import Options, channel_power, disturbance_power
from phasefix.families.self_interference.stimulus import HOLD_SAMPLES, Runs, runs
from phasefix.references import cascade
from phasefix.references import parallel_cancellers as parallel
from phasefix.references.cascade import Model, Signals, Track
from phasefix.studies.findings import Effort

EXACT, APPROXIMATED, FIXED = "cascade, exact", "cascade, approximated", "cascade, fixed point"
SUB_MATRIX, DIAGONAL, NLMS = "parallel, sub-matrix", "parallel, diagonal", "NLMS"
RLS, TUNED_RLS = "RLS", "RLS, best forgetting"
ALGORITHMS = (EXACT, APPROXIMATED, FIXED, SUB_MATRIX, DIAGONAL, NLMS, RLS)

_REFERENCES: dict[str, Callable[[Signals, Model], Track]] = {
    EXACT: cascade.exact,
    APPROXIMATED: cascade.approximated,
    SUB_MATRIX: partial(parallel.kalman, between_terms=True),
    DIAGONAL: partial(parallel.kalman, between_terms=False),
    NLMS: parallel.nlms,
    RLS: lambda signals, model: parallel.rls(signals, model, model.channel_transition),
    TUNED_RLS: parallel.tuned_rls,
}


@dataclass(frozen=True)
class Errors:
    """Holds power ratios in each window, as means over the runs. A system distance is for the raw basis."""

    residual: Reals  # with the noise, over the wanted signal: the inverse of Eq. (68)
    distances: Reals | None = None  # Eqs. (69) and (70): [w, a1 and a2; window]

    def settled(self) -> "Errors":
        """Gives the mean over the last quarter."""
        last = slice(3 * len(self.residual) // 4, None)
        distances = None if self.distances is None else self.distances[:, last].mean(axis=1)
        return replace(self, residual=self.residual[last].mean(), distances=distances)


def compare(effort: Effort, labels: Sequence[str], keys: dict[str, Any]) -> dict[str, Errors]:
    """Measures the errors of the cancellers in `labels`, on the preset as `keys` change it."""
    samples = effort.frames(100, 1000) * HOLD_SAMPLES
    design = load_design("si-cascade", {"link.frame_symbols": samples, "link.settle_symbols": 0} | keys)
    design = _matched(design)
    link, options = design.link, design.options
    assert isinstance(link, SelfInterferenceLink)
    assert isinstance(options, Options)
    made = runs(link, effort.seed, range(effort.frames(2, 8)))
    signals, model = reference_problem(options, made, link.snr_db)
    assert model.shift == HOLD_SAMPLES, "the truth is known once for each window"

    def errors(label: str) -> Errors:
        if label == FIXED:
            runner = Runner(design.graph, design.settings(link.snr_db), exact=False)
            return Errors(_residual(made, cancel_runs(options, made, link.snr_db, runner) - made.wanted))
        track = _REFERENCES[label](signals, model)
        return Errors(
            _residual(made, track.error - made.wanted * (not options.decode)), _distances(made, track)
        )

    return dict(zip(labels, effort.executor.threads.map(errors, labels), strict=True))


def _matched(design: Design) -> Design:
    """Starts the filters from the channel's true power, as the paper's know their link."""
    assert isinstance(design.link, SelfInterferenceLink)
    assert isinstance(design.options, Options)
    return with_option(design, "channel_variance", channel_power(design.link, design.options))


def _residual(made: Runs, left: cascade.Array) -> Reals:
    return (
        np.mean(np.abs(left.reshape(len(left), -1, HOLD_SAMPLES)) ** 2, axis=(0, 2)) / made.link.wanted_power
    )


def _distances(made: Runs, track: Track) -> Reals:
    taps = np.pad(made.taps, [(0, 0), (0, 0), (0, track.taps.shape[-1] - made.taps.shape[-1])])
    channel = np.sum(np.abs(track.taps - taps) ** 2, axis=(0, 2)) / np.sum(np.abs(taps) ** 2, axis=(0, 2))
    missed = np.sum(np.abs(track.coefficients[..., 1:] - made.coefficients) ** 2, axis=0)
    return np.array([channel, *(missed / np.sum(np.abs(made.coefficients) ** 2, axis=0)).T])


def reference_problem(options: Options, made: Runs, snr_db: float) -> tuple[Signals, Model]:
    """Gives the same runs, as the float references take them."""
    link, plan = made.link, options.for_link(made.link)
    basis = options.mixing() @ expand(made.own, plan.terms)
    rx = made.rx(snr_db) - made.wanted * options.decode
    return Signals(basis, rx), Model(
        plan.window,
        plan.shift,
        disturbance_power(link, options, snr_db),
        channel_power(link, options),
        options.coefficient_variance,
        transition(link.channel_coherence, plan.shift),
        transition(link.coefficient_coherence, plan.shift),
        options.channel_variance,
    )
