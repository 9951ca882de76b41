"""The error and the warning that phasefix raises, and help with wording them."""

import difflib
import warnings
from collections.abc import Iterable


class PhasefixError(Exception):
    """This error is raised for bad input or a missing tool. Its message names the cause and the remedy."""


class PhasefixWarning(UserWarning):
    """This warning says that a job ran, but that its result may not mean what you expect."""


def unknown_name(kind: str, name: str, choices: Iterable[str]) -> str:
    """Gives the message for a name that is not among `choices`, with the nearest one if any is near."""
    choices = list(choices)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{guess} Choose from: {', '.join(choices)}."


def warn(message: str) -> None:
    warnings.warn(message, PhasefixWarning, stacklevel=2)
