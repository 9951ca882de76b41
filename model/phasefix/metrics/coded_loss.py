"""The loss where a coded modem works: the extra SNR for the ratios' information to reach a code's rate.

The measure is the generalised mutual information (GMI) of a decoder that takes each bit by itself.
"""

from dataclasses import dataclass, field

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Reals
from phasefix.designs.design import Design, frames_for
from phasefix.engines.ranges import total_saturations
from phasefix.metrics.crossing import Curve, loss_interval
from phasefix.metrics.metric import Comparison, Losses, Measure, Metric
from phasefix.metrics.results import Baseline, Loss
from phasefix.receiver.tally import MISSING_BITS, Tally
from phasefix.simulation.batch import Trial

STEP_DB, MOST_STEPS, DEFAULT_FRAMES = 0.5, 16, 32
MISSING_BITS_PER_ERROR = 3.8  # roughly, in white noise; it only says where to start looking


@dataclass(eq=False)
class _Search:
    """Steps along one curve until two SNRs straddle the code's rate."""

    design: Design
    exact: bool
    start_db: float
    tallies: dict[float, Tally] = field(default_factory=dict)

    @property
    def target(self) -> float:
        """Gives the share of each bit that the decoder can make up."""
        return 1 - self.design.ber_link.coded_rate

    def missing(self, snr_db: float) -> Reals:
        """Gives each frame's missing bits, at the scale that suits them best."""
        by_scale = self.tallies[snr_db].scores[MISSING_BITS].astype(float)
        return by_scale[:, by_scale.sum(axis=0).argmin()]

    def passing(self) -> list[float]:
        most = self.target * self.design.ber_link.bits_per_frame
        return sorted(snr_db for snr_db in self.tallies if self.missing(snr_db).mean() <= most)

    def next_snrs(self) -> list[float]:
        if not self.tallies:
            return [self.start_db, self.start_db + STEP_DB]
        if passing := self.passing():
            return [] if passing[0] - STEP_DB in self.tallies else [passing[0] - STEP_DB]
        return [max(self.tallies) + STEP_DB] * (len(self.tallies) < MOST_STEPS)

    def curve(self) -> Curve:
        return Curve(
            {snr_db: self.missing(snr_db) for snr_db in self.tallies}, self.design.ber_link.bits_per_frame
        )


class CodedMetric(Metric):
    """Measures a loss as the extra SNR that a design's soft bits need for `link.code_rate`."""

    def frame_budget(self, design: Design, symbols: int | None) -> int:
        return DEFAULT_FRAMES if symbols is None else frames_for(symbols, design)

    def losses(self, comparison: Comparison, measure: Measure, frames: int) -> Losses:
        design, link = comparison.design, comparison.design.ber_link
        if not any(name.startswith("llr") for name in design.graph.outputs):
            raise PhasefixError(
                f"link.code_rate needs soft bits, and this design of {design.tracker.name} gives none. The "
                "radio receivers and the pipelined XPIC trackers give them with tracker.soft_bits."
            )
        ideal_db = link.constellation.awgn_snr_db((1 - link.coded_rate) / MISSING_BITS_PER_ERROR)
        start_db = (comparison.span_db or [ideal_db])[0] // STEP_DB * STEP_DB
        floats = {key: _Search(x, True, start_db) for key, x in comparison.baselines().items()}
        searches = [_Search(candidate, False, start_db) for candidate in comparison.candidates]
        while wanted := [(x, snr_db) for x in (*floats.values(), *searches) for snr_db in x.next_snrs()]:
            trials = [Trial(search.design, search.exact, snr_db) for search, snr_db in wanted]
            for (search, snr_db), tally in zip(
                wanted, measure(trials, frames, "Measuring the GMI"), strict=True
            ):
                search.tallies[snr_db] = tally

        own = floats[design.baseline_key]
        if not own.passing():
            raise PhasefixError(
                f"even in floating point, {design.tracker.name} does not carry a code of rate "
                f"{link.coded_rate:g} on this link at {max(own.tallies):g} dB. Lower link.code_rate."
            )
        baseline = Baseline(own.curve().crossing_db(own.target), ())
        # The published filters have no soft bits, so a total is only for a sweep of an option.
        rival = own if comparison.published is design else None
        losses = [_loss(search, floats[search.design.baseline_key], rival) for search in searches]
        return baseline, baseline if rival else None, losses

    def label(self, design: Design) -> str:
        return f"at a code rate of {design.ber_link.coded_rate:g}"

    def describe(self, design: Design, baseline: Baseline, published: Baseline | None) -> list[str]:
        return [
            f"In floating point, the GMI reaches a code rate of {design.ber_link.coded_rate:g} at an "
            f"Es/N0 of {baseline.snr_db:.2f} dB.",
            *["Total loss is against that."] * bool(published),
        ]

    def json_fields(self, design: Design) -> dict[str, float]:
        return {"code_rate": design.ber_link.coded_rate}


def _loss(search: _Search, own_float: _Search, rival: _Search | None) -> Loss:
    passing = search.passing()
    tally = search.tallies[passing[0] if passing else max(search.tallies)]

    def against(other: _Search | None) -> tuple[float | None, float | None, float | None]:
        if not (passing and other and other.passing()):
            return None, None, None
        curve, reference = search.curve(), other.curve()
        loss_db = curve.crossing_db(search.target) - reference.crossing_db(search.target)
        return loss_db, *loss_interval(curve, reference, search.target)

    floor_ber = None if passing else float(tally.frame_errors.mean()) / search.design.ber_link.bits_per_frame
    return Loss(
        None,
        *against(own_float),
        floor_ber,
        total_saturations(tally.ranges),
        tally.ranges,
        (),
        *against(rival),
    )
