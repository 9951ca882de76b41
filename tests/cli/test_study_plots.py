import json

import numpy as np

from phasefix import Curve, Figure
from phasefix.studies.findings import CASE_LAST, from_plain, to_plain, with_roles
from phasefix_cli.plots.study import draw_figure

CURVES = {f"{name}, {case}": Curve(np.ones(2)) for case in "abcd" for name in ("EKF", "WLS", "CRLB")}


def drawn(curves):
    """Gives each curve's line, and the legend. The figure goes through a store's JSON first."""
    figure = from_plain(json.loads(json.dumps(to_plain(Figure(1, "", "", "", range(2), curves)))))
    axes = draw_figure(figure, is_rough=False)
    return dict(zip(curves, axes.lines, strict=False)), [
        x.strip() for x in axes.get_legend_handles_labels()[1]
    ]


def test_colour_shows_the_case_and_style_the_receiver_and_bounds_stand_apart():
    lines, legend = drawn(with_roles(CURVES, CASE_LAST, "CRLB", quantity="link"))
    colours = {(label[-1], line.get_color()) for label, line in lines.items()}
    styles = {(label[:3], x.get_linestyle(), x.get_marker(), x.get_linewidth()) for label, x in lines.items()}
    assert len(colours) == len({colour for _, colour in colours}) == 4
    assert len(styles) == len({tuple(style) for _, *style in styles}) == 3
    assert lines["EKF, a"].get_linestyle() != lines["WLS, a"].get_linestyle()
    assert lines["CRLB, a"].get_linewidth() > 3 * lines["EKF, a"].get_linewidth()
    cases = [f"link {case}" for case in "abcd"]
    assert legend == ["Case:", *cases, "Receiver:", "EKF", "WLS", "Bound or reference:", "CRLB"]


def test_with_one_case_the_receivers_have_colours_too():
    lines, legend = drawn({"EKF": Curve(np.ones(2)), "PLL": Curve(np.ones(2))})
    assert lines["EKF"].get_color() != lines["PLL"].get_color()
    assert legend == ["Receiver:", "EKF", "PLL"]
