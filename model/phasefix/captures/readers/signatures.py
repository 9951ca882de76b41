"""Telling a file's format from its first bytes, so that no container's header is ever read as samples."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers import hdf5, sigmf, wav
from phasefix.captures.readers.archives import tar_members
from phasefix.captures.readers.iq_tar import read_iq_tar
from phasefix.captures.readers.matlab import read_mat
from phasefix.captures.readers.numpy_files import read_npy, read_npz
from phasefix.captures.readers.stored import Contents

Reader = Callable[[Path], Contents]
HEAD_BYTES = 4096 + len(hdf5.SIGNATURE)

_UNPACK, _EXPORT = "Unpack it first.", "Export its samples as SigMF, CSV or raw IQ."
# Each has at least four bytes, so that raw samples are all but sure not to start with one.
_NOT_READ = {
    rb"\x1f\x8b\x08[\x00-\x1f]": ("a gzip file", _UNPACK),
    rb"BZh[1-9]1AY&SY": ("a bzip2 file", _UNPACK),
    rb"\xfd7zXZ\x00": ("an xz file", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"fLaC|OggS|riff\x2e\x91\xcf\x11|FORM....AIF[FC]": ("a sound file", "Convert it to WAV."),
    rb"TDSm": ("a TDMS file", _EXPORT),
    rb"\{TYPE: ?SM": ("a Rohde & Schwarz waveform", _EXPORT),
    rb"BLUE(EEEI|IEEE)": ("a Midas BLUE file", _EXPORT),
    rb"PAR1|ARROW1": ("a Parquet or Arrow file", _EXPORT),
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n": ("a packet capture", _EXPORT),
    rb"\s*\$(date|version|timescale|comment)\s": ("a VCD file", "Export the probes as CSV."),
}


def reader_by_signature(head: bytes) -> Reader | None:
    """Gives the reader of a known container, and refuses one that phasefix has no reader for."""
    readers: dict[bytes, Reader] = {
        wav.SIGNATURE.pattern: wav.read_wav,
        rb"MATLAB \d": read_mat,
        rb"(.{512}|.{1024}|.{2048}|.{4096})?" + re.escape(hdf5.SIGNATURE): hdf5.read_hdf5,
        rb"\x93NUMPY": read_npy,
        rb"PK\x03\x04": _read_zip,
        rb".{257}ustar": _read_tar,
    }
    for pattern, reader in readers.items():
        if re.match(pattern, head, re.DOTALL):
            return reader
    for pattern, (kind, remedy) in _NOT_READ.items():
        if re.match(pattern, head, re.DOTALL):
            raise PhasefixError(f"it is {kind}, which phasefix does not read. {remedy}")
    return None


def is_text(head: bytes) -> bool:
    """Says whether a file starts with lines of printable ASCII, as no signal does."""
    return bool(re.fullmatch(rb"(\xef\xbb\xbf)?[\t\r\n -~]{32,}", head)) and b"\n" in head


def _read_tar(path: Path) -> Contents:
    is_sigmf = any(name.lower().endswith(sigmf.META) for name in tar_members(path))
    return sigmf.read_archive(path) if is_sigmf else read_iq_tar(path)


def _read_zip(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        if all(name.endswith(".npy") for name in archive.namelist()):
            return read_npz(path)
    remedy = "In Vivado, export the ILA's data as CSV." if path.suffix.lower() == ".ila" else _UNPACK
    raise PhasefixError(f"it is a zip archive, which phasefix does not read. {remedy}")
