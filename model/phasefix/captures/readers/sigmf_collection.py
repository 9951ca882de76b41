"""SigMF collections, which list recordings that belong together, such as one for each antenna."""

import hashlib
import re
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import BaseModel, Field, model_validator

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import MAX_COLUMNS
from phasefix.captures.readers import sigmf
from phasefix.captures.readers.archives import Member
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Stored

SUFFIX = ".sigmf-collection"
MAX_RECORDINGS = 16 * MAX_COLUMNS


class _Stream(BaseModel):
    name: str
    hash: str | None = None  # of the recording's metadata

    @model_validator(mode="before")
    @classmethod
    def _from_a_pair(cls, given: Any) -> Any:
        """SigMF 1.0 has a name and a hash in a list."""
        return dict(zip(("name", "hash"), given, strict=False)) if isinstance(given, list) else given


class _Listing(sigmf.Extended):
    streams: list[_Stream] = Field(min_length=1, max_length=MAX_RECORDINGS)


class _Document(BaseModel):
    collection: _Listing


def read_collection(path: Path) -> Contents:
    """Reads a collection. Each recording is an array, which goes by its own name or by its place."""
    listing = sigmf.validated(_Document, Member.whole(Bytes.open(path)), "collection").collection
    listing.check_extensions()
    recordings: dict[str, Contents] = {}
    for stream in listing.streams:
        base = PurePosixPath(stream.name.removesuffix(sigmf.META))
        if base.name in recordings:
            raise PhasefixError(f"two recordings are called {base.name}. Give their files with --map.")
        recordings[base.name] = _recording(path.parent / f"{base}{sigmf.META}", stream.hash)

    def open_recordings(names: Collection[str]) -> dict[str, Stored]:
        return {name: recordings[name].open([UNNAMED])[UNNAMED] for name in names}

    names = tuple(recordings)
    return Contents(
        names,
        open_recordings,
        rates_hz={name: rate for name, one in recordings.items() for rate in one.rates_hz.values()},
        other_paths=tuple(other for one in recordings.values() for other in one.other_paths),
        header=names,
        antennas=names if len({re.sub(r"\d+", "0", name) for name in names}) == 1 else (),
    )


def _recording(meta_path: Path, sha512: str | None) -> Contents:
    if not meta_path.is_file():
        raise PhasefixError(f"{meta_path} is missing. Keep a collection's recordings beside it.")
    if (
        sha512
        and hashlib.sha512(Member.whole(Bytes.open(meta_path)).metadata()).hexdigest() != sha512.lower()
    ):
        raise PhasefixError(
            f"{meta_path.name} does not match its hash in core:streams, so it is another recording or has "
            "been changed. If you changed it on purpose, remove that hash."
        )
    return sigmf.read_recording(meta_path)
