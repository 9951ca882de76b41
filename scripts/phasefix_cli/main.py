"""Puts the commands together, and turns errors and warnings into messages."""

import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from phasefix import PhasefixError, PhasefixWarning, __version__
from phasefix.designs.register import load_trackers
from phasefix.storage.writing import NO_ROOM
from phasefix_cli.options import TRACKERS_VARIABLE
from phasefix_cli.terminal import tell

BAD_INPUT = 2
COMMANDS = "demo designs phase_noise ber sweep ranges sensitivity optimize run rtl cosim synth study"

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for name in COMMANDS.split():  # each is the function of that name, in the module of that name
    app.command()(getattr(import_module(f"phasefix_cli.commands.{name}"), name))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"phasefix {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    trackers: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.py", envvar=TRACKERS_VARIABLE, help="Run this file, which registers your trackers."
        ),
    ] = None,
) -> None:
    """Kalman phase trackers, from equations to bit-true fixed point and verified Verilog.

    Exit status: 0 done, 1 a check failed, 2 bad input or a missing tool.
    """
    for path in trackers or []:
        load_trackers(path)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the locale's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", PhasefixWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            app(arguments, prog_name="phasefix", obj=arguments)
        except PhasefixError as error:
            tell(f"error: {error}")
            sys.exit(BAD_INPUT)
        except OSError as error:  # from stdout, a library's cache, or the search for a scratch folder
            if error.errno not in NO_ROOM and "No usable temporary directory" not in str(error):
                raise
            tell(f"error: cannot write {error.filename or 'a file'}: {error.strerror}. Free some space.")
            try:
                sys.stdout.flush()
            except OSError:  # or else Python tries again as it exits, and changes the status
                with suppress(OSError):
                    sys.stdout.close()
            sys.exit(BAD_INPUT)
