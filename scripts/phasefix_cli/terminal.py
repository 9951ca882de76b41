"""Results go to stdout. Progress, warnings and errors go to stderr."""

import json
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import typer
from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table
from rich.text import Text

from phasefix.base.jobs import Progress

LOG_INTERVAL_S = 20
_UNLIMITED_COLUMNS = 10_000
# Control characters but for the tab, line separators, overrides of the writing direction, and surrogates.
_NOT_TEXT = re.compile(r"[\x00-\x08\n-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def one_line(text: str) -> str:
    """Gives a user's text with its line breaks and terminal escapes spelt out, as in `\\n` and `\\x1b`."""
    return _NOT_TEXT.sub(lambda found: ascii(found[0])[1:-1], text)


def say_toml(text: str) -> None:
    """Prints TOML in UTF-8, whatever the locale.

    Control characters past ASCII are escaped, since TOML allows them raw and some terminals obey them.
    """
    escaped = (_NOT_TEXT.sub(lambda found: f"\\u{ord(found[0]):04x}", line) for line in text.split("\n"))
    typer.echo("\n".join(escaped).encode(), nl=False)


def _lines(text: str) -> str:
    return "\n".join(map(one_line, text.split("\n")))


def _console(**options: Any) -> Console:
    """Makes a console where users' text stays text: no markup, and no breaks in a path or a command."""
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True, **options)


def say(text: str) -> None:
    _console().print(_lines(text))


def tell(text: str) -> None:
    _console(stderr=True).print(_lines(text))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 0) -> None:
    """Prints a table.

    The first `text_columns` are set left, and the rest right. No figure is cut to fit a narrow window.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(one_line(title), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*(one_line(str(cell)) for cell in row))
    _console(width=_UNLIMITED_COLUMNS).print(table)


def json_text(result: Mapping[str, Any]) -> str:
    return json.dumps(result, indent=2, allow_nan=False, default=str) + "\n"


def say_json(result: Mapping[str, Any]) -> None:
    print(json_text(result), end="", flush=True)


class _TimeLeftColumn(bars.TimeRemainingColumn):
    def render(self, task: bars.Task) -> Text:
        return Text() if task.total is None else super().render(task) + " left"


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shows a live bar on a terminal.

    In a log, it prints a line for each stage, and one every so often within a long stage. A stage is a label
    up to any colon. The time left is that of the stage.
    """
    console = _console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        _TimeLeftColumn(),
    )
    bar = bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, speed_estimate_period=600
    )
    with bar:
        task, stage, logged_s = bar.add_task("Starting", total=None), "", 0.0

        def show(label: str, done: float, total: float | None) -> None:
            nonlocal task, stage, logged_s
            label = one_line(label)
            previous, stage = stage, label.partition(":")[0]
            if stage != previous or done < bar.tasks[0].completed:
                bar.remove_task(task)  # a reset cannot take a total away
                task = bar.add_task(label, total=total)
            bar.update(task, description=label, completed=done, total=total)
            line = f"{stage} ..." if stage != previous else None
            if not line and time.monotonic() - logged_s >= LOG_INTERVAL_S:
                line = _log_line(bar.tasks[0])
            if line and not console.is_terminal:
                console.print(line)
                logged_s = time.monotonic()

        yield show


def _log_line(task: bars.Task) -> str | None:
    """Gives a line of progress for a log, or None while it is too soon to tell the time left."""
    if task.total is None:
        return task.description
    if not task.time_remaining:
        return None
    return f"{task.description}, {task.percentage:.0f}% done, {timedelta(seconds=task.time_remaining)} left"
