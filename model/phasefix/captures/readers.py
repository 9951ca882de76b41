"""Captures from NumPy and MATLAB files."""

import io
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from phasefix.captures.capture import ARRAYS, Capture
from phasefix.errors import PhasefixError
from phasefix.files import read_bytes


def load_capture(path: str | PathLike[str]) -> Capture:
    """The arrays `rx`, `cross`, `known`, `sent`, `own` and `wanted` of a .npz or .mat file, in any case."""
    path = Path(path)
    data = read_bytes(path, "capture")
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise PhasefixError(f"cannot tell the format of capture {path}. Save it as {' or '.join(_READERS)}.")
    try:
        return _capture(reader(data))
    except PhasefixError as error:
        raise PhasefixError(f"in capture {path}: {error}") from None
    except Exception as error:  # the parsers raise a dozen types for a damaged file
        raise PhasefixError(
            f"capture {path} is damaged or is not a {path.suffix} file ({error}). Save it again."
        ) from error


def _capture(arrays: Mapping[str, Any]) -> Capture:
    found: dict[str, str] = {}
    for name in arrays:
        if name.lower() in ARRAYS and found.setdefault(name.lower(), name) != name:
            raise PhasefixError(f"both `{found[name.lower()]}` and `{name}` are there. Keep one.")
    if "rx" not in found:
        raise PhasefixError(
            f"there is no array `rx`, only: {', '.join(arrays) or 'nothing'}. Name the samples `rx`."
        )
    return Capture(**{role: arrays[name] for role, name in found.items()})


def _read_npz(data: bytes) -> Mapping[str, Any]:
    return np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False)


def _read_mat(data: bytes) -> Mapping[str, Any]:
    if data.startswith(b"MATLAB 7.3"):
        raise PhasefixError("MATLAB v7.3 files are not supported. Save it with `save(file, '-v7')`.")
    return {name: array for name, array in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}


_READERS: dict[str, Callable[[bytes], Mapping[str, Any]]] = {".npz": _read_npz, ".mat": _read_mat}
