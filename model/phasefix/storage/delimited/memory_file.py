"""The comments and addresses of a file for Verilog's `$readmemh` and `$readmemb`."""

import re
from collections.abc import Iterator

from phasefix.storage.delimited.cells import COMMENT
from phasefix.storage.delimited.source import Source

_COMMENT_START = re.compile(r"//|/\*")
_ADDRESS = re.compile(r"@([0-9a-f][0-9a-f_]*)", re.IGNORECASE)


class MemoryFile(Source):
    """Gives a file's lines without their addresses, and without the comments that a table cannot have."""

    def chunks(self) -> Iterator[str]:
        line, open_since, address = self.first_line, 0, None
        for chunk in super().chunks():
            lines = chunk.split("\n")
            for index, text in enumerate(lines):
                if not open_since and COMMENT.match(text):
                    continue
                if open_since or "/" in text:
                    text, open_since = _uncommented(text, line + index, open_since)
                words = text.split()
                if "@" in text:
                    text, address = self._without_addresses(words, line + index, address)
                elif words:
                    address = (address or 0) + len(words)
                lines[index] = text
            line += len(lines) - 1
            yield "\n".join(lines)
        if open_since:
            raise self.error(open_since, "this comment has no end. The file may be cut short.")

    def _without_addresses(self, words: list[str], line: int, address: int | None) -> tuple[str, int | None]:
        """Takes the addresses out of a line. `address` is the next word's, or None before the first."""
        kept: list[str] = []
        for word in words:
            if not (found := _ADDRESS.fullmatch(word)):
                kept, address = [*kept, word], (address or 0) + 1
            elif address in (None, given := int(found[1].replace("_", ""), 16)):
                address = given
            else:
                raise self.error(
                    line,
                    f"the address jumps from @{address:x} to {word}. Save the words in order, with no gap.",
                )
        return " ".join(kept), address


def _uncommented(text: str, line: int, open_since: int) -> tuple[str, int]:
    """Takes the comments out of a line. `open_since` is the line of a `/*` that is still open, or 0."""
    kept = []
    while True:
        if open_since:
            _, end, text = text.partition("*/")
            open_since *= not end
        start = _COMMENT_START.search(text)
        kept.append(text[: start.start()] if start else text)
        if not start or start[0] == "//":
            return " ".join(kept), open_since
        text, open_since = text[start.end() :], line
