"""BER curves, and loss against word length."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from phasefix import BerPoint, Design, Loss, Sweep
from phasefix.metrics.loss import metric_of
from phasefix_cli.plots.canvas import new_axes, png
from phasefix_cli.records import row_label

LINEAR_LOSS_DB = 0.01  # the loss axis is linear up to here, so that zero and small gains show


def plot_ber(design: Design, label: str, points: Sequence[BerPoint]) -> bytes:
    axes = _ber_axes(design, points)
    _draw_curve(axes, label, points, "C0")
    return png(axes)


def plot_sweep_curves(result: Sweep) -> bytes:
    baseline, target = result.baseline.points, result.design.ber_link.target_ber
    axes = _ber_axes(result.design, baseline)
    rows = result.rows or (result.as_designed,)
    for row, color in zip(rows, colormaps["turbo"](np.linspace(0.92, 0.08, len(rows))), strict=True):
        _draw_curve(axes, row_label(row) + " bits" * bool(row.bits), row.points, color)
    _draw_curve(axes, "float", baseline, "black")
    if result.rival and result.design.departs_from_paper:
        _draw_curve(axes, "paper's float EKF", result.rival.points, "grey")
    axes.axhline(target, color="grey", linewidth=1, label="target")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], target / 3000))
    return png(axes)


def plot_loss(result: Sweep) -> bytes:
    design, rows = result.design, sorted(result.rows, key=lambda row: float(row_label(row)))
    axes = new_axes(f"{design.name}: loss against floating point {metric_of(design).label(design)}")
    axes.set_xlabel(result.option or f"word length of {result.signal or 'every quantiser'} (bits)")
    axes.set_ylabel("loss (dB)")
    if not result.option:
        axes.set_yscale("symlog", linthresh=LINEAR_LOSS_DB, linscale=0.5, subs=range(2, 10))
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    bits, shown_db = [float(row_label(row)) for row in rows], [result.as_designed.loss_db or 0]
    for kind in ("loss", "total_loss")[: 1 + bool(result.rival)]:
        label = f"{kind.replace('_', ' ')}, with 95% interval"
        shown_db += draw_losses(axes, bits, rows, label, kind, marker="o")
    for word_bits, row in zip(bits, rows, strict=True):
        if row.floor_ber is not None:
            note, top = f"floor at BER {row.floor_ber:.1e}", axes.get_xaxis_transform()
            axes.text(word_bits, 0.97, note, transform=top, rotation=90, ha="center", va="top", color="C3")
    if (own_db := result.as_designed.loss_db) is not None:
        axes.axhline(own_db, color="C2", linestyle="--", label="the design's own formats")
    if not result.option:
        axes.set_ylim(
            min(2 * min(shown_db), -LINEAR_LOSS_DB / 2), max(2 * max(shown_db), 10 * LINEAR_LOSS_DB)
        )
    if all(x.is_integer() for x in bits):
        axes.set_xlim(bits[0] - 0.5, bits[-1] + 0.5)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(16, integer=True, min_n_ticks=1))
    return png(axes)


def draw_losses(
    axes: Axes, x: Sequence[float], losses: Sequence[Loss], label: str, kind: str = "loss", **style: Any
) -> list[float]:
    """Draws losses with their intervals, and gives the heights that were drawn."""
    figures = [[getattr(loss, f"{kind}{end}_db") for loss in losses] for end in ("", "_low", "_high")]
    loss_db, low_db, high_db = np.array(figures, float)
    axes.errorbar(x, loss_db, np.abs([loss_db - low_db, high_db - loss_db]), capsize=3, label=label, **style)
    return np.nan_to_num([*low_db, *loss_db, *high_db]).tolist()


def _ber_axes(design: Design, points: Sequence[BerPoint]) -> Axes:
    link, snr_db = design.ber_link, [point.snr_db for point in points]
    axes = new_axes(f"{design.name}: {link.modulation} at {link.symbol_rate / 1e6:g} MBd, with 95% intervals")
    axes.set(xlabel="Eb/N0 (dB)", ylabel="BER", yscale="log")
    lowest_ber = min(point.ber or point.ber_high for point in points) / 10
    grid_db = np.linspace(min(snr_db) - 0.5, max(snr_db) + 0.5, 200)
    ideal = np.array([link.known_phase_ber(value) for value in grid_db], float)
    if (shown := ideal >= lowest_ber).any():
        axes.plot(
            grid_db[shown] - link.snr_over_ebn0_db, ideal[shown], ":", color="black", label="known phase"
        )
    yardstick = {p.ebn0_db: p.yardstick_ber for p in points if (p.yardstick_ber or 0) >= lowest_ber}
    if yardstick:
        axes.plot(*np.array(sorted(yardstick.items())).T, "x:", color="black", label="yardstick")
    return axes


def _draw_curve(axes: Axes, label: str, points: Sequence[BerPoint], color: ColorType) -> None:
    """Draws one BER curve. A point with no errors is a triangle at its upper bound."""
    ebn0_db, ber, low, high = np.array(sorted((p.ebn0_db, p.ber, p.ber_low, p.ber_high) for p in points)).T
    seen = ber > 0
    spread = np.array([ber - low, high - ber])[:, seen]
    axes.errorbar(ebn0_db[seen], ber[seen], spread, color=color, marker=".", linewidth=1.2, label=label)
    axes.plot(ebn0_db[~seen], high[~seen], "v", color=color, fillstyle="none")
