"""The fenced examples of README.md and the pages under docs/."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
_FENCE = re.compile(r"^( *)```(\w*).*\n((?s:.*?))^\1```$", re.M)


@dataclass(frozen=True)
class Example:
    language: str
    text: str
    line: int


def examples(page):
    """In the page's order. A fence with no language, or with `text`, holds equations or output."""
    text = PAGES[page].read_text("utf-8")
    return [
        Example(found[2], re.sub(rf"(?m)^{found[1]}", "", found[3]), text.count("\n", 0, found.start()) + 1)
        for found in _FENCE.finditer(text)
        if found[2] not in ("", "text")
    ]


def commands(example):
    """The lines of an `sh` example, each whole and without its comment."""
    lines = (re.sub(r"(^|\s)#.*", "", line) for line in example.text.replace("\\\n", " ").splitlines())
    return [line.strip() for line in lines if line.strip()]
