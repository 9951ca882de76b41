import math
import re
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from phasefix import PhasefixError
from phasefix.base.errors import unknown_name
from phasefix.base.jobs import Progress, check_seed, worker_count
from phasefix.simulation.executor import one_blas_thread
from phasefix.simulation.store import Store, code_digest, key_of
from phasefix.storage.writing import check_outputs, write_bytes, write_text, writing_together
from phasefix.studies.findings import Claim, Effort, Figure, Findings, Values, from_plain, to_plain
from phasefix_cli import options
from phasefix_cli.records import VERSIONS, Record, write_csv
from phasefix_cli.terminal import json_text, progress_bar, say, say_json

STUDIES = "xpic", "mimo", "full-duplex", "ofdm-fd", "si-cascade"
LEFT_OUT = "left out of a quick run, which is too short to measure it; add --full"


def study(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(STUDIES)}.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For CSV and plots.")] = Path("phasefix-study"),
    full: Annotated[bool, typer.Option("--full", help="Many more frames: minutes, not seconds.")] = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Repeat a paper's experiments, and put its claims beside the results."""
    from phasefix_cli.plots.curves import plot_figure

    if name not in STUDIES:
        raise PhasefixError(unknown_name("study", name, STUDIES))
    effort, summary = Effort(full, check_seed(seed), worker_count(workers)), out / f"{name}.json"
    earlier = [path for path in out.glob("*") if re.fullmatch(rf"{name}-fig\d+[a-z]?\.(csv|png)", path.name)]
    check_outputs([summary, *earlier])
    with progress_bar() as progress, closing(Store(out / options.STORE_NAME)) as store, one_blas_thread():
        findings = list(_findings(name, effort, store, progress))
    claims = [
        {
            "figure": it.figure,
            "paper": it.paper,
            "measured": it.measured if full or it.is_bounded else LEFT_OUT,
        }
        for it in findings
        if isinstance(it, Claim)
    ]
    figures = {f"{name}-fig{finding.number}": finding for finding in findings if isinstance(finding, Figure)}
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
    say("Brackets hold 95% intervals.")
    say(f"Wrote each figure as CSV and PNG in {out}" + ". These are rough: add --full." * (not full))


def _findings(name: str, effort: Effort, store: Store, progress: Progress) -> Findings:
    """Each part of the study is saved as it ends, and is not run again."""
    parts = import_module(f"phasefix.studies.{name.replace('-', '_')}").PARTS
    source = code_digest(Path(__file__).parents[1])
    for number, part in enumerate(parts):
        progress("Repeating the paper's experiments", number, len(parts))
        key = key_of(source, name, number, effort.full, effort.seed)
        if (found := store.get(key)) is None:
            found = [to_plain(finding) for finding in part(effort)]
            store.put({key: found})
        yield from map(from_plain, found)


def _records(figure: Figure) -> list[Record]:
    def cell(values: Values | None, index: int) -> float | None:
        value = math.nan if values is None else float(values[index])
        return None if math.isnan(value) else value

    return [
        {
            "curve": label,
            figure.x_label: x,
            figure.y_label: cell(curve.y, i),
            "low": cell(curve.low, i),
            "high": cell(curve.high, i),
        }
        for label, curve in figure.curves.items()
        for i, x in enumerate(figure.x)
    ]
