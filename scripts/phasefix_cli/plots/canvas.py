"""What every plot shares."""

import io
import textwrap
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasefix_cli.terminal import one_line

MAX_TITLE_CHARACTERS = 160


def new_axes(title: str, height_in: float = 4.8) -> Axes:
    axes = Figure(figsize=(8, height_in), layout="constrained").subplots()
    title, half = one_line(title), MAX_TITLE_CHARACTERS // 2
    if len(title) > MAX_TITLE_CHARACTERS:  # a design's name comes first, and what is plotted last
        title = f"{title[:half]}...{title[-half:]}"
    axes.set_title(textwrap.fill(title, half), parse_math=False)
    axes.grid(which="both", alpha=0.25)
    return axes


def png(axes: Axes) -> bytes:
    figure, image = axes.figure, io.BytesIO()
    assert isinstance(figure, Figure)
    if axes.get_legend_handles_labels()[0]:
        legend = figure.legend(loc="outside right upper", fontsize="small", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a design's name may be in any script
        figure.savefig(image, format="png", dpi=130)
    return image.getvalue()
