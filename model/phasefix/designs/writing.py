"""A design as the text of a design file."""

from typing import Any, cast

import tomlkit
import tomlkit.items

from phasefix import __version__
from phasefix.base.schema import DesignTable
from phasefix.designs.design import Design
from phasefix.designs.loading import FORMAT_VERSION, TABLES
from phasefix.phase_noise.spectrum import Measured


def design_toml(design: Design) -> str:
    """Gives the text of a design file, with every key and a comment on each.

    Args:
        design: The design to describe.

    Returns:
        TOML text. Once it is saved, `load_design` reads it back as the same design.

    Example:
        Path("hop.toml").write_text(phasefix.design_toml(phasefix.load_design("xpic-pll")), "utf-8")
        design = phasefix.load_design("hop.toml")
    """
    document = tomlkit.document()
    document.add(tomlkit.comment(design.tracker.summary))
    tuning = f"After reset, its core is tuned for an SNR of {design.link.operating_snr_db:g} dB."
    document.add(tomlkit.comment(f"Written by phasefix {__version__}. {tuning}"))
    document["format"], document["name"] = FORMAT_VERSION, design.name
    for name in TABLES:
        document[name] = tomlkit.table()
    tables: Any = document
    tables["tracker"]["kind"] = design.tracker.name
    for name, values in (("link", design.link), ("tracker", design.options), ("hardware", design.hardware)):
        _add_keys(tables[name], values)
    for name, fmt in design.formats.items():
        tables["formats"].add(name, tomlkit.item(str(fmt)).comment(design.tracker.signals[name].about))
    return tomlkit.dumps(document)


def _add_keys(table: tomlkit.items.Table, values: DesignTable) -> None:
    """Adds each key with its comment. A nested table comes last, as TOML requires."""
    for key, value in sorted(values, key=lambda item: isinstance(item[1], DesignTable)):
        if isinstance(value, DesignTable):
            table[key] = tomlkit.table()
            _add_keys(cast(tomlkit.items.Table, table[key]), value)
            continue
        table.add(tomlkit.comment(type(values).model_fields[key].description or key))
        if value is None:
            table.add(tomlkit.comment(f"{key} = ..."))
        elif isinstance(values, Measured) and isinstance(value, tuple) and value:
            table[key] = cast(tomlkit.items.Array, tomlkit.item(value)).multiline(True)
        else:
            table[key] = value
