"""What a user says about files that do not describe themselves."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.storage.delimited.radix import MAX_WORD_BITS, RADICES

DATATYPE, RADIX, WORD_BITS = "--datatype", "--radix", "--word-bits"


@dataclass(frozen=True)
class Options:
    """Holds the arguments of `open_capture` that the readers need. Each reader says which it has taken."""

    datatype: str | None = None
    channels: int = 1
    radix: str | None = None
    word_bits: int | None = None
    valid: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.radix is not None and self.radix not in RADICES:
            raise PhasefixError(unknown_name("radix", self.radix, RADICES))
        bits = self.word_bits
        if bits is not None and not (isinstance(bits, Integral) and 2 <= bits <= MAX_WORD_BITS):
            raise PhasefixError(f"{WORD_BITS} {bits} is out of range. Give 2 to {MAX_WORD_BITS}.")

    def check_taken(self, taken: Collection[str]) -> None:
        """Refuses an option that no file of the capture has taken, since the user expects it to act."""
        if (self.datatype or self.channels != 1) and DATATYPE not in taken:
            raise PhasefixError(
                "it describes itself. Leave out --datatype and --channels: they are for raw IQ."
            )
        for flag, value in ((RADIX, self.radix), (WORD_BITS, self.word_bits)):
            if value and flag not in taken:
                raise PhasefixError(
                    f"it has no words that {flag} {value} describes. That is for text with no signs, no "
                    "fractions and no radix row that says otherwise. Leave it out."
                )
        for name in self.valid:
            if valid_flag(name) not in taken:
                raise PhasefixError(
                    f"it has no column {name!r} for --valid. Give the name or the number of a column of text."
                )


def valid_flag(name: str) -> str:
    return f"--valid {name}"
