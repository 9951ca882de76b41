"""Telling a capture file's format, and naming the file when its reader fails."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers import sigmf
from phasefix.captures.readers.matlab import read_mat
from phasefix.captures.readers.numpy_files import read_npy, read_npz
from phasefix.captures.readers.raw import is_datatype, read_raw
from phasefix.captures.readers.stored import Contents, check_size
from phasefix.captures.readers.text import read_table

_READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys((sigmf.META, sigmf.DATA), sigmf.read_recording),
    **dict.fromkeys(sigmf.ARCHIVES, sigmf.read_archive),
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_table),
}


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except PhasefixError as error:
        raise PhasefixError(
            error if f"capture {path}" in str(error) else f"capture {path}: {error}"
        ) from None
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise PhasefixError(f"cannot read capture {path}: {error.strerror}. Check the path.") from error
    except Warning:
        raise
    except Exception as error:  # the parsers raise a dozen types for a damaged file
        if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE):
            raise PhasefixError(
                f"cannot read capture {path}: {error.strerror}. Close some, or raise `ulimit -n`."
            ) from error
        raise PhasefixError(
            f"capture {path} is cut short, damaged, or not a {path.suffix} file "
            f"({str(error) or type(error).__name__}). Save it again."
        ) from error


def _reader(path: Path) -> Callable[[Path], Contents] | None:
    return next((read for suffix, read in _READERS.items() if path.name.lower().endswith(suffix)), None)


def located(path: Path) -> Path:
    """Finds the file that a path means, since a SigMF recording may go by its base name."""
    meta = Path(f"{path}{sigmf.META}")
    return meta if not os.path.exists(path) and os.path.exists(meta) else path  # noqa: PTH110


def is_raw(path: Path) -> bool:
    return not _reader(path)


def suffix_datatype(path: Path) -> str | None:
    suffix = path.suffix.lower().lstrip(".")
    return suffix if is_datatype(suffix) else None


def contents_of(path: Path, datatype: str | None, channels: int) -> Contents:
    """Opens a file with the reader for its format.

    `datatype` and `channels` are for a raw file. SigMF metadata that names the file describes it too.
    """
    check_size(size := path.stat().st_size)
    if not path.is_file():
        raise PhasefixError("it is a folder, a pipe or a device. Give a file.")
    if not size:
        raise PhasefixError("it is empty. Save it again.")
    if reader := _reader(path):
        return reader(path)
    if meta_path := sigmf.metadata_naming(path):
        return sigmf.read_recording(meta_path, datatype, channels)
    if not (datatype := datatype or suffix_datatype(path)):
        raise PhasefixError(
            f"its suffix is none of {', '.join(_READERS)}. If it is raw IQ, say what it holds, as in "
            "--datatype ci16_le."
        )
    return read_raw(path, datatype, channels)
