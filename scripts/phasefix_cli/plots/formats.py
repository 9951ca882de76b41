"""What bits cost and buy: sensitivity, and cost against loss."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colors, ticker

from phasefix import Design, Sensitivity
from phasefix_cli.plots.canvas import new_axes, png
from phasefix_cli.plots.curves import LINEAR_LOSS_DB, draw_losses
from phasefix_rtl import Candidate, Optimum


def plot_sensitivity(design: Design, rows: Sequence[Sensitivity], chosen: Design | None = None) -> bytes:
    """Plots a row for each quantiser, in its own rounding mode."""
    rows = [row for row in rows if row.format.rounding is design.formats[row.quantiser].rounding]
    names = list(dict.fromkeys(row.quantiser for row in rows))
    axes = new_axes("Estimated loss with one quantiser changed", 1.4 + 0.2 * len(names))
    cells = axes.scatter(
        [row.format.word_bits for row in rows],
        [names.index(row.quantiser) for row in rows],
        c=np.clip([row.estimated_loss_db for row in rows], 0.001, 1),
        s=110,
        marker="s",
        cmap="YlOrRd",
        norm=colors.LogNorm(0.001, 1),
        edgecolors="0.8",
        linewidths=0.5,
    )
    marked = [(chosen or design).formats[name].word_bits for name in names]
    axes.plot(marked, range(len(names)), "k.", label="chosen" if chosen else "as designed")
    axes.set_yticks(range(len(names)), names, fontsize="small", parse_math=False)
    axes.set(xlabel="word length (bits)", ylim=(len(names) - 0.3, -0.7), axisbelow=True)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(20, integer=True))
    axes.figure.colorbar(cells, ax=axes, label="dB", format="%g", extend="both", aspect=40)
    return png(axes)


def plot_front(result: Optimum) -> bytes:
    axes = new_axes("Cost against loss at the worst corner, with 95% intervals")
    axes.set(xlabel="estimated cost (LUTs)", ylabel="loss (dB)")
    axes.set_yscale("symlog", linthresh=LINEAR_LOSS_DB, linscale=0.5, subs=range(2, 10))
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    uniform = [candidate for candidate in result.measured if candidate.uniform_bits]
    groups: dict[str, tuple[Sequence[Candidate], str, str]] = {
        "measured": ([c for c in result.measured if not c.uniform_bits], ".", "0.65"),
        "front": (result.front, ".-", "C0"),
        "uniform": (uniform, "s", "C1"),
        "as given": ([result.given], "D", "C4"),
        "result, worst new seed" if result.met else "closest": ([result.best], "*", "C2"),
    }
    for label, (group, style, color) in groups.items():
        costs, losses = [c.area.cost for c in group], [c.worst.loss for c in group]
        if group:
            draw_losses(
                axes, costs, losses, label, fmt=style, color=color, markersize=13 if style == "*" else 6
            )
    for candidate in uniform:
        if (loss_db := candidate.worst.loss.loss_db) is not None:
            place = candidate.area.cost, loss_db
            axes.annotate(f"{candidate.uniform_bits} bits", place, (7, 0), textcoords="offset points")
    axes.axhline(result.max_loss_db, color="C3", linestyle="--", label="budget")
    return png(axes)
