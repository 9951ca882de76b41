"""One HTML file that needs no other file, no network and no script. All text is escaped."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import jinja2

from phasefix.storage.writing import write_text
from phasefix_cli.tables import PrintedTable
from phasefix_cli.terminal import one_line


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    images: dict[str, bytes] = field(default_factory=dict)  # PNG, by a description of it
    tables: Sequence[PrintedTable] = ()
    listings: Sequence[str] = ()


def write_page(path: Path, title: str, answer: Sequence[str], sections: Sequence[Section]) -> Path:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return write_text(path, template.render(title=one_line(title), answer=answer, sections=sections))
