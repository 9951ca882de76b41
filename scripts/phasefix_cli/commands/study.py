import math
import re
from pathlib import Path
from typing import Annotated

import typer

import phasefix
from phasefix.base.signal_math import Reals
from phasefix.storage.writing import check_outputs, write_bytes, write_text, writing_together
from phasefix.studies.findings import Figure
from phasefix.studies.study import STUDIES
from phasefix_cli import options
from phasefix_cli.records import VERSIONS, Record, pick, write_csv
from phasefix_cli.terminal import json_text, progress_bar, say, say_json


def study(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(STUDIES)}.")],
    out: Annotated[Path, options.folder("For CSV and plots.")] = Path("phasefix-study"),
    full: Annotated[bool, typer.Option("--full", help="Many more frames: minutes, not seconds.")] = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Repeat a paper's experiments, and put its claims beside the results."""
    from phasefix_cli.plots.study import plot_figure

    summary, earlier = out / f"{name}.json", re.compile(rf"{re.escape(name)}-fig\d+[a-z]?\.(csv|png)")
    check_outputs(
        [summary, *(path for path in out.glob("*") if earlier.fullmatch(path.name))] * (name in STUDIES)
    )
    with progress_bar() as progress:
        store = out / options.STORE_NAME
        result = phasefix.study(name, full=full, seed=seed, workers=workers, store=store, progress=progress)
    claims = [pick(claim, "figure paper measured") for claim in result.claims]
    figures = {f"{name}-fig{figure.number}": figure for figure in result.figures}
    files = [out / f"{stem}.{suffix}" for stem in figures for suffix in ("csv", "png")]
    record = VERSIONS | {"study": name, "full": full, "seed": seed, "files": files, "claims": claims}
    with writing_together([summary, *files]):
        for stem, figure in figures.items():
            write_csv(out / f"{stem}.csv", _records(figure))
            write_bytes(out / f"{stem}.png", plot_figure(figure, is_rough=not full))
        write_text(summary, json_text(record))
    if as_json:
        say_json(record)
        return
    for claim in claims:
        say("Fig. {figure}. Paper: {paper}.\n    Here: {measured}.".format(**claim))
    if claims:
        say("Brackets hold 95% intervals.")
    say(f"Wrote each figure as CSV and PNG in {out}" + ". These are rough: add --full." * (not full))


def _records(figure: Figure) -> list[Record]:
    def cell(values: Reals | None, index: int) -> float | None:
        value = math.nan if values is None else float(values[index])
        return None if math.isnan(value) else value

    return [
        {"curve": label, figure.x_label: x, figure.y_label: cell(curve.y, i)}
        | {"low": cell(curve.low, i), "high": cell(curve.high, i)}
        for label, curve in figure.curves.items()
        for i, x in enumerate(figure.x)
    ]
