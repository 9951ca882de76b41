"""What a datapath's block does, in the words of the functions that recorded it."""

import re
import textwrap
from collections.abc import Iterable
from itertools import takewhile

from phasefix.datapath.graph import Origin

PARAGRAPHS, LONGEST = 2, 500  # of a docstring; the second counts characters


def block_text(name: str, origins: Iterable[Origin]) -> str:
    """Names each function, since one may record more than this block."""
    return "\n".join(
        f"Block {name}, recorded by {origin.function}(). {_opening(origin.docstring)}" for origin in origins
    )


def _opening(docstring: str) -> str:
    """Gives the first paragraphs, short of any section such as `Args:`, which is for callers."""
    paragraphs = re.split(r"\n\s*\n", docstring.strip())[:PARAGRAPHS]
    prose = takewhile(lambda paragraph: not re.match(r"\s*\w+(:\n|\n\s*---)", paragraph), paragraphs)
    return textwrap.shorten(" ".join(prose), LONGEST, placeholder=" ...")
