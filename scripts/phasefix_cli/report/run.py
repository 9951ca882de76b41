"""The report of a run on a user's capture."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from phasefix import Design, RunResult, __version__, design_toml
from phasefix.base.signal_math import Reals
from phasefix.tracking.overview import Overview
from phasefix_cli.plots.capture import plot_against_time, plot_points
from phasefix_cli.report.page import Section, write_page
from phasefix_cli.report.sections import ranges_section
from phasefix_cli.terminal import one_line


def write_run_report(
    path: Path,
    capture: Path,
    design: Design,
    result: RunResult,
    overview: Overview,
    verdict: Sequence[str],
    figures: Sequence[str],
    command: str,
) -> Path:
    """Writes the page. `verdict` and `figures` are the lines that the terminal shows."""
    note = f"phasefix {__version__}. The command, then the design that it was given:"
    parts = [
        Section("Figures", figures),
        _constellation(overview),
        *_against_time(design, result, overview),
        *([ranges_section("Over the whole capture.", result.ranges)] if result.ranges else []),
        Section("Reproduce", [note], listings=[one_line(command), design_toml(design)]),
    ]
    return write_page(path, f"{design.name} on {capture.name}", verdict, parts)


def _constellation(overview: Overview) -> Section:
    titles = {"before": "Before: the samples of rx", "after": "After: the slicer's input"}
    images = {titles[name]: plot_points(titles[name], x) for name, x in overview.points().items() if len(x)}
    note = "The points are evenly spaced over the whole capture, and are of the first antenna or stream."
    return Section("Constellation", [note], images)


def _against_time(design: Design, result: RunResult, overview: Overview) -> Iterator[Section]:
    means, unit = overview.means(), design.family.unit.removesuffix("s")

    def plot(title: str, label: str, curves: dict[str, Reals], top: float | None = None) -> dict[str, bytes]:
        image = plot_against_time(title, (unit, label), overview.times(), curves, result.findings, top)
        return {title: image}

    note = f"Each point is a mean over {overview.bin_size:,} {unit}s."
    if "phase" in means:
        phases: dict[str, Reals] = {
            name: np.degrees(means[name]) for name in ("phase", "cross_phase") if name in means
        }
        khz = means["frequency"] * design.link.symbol_rate / 1e3
        images = plot("Tracked phase", "degrees", phases) | plot("Tracked frequency", "kHz", {"": khz})
        first = "The frequency is the slope of the phase. With several paths, the first is shown."
        yield Section("Phase and frequency", [f"{note} {first}"], images)
    if "error_power" in means:
        truth = "sent" if "wrong" in means else "the decisions"
        images = plot(f"EVM, against {truth}", "dB", {"": _decibels(means["error_power"])})
        if "wrong" in means:
            images |= plot("Wrong symbols", "%", {"": 100 * means["wrong"]}, top=1)
        if "locked" in means and result.locked_share is not None:
            images |= plot("Locked", "%", {"": 100 * means["locked"]}, top=100)
        yield Section("Errors and lock" if "Locked" in images else "Errors", [note], images)
    if "residual_power" in means:
        powers = {name: _decibels(means[f"{name}_power"]) for name in ("rx", "residual")}
        yield Section("Cancellation", [note], plot("Power before and after cancelling", "dB", powers))


def _decibels(powers: Reals) -> Reals:
    """Leaves a gap where there is no power."""
    return 10 * np.log10(np.where(powers > 0, powers, np.nan))
