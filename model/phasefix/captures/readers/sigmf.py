"""SigMF recordings and archives.

The `sigmf` package reads one recording of an archive, unpacks it in memory, and rounds samples to float32.
"""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError

from phasefix.base.errors import PhasefixError, warn
from phasefix.captures.readers.archives import Member, tar_members, zip_members
from phasefix.captures.readers.raw import interleaved, sample_layout
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Stored, check_size

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAJOR_VERSION = 1
_Model = TypeVar("_Model", bound=BaseModel)


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class _Extension(BaseModel):
    name: str = ""
    optional: bool = True


class Extended(_Core):
    """Describes the extensions of a recording or a collection."""

    extensions: list[_Extension] | dict[str, str] = []  # before SigMF 1.0, each name's version or "optional"

    def check_extensions(self) -> None:
        if isinstance(self.extensions, dict):
            required = [name for name, version in self.extensions.items() if version != "optional"]
        else:
            required = [extension.name for extension in self.extensions if not extension.optional]
        if required:
            raise PhasefixError(
                f"it requires the SigMF extension {required[0]!r}, which phasefix does not have. If its "
                "samples can be read without that, mark the extension optional in core:extensions."
            )


class _Global(Extended):
    datatype: str
    num_channels: int = 1
    sample_rate: float | None = None
    sha512: str | None = None
    offset: NonNegativeInt = 0
    dataset: str | None = None
    trailing_bytes: NonNegativeInt = 0


class _Stretch(_Core):
    """Describes a capture segment, or an annotation."""

    sample_start: NonNegativeInt = 0
    sample_count: NonNegativeInt = 0
    header_bytes: NonNegativeInt = 0
    global_index: int | None = None
    frequency: float | None = None

    @property
    def skipped(self) -> int:
        """Gives the samples that the recorder has let pass so far."""
        return 0 if self.global_index is None else self.global_index - self.sample_start


class _Metadata(BaseModel):
    about: _Global = Field(alias="global")
    captures: list[_Stretch] = []
    annotations: list[_Stretch] = []


def metadata_naming(path: Path) -> Path | None:
    """Finds the metadata file in the same folder whose `core:dataset` is `path`, whatever its own name."""
    try:
        others = sorted(other for other in path.parent.iterdir() if other.name.lower().endswith(META))
    except PermissionError:  # a folder may let its files be read, and not be listed
        others = []
    for other in sorted(others, key=lambda other: other.stem not in (path.stem, path.name)):
        try:
            dataset = _document(Member.whole(Bytes.open(other)))["global"].get("core:dataset") or ""
        except (OSError, ValueError, LookupError, AttributeError, TypeError, PhasefixError) as error:
            if other.stem in (path.stem, path.name):
                raise PhasefixError(
                    f"{other} may describe it, but is not valid SigMF. Repair that file, or move it away."
                ) from error
            continue
        if (named := path.with_name(Path(str(dataset)).name or other.name)).exists() and named.samefile(path):
            return other
    return None


def read_recording(path: Path, datatype: str | None = None, channels: int = 1) -> Contents:
    """Reads a SigMF recording, given either file of its pair.

    A `datatype` or `channels` that the user gave must be the metadata's.
    """
    meta_path = _beside(path, path.stem + META)
    metadata = _metadata(Member.whole(Bytes.open(meta_path)))
    about = metadata.about
    other_type = datatype and sample_layout(datatype) != sample_layout(about.datatype)
    if other_type or channels not in (1, about.num_channels):
        raise PhasefixError(
            f"{meta_path.name} describes it as {about.datatype} on {about.num_channels} channel(s). "
            "Leave out --datatype and --channels."
        )
    data_path = _beside(path, _data_name(meta_path.name, metadata))
    contents = _contents({UNNAMED: (metadata, lambda: Member.whole(Bytes.open(data_path)))})
    return replace(contents, other_paths=(meta_path, data_path))


