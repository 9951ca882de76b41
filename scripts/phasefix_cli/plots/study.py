"""The figures of a study: a colour for each case, a line style for each receiver, and bounds set apart."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from phasefix import Figure
from phasefix_cli.plots.canvas import new_axes, png

Style = dict[str, Any]
MOST_MARKED_POINTS = 29
BLACK: Style = {"color": "black"}
DASHES = (
    "-",
    (0, (5, 2)),
    (0, (1, 1.2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (2.5, 2.5)),
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (9, 2)),
)
RECEIVERS = [
    {"linestyle": dashes, "marker": marker, "markersize": 4, "fillstyle": "none", "linewidth": 1.2}
    for dashes, marker in zip(DASHES, "os^Dvx+", strict=True)
]
# Wide, pale and behind, so that a receiver which meets its bound does not hide it.
BOUNDS = [{"linestyle": dashes, "linewidth": 5, "alpha": 0.28, "zorder": 1} for dashes in ("-", (0, (1, 1)))]


def plot_figure(figure: Figure, is_rough: bool) -> bytes:
    with rc_context({"legend.handlelength": 3.5}):  # long enough to show a pattern of dashes
        return png(draw_figure(figure, is_rough))


def draw_figure(figure: Figure, is_rough: bool) -> Axes:
    axes = new_axes(f"Fig. {figure.number}: {figure.title}" + " (quick run: rough)" * is_rough)
    axes.title.set_fontsize("medium")  # or a long one runs into the legend
    axes.set(xlabel=figure.x_label, ylabel=figure.y_label, yscale="log" if figure.log_y else "linear")
    curves = [(curve.receiver or label, curve) for label, curve in figure.curves.items()]
    colours = ({"color": f"C{n}"} for n in range(len(curves)))
    cases = _assigned((curve.case for _, curve in curves if curve.case), colours)
    receivers = _assigned((name for name, curve in curves if not curve.is_bound), RECEIVERS)
    bounds = _assigned((name for name, curve in curves if curve.is_bound), BOUNDS)
    for number, style in enumerate(receivers.values()):
        style |= {"marker": ""} if len(figure.x) > MOST_MARKED_POINTS else {}
        style |= {} if cases else {"color": f"C{number}"}  # with one case, colour is free for the receivers

    for name, curve in curves:
        style = BLACK | cases.get(curve.case, {}) | (bounds if curve.is_bound else receivers)[name]
        axes.plot(figure.x, curve.y, **style)
        if curve.low is not None and curve.high is not None:  # faint, and without stretching the axes
            ends = zip(figure.x, curve.low, curve.high, strict=True)
            bars = [[(x, low), (x, high)] for x, low, high in ends]
            axes.add_collection(LineCollection(bars, colors=style["color"], alpha=0.3), autolim=False)
    _add_key(axes, "Case", {name: style | {"linewidth": 3} for name, style in cases.items()})
    _add_key(axes, "Receiver", receivers)
    _add_key(axes, "Bound or reference", bounds)
    return axes


def _assigned(names: Iterable[str], styles: Iterable[Style]) -> dict[str, Style]:
    """Gives each distinct name the next style."""
    return {name: dict(style) for name, style in zip(dict.fromkeys(names), cycle(styles))}


def _add_key(axes: Axes, heading: str, styles: Mapping[str, Style]) -> None:
    """Adds a section to the legend, from lines that have no points."""
    if styles:
        axes.plot([], [], linestyle="", label=f"{heading}:")
    for name, style in styles.items():
        axes.plot([], [], label=f"  {name}", **BLACK | style)
