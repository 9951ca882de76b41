"""The BER loss of fixed-point designs against their float reading, on one stimulus."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from phasefix.base.errors import PhasefixError
from phasefix.designs.design import Design, frames_for
from phasefix.engines.lanes import LANES
from phasefix.metrics.ber_curve import BerPoint, measured_point
from phasefix.metrics.crossing import Curve, loss_interval
from phasefix.metrics.metric import Comparison, Losses, Measure, Metric
from phasefix.metrics.results import Baseline, Loss
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial

DEFAULT_ERRORS = 10_000  # expected at the target, at each SNR
FEWEST_ERRORS = 20
SURVEY_FRAMES = 32


@dataclass(eq=False)
class _Search:
    """Searches one curve for the target: a coarse survey on a few frames, then steps on all of them.

    It stops when two steps straddle the target. With `span_db` there is no survey. The steps start at its
    first SNR, and give up past its second.
    """

    design: Design
    exact: bool
    span_db: tuple[float, float] | None = None
    survey: dict[float, Tally] = field(default_factory=dict)
    full: dict[float, Tally] = field(default_factory=dict)

    def ber(self, tally: Tally) -> float:
        return float(tally.frame_errors.mean()) / self.design.ber_link.bits_per_frame

    def passing(self, tallies: dict[float, Tally]) -> list[float]:
        return sorted(
            snr for snr, tally in tallies.items() if self.ber(tally) <= self.design.ber_link.target_ber
        )

    def lowest(self, tallies: dict[float, Tally]) -> float:
        return min(tallies, key=lambda snr: self.ber(tallies[snr]))

    def curve(self, tallies: dict[float, Tally]) -> Curve:
        return Curve({snr: t.frame_errors for snr, t in tallies.items()}, self.design.ber_link.bits_per_frame)

    def next_snrs(self) -> list[float]:
        target, step = self.design.ber_link.target_ber, self.design.ber_link.SNR_STEP_DB
        top = max(self.span_db or self.survey)
        if not self.full:
            if self.span_db:
                start_db = self.span_db[0]
            elif not (passing := self.passing(self.survey)):
                return [self.lowest(self.survey)]
            elif (start_db := passing[0]) > min(self.survey):
                start_db = self.curve(self.survey).crossing_db(target)
            above = math.ceil(start_db / step) * step
            return [above - step, above]
        if passing := self.passing(self.full):
            return [] if passing[0] - step in self.full else [passing[0] - step]
        surveyed_floor = self.survey and not self.passing(self.survey)
        hopeless = surveyed_floor and self.ber(self.full[self.lowest(self.full)]) > 3 * target
        return [] if hopeless or max(self.full) >= top else [max(self.full) + step]

    def point(self, snr_db: float) -> BerPoint:
        return measured_point(Trial(self.design, self.exact, snr_db), (self.survey | self.full)[snr_db])

    def points(self) -> tuple[BerPoint, ...]:
        return tuple(self.point(snr_db) for snr_db in sorted(self.survey | self.full))


def _complete(searches: Sequence[_Search], measure: Measure, frames: int) -> None:
    """Runs all the searches side by side, so that each batch of stimulus serves them all."""

    def tallied(count: int, step: str) -> Iterator[tuple[tuple[_Search, float], Tally]]:
        trials = [Trial(search.design, search.exact, snr_db) for search, snr_db in wanted]
        return zip(wanted, measure(trials, count, step), strict=True)

    wanted = [
        (s, float(snr_db)) for s in searches if not s.span_db for snr_db in s.design.ber_link.survey_snrs_db
    ]
    survey_frames = min(frames, max(SURVEY_FRAMES, frames // 8))
    for (search, snr_db), tally in tallied(survey_frames, "Surveying the curves"):
        search.survey[snr_db] = tally
    while wanted := [(search, snr_db) for search in searches for snr_db in search.next_snrs()]:
        for (search, snr_db), tally in tallied(frames, "Measuring near the target"):
            search.full[snr_db] = tally


def _baseline(search: _Search) -> Baseline:
    target = search.design.ber_link.target_ber
    if not search.passing(search.full):
        raise PhasefixError(
            f"even in floating point, {search.design.tracker.name} does not reach BER {target:g} on this "
            f"link: its floor is {search.point(search.lowest(search.full)).ber:.2g}. Raise link.target_ber."
        )
    return Baseline(search.curve(search.full).crossing_db(target), search.points())


def _loss(search: _Search, own_float: _Search, published: _Search | None) -> Loss:
    target, passing = search.design.ber_link.target_ber, search.passing(search.full)
    point = search.point(passing[0] if passing else search.lowest(search.full))

    def against(other: _Search | None) -> tuple[float | None, float | None, float | None]:
        if not (passing and other and other.passing(other.full)):
            return None, None, None
        curve, reference = search.curve(search.full), other.curve(other.full)
        loss_db = curve.crossing_db(target) - reference.crossing_db(target)
        return loss_db, *loss_interval(curve, reference, target)

    floor_ber = None if passing else point.ber
    curve_figures = (point.saturations, point.ranges, search.points())
    return Loss(None, *against(own_float), floor_ber, *curve_figures, *against(published))


class BerMetric(Metric):
    """Measures a loss as the extra SNR that a design needs to reach `link.target_ber`."""

    def frame_budget(self, design: Design, symbols: int | None) -> int:
        link = design.ber_link
        errors_per_frame = link.target_ber * link.bits_per_frame
        if symbols is None:
            return LANES * math.ceil(max(DEFAULT_ERRORS / errors_per_frame, link.SWEEP_FRAMES) / LANES)
        frames = frames_for(symbols, design)
        if frames * errors_per_frame < FEWEST_ERRORS:
            needed = math.ceil(FEWEST_ERRORS / errors_per_frame) * link.frame_symbols
            raise PhasefixError(
                f"{symbols:,} symbols are too few to locate BER {link.target_ber:g}. Use at least {needed:,}."
            )
        return frames

    def losses(self, comparison: Comparison, measure: Measure, frames: int) -> Losses:
        baselines = {key: _Search(design, True) for key, design in comparison.baselines().items()}
        searches = [_Search(candidate, False, comparison.span_db) for candidate in comparison.candidates]
        published = _Search(comparison.published, True) if comparison.published else None
        _complete([*baselines.values(), *searches, *([published] if published else [])], measure, frames)
        losses = [_loss(search, baselines[search.design.baseline_key], published) for search in searches]
        total_baseline = _baseline(published) if published and published.passing(published.full) else None
        return _baseline(baselines[comparison.design.baseline_key]), total_baseline, losses

    def label(self, design: Design) -> str:
        return f"at BER {design.ber_link.target_ber:g}"

    def describe(self, design: Design, baseline: Baseline, published: Baseline | None) -> list[str]:
        target, offset_db = design.ber_link.target_ber, design.ber_link.snr_over_ebn0_db
        sentences = [
            f"In floating point, BER {target:g} takes an Eb/N0 of {baseline.snr_db - offset_db:.2f} dB."
        ]
        if published:
            name = "the paper's float EKF" if design.departs_from_paper else "that"
            sentences.append(f"Total loss is against {name}, at {published.snr_db - offset_db:.2f} dB.")
        return sentences

    def json_fields(self, design: Design) -> dict[str, float]:
        return {"target_ber": design.ber_link.target_ber}
