"""Telling a capture file's format, and naming the file when its reader fails."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers import sigmf, sigmf_collection
from phasefix.captures.readers.hdf5 import read_hdf5
from phasefix.captures.readers.iq_tar import read_iq_tar
from phasefix.captures.readers.matlab import read_mat
from phasefix.captures.readers.numpy_files import read_npy, read_npz
from phasefix.captures.readers.options import DATATYPE, Options
from phasefix.captures.readers.raw import is_datatype, read_raw
from phasefix.captures.readers.signatures import HEAD_BYTES, Reader, is_text, reader_by_signature
from phasefix.captures.readers.stored import Contents, check_size
from phasefix.captures.readers.text import read_table
from phasefix.captures.readers.text_words import MEMORY_SUFFIXES
from phasefix.captures.readers.wav import read_wav

_READERS: dict[str, Reader] = {
    **dict.fromkeys((sigmf.META, sigmf.DATA), sigmf.read_recording),
    **dict.fromkeys(sigmf.ARCHIVES, sigmf.read_archive),
    sigmf_collection.SUFFIX: sigmf_collection.read_collection,
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_mat,
}
_TEXT_SUFFIXES = ".csv", ".tsv", ".txt"
# These go by their signatures. The suffix only chooses the reader that says what is wrong with a damaged one.
_SIGNED: dict[str, Reader] = {".wav": read_wav, ".iq.tar": read_iq_tar, ".h5": read_hdf5, ".hdf5": read_hdf5}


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


def located(path: Path) -> Path:
    """Finds the file that a path means, since a SigMF recording may go by its base name."""
    meta = Path(f"{path}{sigmf.META}")
    return meta if not os.path.exists(path) and os.path.exists(meta) else path  # noqa: PTH110


def suffix_datatype(path: Path) -> str | None:
    suffix = path.suffix.lower().lstrip(".")
    return suffix if is_datatype(suffix) else None


def is_raw(path: Path, options: Options) -> bool:
    """Says whether a file is read as --datatype, its suffix or SigMF metadata beside it says."""
    return not _reader(path, options)


def contents_of(path: Path, options: Options) -> Contents:
    """Opens a file with the reader for its format."""
    check_size(size := path.stat().st_size)
    if not path.is_file():
        raise PhasefixError("it is a folder, a pipe or a device. Give a file.")
    if not size:
        raise PhasefixError("it is empty. Save it again.")
    if reader := _reader(path, options):
        return reader(path)
    if meta_path := sigmf.metadata_naming(path):
        return replace(sigmf.read_recording(meta_path, options.datatype, options.channels), taken={DATATYPE})
    if not (datatype := options.datatype or suffix_datatype(path)):
        raise PhasefixError(
            "neither its suffix nor its first bytes are those of a format that phasefix reads. If it is raw "
            "IQ, say what it holds, as in --datatype ci16_le."
        )
    return replace(read_raw(path, datatype, options.channels), taken={DATATYPE})


def _reader(path: Path, options: Options) -> Reader | None:
    name, read_text = path.name.lower(), partial(read_table, options=options)
    if reader := _by_suffix(name, _READERS | dict.fromkeys(_TEXT_SUFFIXES, read_text)):
        return reader
    if sigmf.metadata_naming(path):
        return None
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if reader := reader_by_signature(head):
        return reader
    if is_text(head):
        return read_text
    if options.datatype or suffix_datatype(path):
        return None
    return read_text if options.radix or name.endswith(MEMORY_SUFFIXES) else _by_suffix(name, _SIGNED)


def _by_suffix(name: str, readers: dict[str, Reader]) -> Reader | None:
    return next((read for suffix, read in readers.items() if name.endswith(suffix)), None)
