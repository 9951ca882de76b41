"""The arguments that several commands share, and reading their text."""

import os
import re
import shlex
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypedDict

import typer

from phasefix import Design, PhasefixError, load_design
from phasefix.base.jobs import Progress
from phasefix.designs.design import Arith
from phasefix.storage.writing import keeping_inputs, overwriting
from phasefix_cli.terminal import progress_bar

MAX_LIST_LENGTH = 1000
STORE_NAME, TRACKERS_VARIABLE = "resume.sqlite", "PHASEFIX_TRACKERS"
LIST_FORMS = "24,26,28 or 10:18 or 10:18:2"


class ArithChoice(StrEnum):
    FIXED = "fixed"
    FLOAT = "float"

    @property
    def arith(self) -> Arith:
        return "float" if self is ArithChoice.FLOAT else "fixed"


def _guard_files(context: typer.Context, force: bool) -> bool:
    whole_command = context.find_root()
    whole_command.with_resource(overwriting(force))
    whole_command.with_resource(keeping_inputs(map(Path, whole_command.params.get("trackers") or [])))
    return force


# Declaring `force: options.Force = False` is all that a command does: the flag then holds for every write,
# and every file that the command reads is kept. See phasefix.files for refusing before long work.
Force = Annotated[
    bool, typer.Option("--force", callback=_guard_files, help="Replace files that you made or edited.")
]
Source = Annotated[str, typer.Argument(metavar="DESIGN", help="A preset's name or a TOML file.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Change one key. Repeatable.")
]
Bits = Annotated[int | None, typer.Option(metavar="N", help="Every quantiser at N bits, its range kept.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of text.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Results depend on nothing else.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads. By default, one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the BER batches on Dask.")]
PointSymbols = Annotated[
    int | None, typer.Option(metavar="N", help="For each point. By default, enough for 10,000 errors.")
]
Corners = Annotated[
    list[str] | None,
    typer.Option("--corner", metavar="link.KEY=VALUE,...", help="Another link to cover. Repeatable."),
]
Headroom = Annotated[float, typer.Option(metavar="X", help="A range holds this many times its peak.")]
Arithmetic = Annotated[ArithChoice, typer.Option(case_sensitive=False, help="Float turns quantisers off.")]
SnrDb = Annotated[
    float | None, typer.Option(metavar="DB", help="The Es/N0 to tune for. By default, link.snr_db.")
]


def folder(holds: str) -> Any:
    return typer.Option(metavar="DIR", help=holds)


def design_from(source: str, changes: list[str] | None, bits: int | None = None) -> Design:
    design = load_design(source, dict(map(change, changes or [])))
    return design if bits is None else design.with_bits(bits)


def corners_from(texts: list[str] | None) -> list[dict[str, Any]]:
    """Reads each `--corner`.

    A comma starts another key only where a name and `=` follow, so a value may be a list.
    """
    return [
        dict(change(part, "--corner") for part in re.split(r",(?=\s*[\w.]+\s*=)", text))
        for text in texts or []
    ]


def command_line(context: typer.Context) -> str:
    trackers = os.environ.get(TRACKERS_VARIABLE)
    prefix = f"{TRACKERS_VARIABLE}={shlex.quote(trackers)} " if trackers else ""
    return prefix + shlex.join(["phasefix", *context.obj])


def change(text: str, flag: str = "--set") -> tuple[str, Any]:
    """Reads `key=value`. The value is read as TOML if it can be, so that text needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise PhasefixError(f"cannot read {flag} {text!r}. Write it like link.xpd_db=25.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def number_list(flag: str, text: str) -> list[float]:
    """Reads numbers and `first:last[:step]` ranges, between commas.

    Ends are included, and repeats dropped.
    """
    try:
        numbers = [number for part in text.split(",") for number in _range(*map(Decimal, part.split(":")))]
    except (InvalidOperation, TypeError):
        raise PhasefixError(f"cannot read {flag} {text!r}. Write a list like {LIST_FORMS}.") from None
    except ValueError as error:
        raise PhasefixError(f"cannot use {flag} {text!r}: {error}.") from None
    return [float(number) for number in dict.fromkeys(numbers)]


def whole_number_list(flag: str, text: str) -> list[int]:
    numbers = number_list(flag, text)
    if not all(number.is_integer() for number in numbers):
        raise PhasefixError(f"cannot use {flag} {text!r}: it takes whole numbers.")
    return [int(number) for number in numbers]


def _range(first: Decimal, last: Decimal | None = None, step: Decimal | None = None) -> list[Decimal]:
    """Expands a range in decimal arithmetic, so that 0:0.3:0.1 ends on 0.3."""
    last = first if last is None else last
    if not all(number.is_finite() and number.adjusted() < 100 for number in (first, last, step or first)):
        raise ValueError("its numbers must be finite")
    step = Decimal(1 if last >= first else -1) if step is None else step
    if not step or (last - first) * step < 0:
        raise ValueError("the step must lead from the first number to the last")
    if abs(last - first) >= MAX_LIST_LENGTH * abs(step):
        raise ValueError(f"a range has at most {MAX_LIST_LENGTH} numbers")
    return [first + index * step for index in range(int((last - first) / step) + 1)]


class JobArguments(TypedDict):
    """Holds the keywords that every simulating function takes, but for `scheduler`."""

    symbols: int | None
    seed: int
    workers: int | None
    store: Path | None
    progress: Progress


@contextmanager
def job(out: Path | None, symbols: int | None, seed: int, workers: int | None) -> Iterator[JobArguments]:
    """Gives those keywords, with a progress bar and with partial results kept in the folder `out`."""
    with progress_bar() as progress:
        yield JobArguments(
            symbols=symbols, seed=seed, workers=workers, store=out and out / STORE_NAME, progress=progress
        )
