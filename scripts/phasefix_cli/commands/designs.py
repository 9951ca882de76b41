import re
import tomllib
from typing import Annotated

import typer

from phasefix import PhasefixError, design_toml, presets
from phasefix_cli.options import AsJson, Bits, Changes, design_from
from phasefix_cli.terminal import say_json, say_table, say_toml


def designs(
    name: Annotated[str | None, typer.Argument(help="A preset's name or a TOML file.")] = None,
    changes: Changes = None,
    bits: Bits = None,
    as_json: AsJson = False,
) -> None:
    """List the presets, or print one as commented TOML."""
    if name is not None:
        text = design_toml(design_from(name, changes, bits))
        if as_json:
            say_json(tomllib.loads(re.sub(r"(?m) = (-?inf)$", r' = "\1"', text)))  # JSON has no inf
        else:
            say_toml(text)
    elif changes or bits is not None:
        raise PhasefixError("--set and --bits need a design to change. Name a preset or a TOML file.")
    elif as_json:
        say_json({"designs": [{"name": preset, "summary": about} for preset, about in presets().items()]})
    else:
        say_table(("Preset", "Tracker"), presets().items(), text_columns=2)
