"""A text file as a stream of lines, in whichever encoding it was saved."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.storage.reading import encoding_of

CHUNK_CHARACTERS = 1 << 18
MAX_LINE_CHARACTERS = 1 << 20


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A stream cannot start again in another encoding, so only the bytes that are not UTF-8 fall back.
codecs.register_error("phasefix-cp1252", _as_windows_1252)


@dataclass(frozen=True)
class Source:
    path: Path
    kind: str
    held: bytes | None = None  # the file or a part of it, if that is in memory already
    first_line: int = 1

    def __str__(self) -> str:
        return f"{self.kind} {self.path}"

    def error(self, line: int, problem: str) -> PhasefixError:
        return PhasefixError(f"{self}, line {line}: {problem}")

    def chunks(self) -> Iterator[str]:
        """Yields whole lines that end in LF, but for the file's last, which may have no end."""
        try:
            with self._open() as binary:
                encoding = encoding_of(binary.peek()[:256])
                errors = "phasefix-cp1252" if encoding == "utf-8-sig" else "replace"
                with io.TextIOWrapper(binary, encoding, errors) as file:
                    while chunk := file.read(CHUNK_CHARACTERS):
                        yield self._checked(chunk, file.readline(MAX_LINE_CHARACTERS))
        except OSError as error:
            raise PhasefixError(f"cannot read {self}: {error.strerror}. Check the path.") from error
        except UnicodeError as error:
            raise PhasefixError(f"{self} is not a text file. Save it as CSV, in UTF-8.") from error

    def _open(self) -> io.BufferedReader:
        if self.held is not None:
            return io.BufferedReader(io.BytesIO(self.held))
        if self.path.is_fifo():  # its first lines would be gone when it is read again
            raise PhasefixError(f"{self} is a pipe. Save it as a file.")
        return self.path.open("rb")

    def _checked(self, chunk: str, rest_of_line: str) -> str:
        if "\0" in chunk:
            raise PhasefixError(f"{self} holds zero bytes, so it is damaged or not text. Save it as CSV.")
        if len(rest_of_line) == MAX_LINE_CHARACTERS:
            raise PhasefixError(
                f"{self} has a line of over {MAX_LINE_CHARACTERS} characters. Save it as columns, not rows."
            )
        return (chunk + rest_of_line).replace("\ufeff", "").removesuffix("\x1a")  # DOS marks a file's end
