"""Rohde & Schwarz's iq-tar: a tar archive of one XML description and one file of interleaved samples."""

from pathlib import Path, PurePosixPath
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, ValidationError
from pydantic.alias_generators import to_pascal

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import MAX_COLUMNS
from phasefix.captures.readers.archives import Member, tar_members
from phasefix.captures.readers.stored import UNNAMED, Contents, Flat, Stored, joined

ROOT_TAG = "RS_IQ_TAR_FileFormat"
NEWEST_VERSION = 2


class _Description(BaseModel):
    model_config = ConfigDict(alias_generator=to_pascal, allow_inf_nan=False)

    samples: PositiveInt
    clock: PositiveFloat  # in hertz
    format: Literal["complex", "real", "polar"]
    data_type: Literal["int8", "int16", "int32", "float32", "float64"]
    scaling_factor: PositiveFloat = 1  # to volts
    number_of_channels: int = Field(1, ge=1, le=MAX_COLUMNS)
    data_filename: str


def read_iq_tar(path: Path) -> Contents:
    members = {PurePosixPath(name): member for name, member in tar_members(path).items()}
    names = [name for name in members if name.suffix.lower() == ".xml" and not name.name.startswith("._")]
    if len(names) != 1:
        raise PhasefixError(
            f"it has {len(names)} XML files, and an iq-tar has one. It is cut short, or is another kind of "
            "archive. Save it again, or unpack it."
        )
    about = _description(members[names[0]]())
    if (data_name := names[0].parent / about.data_filename) not in members:
        raise PhasefixError(f"{data_name} is missing. The archive may be cut short. Save it again.")
    samples = _samples(about, members[data_name]())
    return Contents([UNNAMED], lambda _: {UNNAMED: samples}, rates_hz={UNNAMED: about.clock})


def _description(member: Member) -> _Description:
    root = ElementTree.fromstring(member.metadata().lstrip(b" \t\r\n"))
    if _tag(root) != ROOT_TAG:
        raise PhasefixError(f"its XML file is not a {ROOT_TAG}. Unpack it, and give the file of samples.")
    if int(version := root.get("fileFormatVersion", "1")) > NEWEST_VERSION:
        raise PhasefixError(
            f"it is iq-tar {version}, and this phasefix reads up to {NEWEST_VERSION}. Upgrade phasefix."
        )
    try:
        return _Description.model_validate({_tag(item): (item.text or "").strip() for item in root})
    except ValidationError as failure:
        error = failure.errors()[0]
        raise PhasefixError(f"its XML file is not valid at {error['loc'][0]}. {error['msg']}.") from None


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]  # without a namespace


def _samples(about: _Description, member: Member) -> Stored:
    dtype, is_complex = np.dtype(about.data_type).newbyteorder("<"), about.format != "real"
    if about.format == "polar" and dtype.kind != "f":
        raise PhasefixError(f"its samples are polar and {about.data_type}, which iq-tar does not allow.")
    width = about.number_of_channels << is_complex
    if member.size != (size := about.samples * width * dtype.itemsize):
        raise PhasefixError(
            f"it has {member.size:,} bytes of samples, and its XML file describes {size:,}. It is cut short "
            "or damaged. Save it again."
        )
    matrix = Flat(member.data, member.start, dtype, (about.samples, width))

    def read(rows: slice) -> NDArray[Any]:
        values = matrix[rows, :].astype(float)
        if about.format == "polar":
            return about.scaling_factor * values[:, ::2] * np.exp(1j * values[:, 1::2])
        values *= about.scaling_factor
        return joined(values[:, ::2], values[:, 1::2]) if is_complex else values

    return Stored((about.samples, about.number_of_channels), is_complex, read)