def read_archive(path: Path) -> Contents:
    """Reads a SigMF archive. If it has several recordings, each is an array under its own name."""
    members = zip_members(path) if path.suffix.lower() == ".zip" else tar_members(path)
    recordings = {}
    for name in map(PurePosixPath, members):
        if name.suffix.lower() == META and not name.name.startswith("._"):  # which macOS adds
            metadata = _metadata(members[str(name)]())
            if (data_name := str(name.with_name(_data_name(name.name, metadata)))) not in members:
                raise PhasefixError(f"{data_name} is missing. The archive may be cut short. Save it again.")
            if name.stem in recordings:
                raise PhasefixError(f"two recordings are called {name.stem}. Unpack it, and give one.")
            recordings[name.stem] = metadata, members[data_name]
    if not recordings:
        raise PhasefixError(f"there is no {META} file. The archive may be cut short. Save it again.")
    return _contents(recordings if len(recordings) > 1 else {UNNAMED: recordings.popitem()[1]})


def _contents(recordings: Mapping[str, tuple[_Metadata, Callable[[], Member]]]) -> Contents:
    rates_hz = {
        name: rate for name, (metadata, _) in recordings.items() if (rate := metadata.about.sample_rate)
    }
    contents = Contents.lazy({name: partial(_samples, *parts) for name, parts in recordings.items()})
    return replace(contents, rates_hz=rates_hz)


def _document(member: Member) -> Any:
    text = member.metadata()
    try:
        return json.loads(text)
    except UnicodeDecodeError:  # only in a description, since the keys that matter are ASCII
        return json.loads(text.decode("latin-1"))


def _metadata(member: Member) -> _Metadata:
    return validated(_Metadata, member, "global")


def validated(model: type[_Model], member: Member, top_key: str) -> _Model:
    """Reads a JSON file that has its SigMF version under `top_key`."""
    document = _document(member)
    version = str(document.get(top_key, {}).get("core:version", ""))
    if (major := re.search(r"\d+", version)) and int(major[0]) > MAJOR_VERSION:
        raise PhasefixError(
            f"it is SigMF {version}, and this phasefix reads up to {MAJOR_VERSION}.x. Upgrade phasefix."
        )
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        error = failure.errors()[0]
        place = ".".join(map(str, error["loc"]))
        raise PhasefixError(f"its metadata is not valid at {place}. {error['msg']}.") from None


def _data_name(meta_name: str, metadata: _Metadata) -> str:
    return Path(metadata.about.dataset or "").name or Path(meta_name).stem + DATA


def _beside(path: Path, name: str) -> Path:
    """Finds a file beside `path`, in any letter case if none has the exact name."""
    exact = path.with_name(name)
    alike = (other for other in path.parent.iterdir() if other.name.lower() == name.lower())
    if (found := exact if exact.exists() else next(alike, None)) is None:
        raise PhasefixError(f"{exact} is missing. A SigMF recording is a pair of files in one folder.")
    return found


def _samples(metadata: _Metadata, open_data: Callable[[], Member]) -> Stored:
    about, member = metadata.about, open_data()
    check_size(member.size)
    about.check_extensions()
    header = metadata.captures[0].header_bytes if metadata.captures else 0
    size = member.size - header - about.trailing_bytes
    samples = interleaved(member.data, member.start + header, size, about.datatype, about.num_channels)
    end = about.offset + samples.shape[0]
    # SigMF tells a reader to ignore a segment that points past the end.
    segments = [segment for segment in metadata.captures if segment.sample_start < end]
    if any(segment.header_bytes for segment in segments[1:]):
        raise PhasefixError("it has headers between its samples. Save it as a conforming SigMF dataset.")
    if (annotated := max((a.sample_start + a.sample_count for a in metadata.annotations), default=0)) > end:
        warn(
            f"the recording may be cut short: it has {samples.shape[0]:,} samples, and its annotations "
            f"describe {annotated - about.offset:,}."
        )
    if about.sha512:
        digest = hashlib.sha512()
        for piece in member.data.pieces(member.start, member.size):
            digest.update(piece)
        if digest.hexdigest() != about.sha512.lower():
            raise PhasefixError(
                "its samples do not match core:sha512, so they are cut short or damaged. Save it again. If "
                "you changed them on purpose, remove that key."
            )
    for before, after in pairwise(segments):
        if after.skipped != before.skipped or after.frequency not in (None, before.frequency):
            warn(f"the recording has a gap or a retuning at sample {after.sample_start:,}. Split it there.")
            break
    return samples
