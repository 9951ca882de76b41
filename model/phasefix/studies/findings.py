"""What a study is given, and what it yields."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasefix.base.signal_math import Integers, Reals
from phasefix.metrics.intervals import ber_interval
from phasefix.simulation.executor import Executor


@dataclass(frozen=True)
class Effort:
    """Says how long a study runs, and where."""

    full: bool
    seed: int
    executor: Executor

    def frames(self, quick: int, full: int) -> int:
        return full if self.full else quick


@dataclass(frozen=True)
class Curve:
    """A curve is one line of a study's `Figure`. Its methods are internal.

    Attributes:
        y: The value at each of the figure's `x`. A BER point with no errors is NaN, and has its upper bound
            in `high`.
        low: The bottom of each point's 95% interval, or None if the curve has no intervals.
        high: The top of each point's 95% interval, or None if the curve has no intervals.
        case: The link that the curve is for. It is empty unless the figure compares several.
        receiver: The receiver, estimator or bound that the curve is for. If it is empty, the label names it.
        is_bound: True for what receivers are judged against, such as a bound or the true value.
    """

    y: Reals
    low: Reals | None = None
    high: Reals | None = None
    case: str = ""
    receiver: str = ""
    is_bound: bool = False

    @classmethod
    def of_errors(cls, frame_errors: Sequence[Integers], bits_per_frame: int) -> "Curve":
        ber = np.array([errors.mean() / bits_per_frame or np.nan for errors in frame_errors])
        return cls(ber, *np.array([ber_interval(errors, bits_per_frame) for errors in frame_errors]).T)


@dataclass(frozen=True)
class Figure:
    """A figure holds the data of one of a paper's plots, as phasefix measures it. Its methods are internal.

    Attributes:
        number: The figure's number in the paper, with the letter of a panel if it has one.
        title: What the figure shows.
        x_label: The label of the horizontal axis.
        y_label: The label of the vertical axis.
        x: The horizontal positions, which all the curves share.
        curves: Each `Curve`, by its label.
        log_y: True if the vertical axis is logarithmic.
    """

    number: int | str
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    curves: Mapping[str, Curve]
    log_y: bool = True

    def at(self, label: str, x: float) -> float:
        return float(self.curves[label].y[list(self.x).index(x)])

    def show(self, label: str, *xs: float) -> str:
        """Gives the curve's values, each with its interval if it has one."""
        return ", ".join(self._point_text(self.curves[label], list(self.x).index(x)) for x in xs)

    def _point_text(self, curve: Curve, index: int) -> str:
        y = curve.y[index]
        text = "no errors" if np.isnan(y) else f"{y:.2e}" if self.log_y else f"{y:.1f}"
        if curve.low is None or curve.high is None:
            return text
        return f"{text} [{curve.low[index]:.2e}, {curve.high[index]:.2e}]"

    def ratio_db(self, label: str, reference: str, *xs: float) -> str:
        ratios = (self.at(label, x) / self.at(reference, x) for x in xs)
        return ", ".join(f"{10 * np.log10(ratio):+z.1f}" for ratio in ratios) + " dB"

    def gap_db(self, label: str, better: str, x: float) -> str:
        """Says how much less SNR the `better` curve needs for the BER that `label` has at `x`."""
        log_ber = np.log(self.curves[better].y)
        falling = log_ber <= np.fmin.accumulate(log_ber)
        snr_db = np.interp(
            -np.log(self.at(label, x)), -log_ber[falling], np.array(self.x)[falling], np.nan, np.nan
        )
        return "off the measured range" if np.isnan(snr_db) else f"{x - snr_db:z.1f} dB"


@dataclass(frozen=True)
class Claim:
    """A claim sets one of a paper's statements beside what phasefix measured.

    Attributes:
        figure: The number of the paper's figure that the statement is about.
        paper: What the paper says.
        measured: What was measured, as text.
        is_bounded: True if every number in `measured` is exact or has an interval. A quick study leaves out
            the measurements of any other claim.
    """

    figure: int
    paper: str
    measured: str
    is_bounded: bool = False


bounded_claim = partial(Claim, is_bounded=True)
Curves = dict[str, Curve]
Findings = Iterator[Figure | Claim]
ONE_CASE, CASE_LAST = "{receiver}", "{receiver}, {case}"  # layouts of a label


def to_plain(finding: Figure | Claim) -> dict[str, Any]:
    """Gives a finding in a form that JSON can hold."""
    if isinstance(finding, Claim):
        return asdict(finding)
    rows = {
        label: {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in vars(curve).items()}
        for label, curve in finding.curves.items()
    }
    return vars(finding) | {"x": list(finding.x), "curves": rows}


def from_plain(plain: dict[str, Any]) -> Figure | Claim:
    if "curves" not in plain:
        return Claim(**plain)
    found = {
        label: Curve(**row | {name: np.array(x) for name, x in row.items() if isinstance(x, list)})
        for label, row in plain["curves"].items()
    }
    return replace(Figure(**plain), curves=found)


def curves(points: Sequence[Mapping[str, float]]) -> Curves:
    """Builds curves from each point's values by label."""
    return {label: Curve(np.array([point[label] for point in points])) for label in points[0]}


def with_roles(found: Mapping[str, Curve], layout: str, *bounds: str, quantity: str = "") -> Curves:
    """Gives each curve the case and the receiver that its label names, and marks the receivers in `bounds`.

    `layout` is the form of the labels, such as "{receiver}, {case}". If a case is a bare number, `quantity`
    says what of.
    """
    pattern, marked = layout.format(case="(?P<case>.+?)", receiver="(?P<receiver>.+?)"), {}
    for label, curve in found.items():
        match = re.fullmatch(pattern, label)
        assert match, f"{label!r} is not of the form {layout!r}"
        case, receiver = f"{quantity} {match.groupdict().get('case', '')}".strip(), match["receiver"]
        marked[label] = replace(curve, case=case, receiver=receiver, is_bound=receiver in bounds)
    return marked


def phase_error(estimate: ArrayLike, channel: ArrayLike) -> Reals:
    """Gives an estimated phase less the channel's, in (-pi, pi]."""
    return np.angle(np.exp(1j * np.asarray(estimate)) * np.conj(channel))
