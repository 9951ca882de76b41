"""The fenced examples and the links of README.md and the pages under docs/."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
_FENCE = re.compile(r"^( *)```(\w*).*\n((?s:.*?))^\1```$", re.M)
_NOT_RUN = "", "text", "mermaid"  # the languages of equations, output and diagrams


@dataclass(frozen=True)
class Example:
    language: str
    text: str
    line: int


def examples(page):
    """In the page's order. Equations, output and diagrams are not examples: see `_NOT_RUN`."""
    text = PAGES[page].read_text("utf-8")
    return [
        Example(found[2], re.sub(rf"(?m)^{found[1]}", "", found[3]), text.count("\n", 0, found.start()) + 1)
        for found in _FENCE.finditer(text)
        if found[2] not in _NOT_RUN
    ]


def commands(example):
    """The lines of an `sh` example, each whole and without its comment."""
    lines = (re.sub(r"(^|\s)#.*", "", line) for line in example.text.replace("\\\n", " ").splitlines())
    return [line.strip() for line in lines if line.strip()]


def links(path):
    """The file and the anchor of each link that stays in the repository. The anchor may be empty."""
    targets = (target.partition("#") for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", _prose(path)))
    return [
        ((path.parent / name).resolve() if name else path.resolve(), anchor) for name, _, anchor in targets
    ]


def anchors(path):
    """Those that a repository page gives to its headings."""
    headings = re.findall(r"(?m)^#+ (.*)", _prose(path))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def _prose(path):
    return _FENCE.sub("", path.read_text("utf-8"))
