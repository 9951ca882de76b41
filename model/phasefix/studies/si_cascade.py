"""Figs. 6-9 of the nonlinear self-interference paper. All is floating point but for one labelled curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phasefix.base.signal_math import Reals
from phasefix.metrics.srinr_loss import rate_bits
from phasefix.studies.cancellers import (
    ALGORITHMS,
    APPROXIMATED,
    EXACT,
    FIXED,
    RLS,
    TUNED_RLS,
    Errors,
    compare,
)
from phasefix.studies.findings import Claim, Curve, Curves, Effort, Figure, Findings

DISTANCES = ("w", "a1", "a2")
SNR_DB, SINR, RATE = 20, "input SINR (dB)", "rate (bits a sample)"
RAW = {"tracker.orthogonalise": False}
VARYING = {"link.channel_coherence": 1e3 * 56, "link.coefficient_coherence": 1e4 * 56}


def _sinrs_db(effort: Effort) -> range:
    return range(-30, 11, 10 if effort.full else 20)


def _against_sinr(effort: Effort, labels: Sequence[str], keys: Mapping[str, Any]) -> dict[str, Errors]:
    """Gives each canceller's errors once it has settled, with the input SINR on the last axis."""
    points = [compare(effort, labels, {**keys, "link.sinr_db": sinr_db}) for sinr_db in _sinrs_db(effort)]
    found = {}
    for label in labels:
        settled = [point[label].settled() for point in points]
        distances = None if label == FIXED else np.array([errors.distances for errors in settled]).T
        found[label] = Errors(np.array([errors.residual for errors in settled]), distances)
    return found


def _db(ratio: Reals) -> Reals:
    return 10 * np.log10(ratio)


def _four_panels(number: int, x_label: str, x: Sequence[float], found: Mapping[str, Errors]) -> list[Figure]:
    srinr = {label: Curve(-_db(errors.residual)) for label, errors in found.items()}
    figures = [Figure(f"{number}a", "Static channel, raw basis", x_label, "SRINR (dB)", x, srinr, False)]
    for row, (panel, name) in enumerate(zip("bcd", DISTANCES, strict=True)):
        curves = {
            label: Curve(_db(e.distances[row])) for label, e in found.items() if e.distances is not None
        }
        labels = f"Estimate of {name}", x_label, "system distance (dB)"
        figures.append(Figure(f"{number}{panel}", *labels, x, curves, False))
    return figures


def _rates(found: Mapping[str, Errors], case: str = "", suffix: str = "") -> Curves:
    return {
        label + suffix: Curve(np.array([*map(rate_bits, -_db(errors.residual))]), case=case, receiver=label)
        for label, errors in found.items()
    }


def _rate_figure(effort: Effort, number: str, title: str, curves: Curves) -> Figure:
    x = _sinrs_db(effort)
    capacity = {"capacity": Curve(np.full(len(x), rate_bits(SNR_DB)), is_bound=True)}
    return Figure(number, title, SINR, RATE, x, curves | capacity, False)


def _listed(figure: Figure, *labels: str) -> str:
    curves = {label: figure.curves[label].y for label in labels or figure.curves}
    values = "; ".join(f"{label}: {', '.join(f'{y:.2f}' for y in ys)}" for label, ys in curves.items())
    return f"{figure.y_label} at {', '.join(map(str, figure.x))} dB, {values}"


def _convergence(effort: Effort) -> Findings:
    found = compare(effort, ALGORITHMS, RAW | {"link.sinr_db": -15, "link.snr_db": 35})
    yield from _four_panels(6, "window", range(1, len(found[EXACT].residual) + 1), found)
    settled = {label: errors.settled() for label, errors in found.items()}
    srinr = {label: f"{label}: {-_db(errors.residual):.1f}" for label, errors in settled.items()}
    lead = "SRINR in dB over the last quarter, "
    pair = "; ".join(srinr[label] for label in (EXACT, APPROXIMATED, FIXED))
    yield Claim(6, "the exact and approximated cascades are nearly equal", lead + pair)
    yield Claim(6, "the cascades lie between RLS and NLMS", lead + "; ".join(srinr.values()))
    distances = "; ".join(
        f"{label}: " + ", ".join(f"{db:.1f}" for db in _db(errors.distances))
        for label, errors in settled.items()
        if errors.distances is not None
    )
    yield Claim(
        6, "a2 is identified much worse than a1", f"system distance of w, a1 and a2 in dB, {distances}"
    )


def _static(effort: Effort) -> Findings:
    raw = _against_sinr(effort, ALGORITHMS, RAW)
    yield from (panels := _four_panels(7, SINR, _sinrs_db(effort), raw))
    yield Claim(7, "decorrelating algorithms lead, most at low SINR", _listed(panels[0]))
    yield Claim(7, "the channel is identified better at low SINR", _listed(panels[1], APPROXIMATED))
    orthogonal = _against_sinr(effort, ALGORITHMS, {})
    yield (before := _rate_figure(effort, "8a", "Static channel, raw basis", _rates(raw)))
    yield (after := _rate_figure(effort, "8b", "Static channel, orthogonal basis", _rates(orthogonal)))
    yield Claim(
        8, "orthogonalisation closes the gaps", f"raw, {_listed(before)}. Orthogonal, {_listed(after)}"
    )


def _varying(effort: Effort) -> Findings:
    figures = []
    for panel, name, keys in (("c", "raw", RAW), ("d", "orthogonal", {})):
        rates = _rates(_against_sinr(effort, ALGORITHMS, VARYING | keys))
        figures.append(_rate_figure(effort, f"8{panel}", f"Changing channel, {name} basis", rates))
    yield from figures
    measured = f"raw, {_listed(figures[0])}. Orthogonal, {_listed(figures[1])}"
    yield Claim(8, "a changing channel limits all of them, orthogonal or not", measured)


def _decoding(effort: Effort) -> Findings:
    for panel, title, keys, labels, claim in (
        ("a", "Static", RAW, (APPROXIMATED, RLS), "with decoding, only RLS is independent of the input SINR"),
        ("b", "Changing", RAW | VARYING, (APPROXIMATED, RLS, TUNED_RLS), "with decoding, Kalman beats RLS"),
    ):
        curves = _rates(_against_sinr(effort, labels, keys), "no decoding")
        curves |= _rates(
            _against_sinr(effort, labels, keys | {"tracker.decode": True}), "decoding", ", decoding"
        )
        yield (figure := _rate_figure(effort, f"9{panel}", f"{title} channel, raw basis", curves))
        yield Claim(9, f"on a {title.lower()} channel {claim}", _listed(figure))


PARTS = _convergence, _static, _varying, _decoding
