"""The options that say how to read, mend and scale a capture, which `run` and `cosim` share."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from phasefix import Design, PhasefixError, Recording, open_capture
from phasefix.tracking.scaling import AUTO, Setting

Scales = Annotated[
    list[str] | None,
    typer.Option(
        "--scale", metavar="[ARRAY=]X|auto", help="Multiply what was received, or one array. Repeatable."
    ),
]
SnrDb = Annotated[
    str | None, typer.Option(metavar="DB|auto", help="The Es/N0 to tune for. By default, link.snr_db.")
]


def _option(flag: str, about: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=about)


@dataclass(frozen=True)
class Reading:
    """Holds the options that `open_capture` takes, each under the name that it has there."""

    names: Annotated[
        list[str] | None,
        _option(
            "--map",
            "Where rx, sent or another array is: a name, I:Q columns, channels 0,1, or files. Repeatable.",
            "ARRAY=SOURCE",
        ),
    ] = None
    datatype: Annotated[str | None, _option("--datatype", "Of raw IQ, like cf32_le or ci16_le.", "TYPE")] = (
        None
    )
    channels: Annotated[int, _option("--channels", "Interleaved in raw IQ.", "N")] = 1
    radix: Annotated[str | None, _option("--radix", "Of words in text.", "hex|octal|binary|decimal")] = None
    word_bits: Annotated[
        int | None, _option("--word-bits", "Read words in text as two's complement of this width.", "N")
    ] = None
    valid: Annotated[
        list[str] | None,
        _option("--valid", "Read only the rows of text where this is 1. Repeatable.", "COLUMN"),
    ] = None
    conjugate: Annotated[bool, _option("--conjugate", "Mend an inverted spectrum.")] = False
    rx_lag: Annotated[
        int | None, _option("--rx-lag", "rx is N symbols late against sent, or early if negative.", "N")
    ] = None
    repeat_sent: Annotated[bool, _option("--repeat-sent", "Repeat sent to the end of rx.")] = False

    def open(self, path: Path, design: Design) -> Recording:
        for text in self.names or []:
            if "=" not in text:
                raise PhasefixError(f"cannot read --map {text!r}. Write it like rx=samples, or rx=I:Q.")
        arguments: dict[str, Any] = vars(self) | {"names": _by_array("--map", self.names or [])}
        rate = design.family.samples_per_symbol(design.link)
        return open_capture(path, **arguments, samples_per_symbol=rate)


DEFAULT_READING = Reading()


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer an option for each field of `Reading`, in place of the command's parameter `reading`."""
    signature, fields = inspect.signature(command), inspect.signature(Reading).parameters

    @wraps(command)
    def bundling(**given: Any) -> None:
        reading = Reading(**{name: given.pop(name) for name in fields})
        command(reading=reading, **given)

    groups = (fields.values() if name == "reading" else [own] for name, own in signature.parameters.items())
    spread = [parameter for group in groups for parameter in group]
    bundling.__signature__ = signature.replace(parameters=spread)  # type: ignore[attr-defined]
    return bundling


def scales_from(texts: list[str] | None) -> dict[str, Setting] | None:
    named = _by_array("--scale", [text if "=" in text else f"rx={text}" for text in texts or []])
    return {name: _setting("--scale", text) for name, text in named.items()} or None


def scales_text(scales: Mapping[str, float]) -> str:
    return ", ".join(name + f" times {factor:.6g}" * (factor != 1) for name, factor in scales.items())


def snr_from(text: str | None) -> Setting | None:
    return None if text is None else _setting("--snr-db", text)


def _by_array(flag: str, texts: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, _, value in (text.partition("=") for text in texts):
        if values.setdefault(name := name.strip().lower(), value.strip()) != value.strip():
            raise PhasefixError(f"{flag} gives `{name}` twice. Keep one.")
    return values


def _setting(flag: str, text: str) -> Setting:
    top, slash, bottom = text.partition("/")
    try:
        return AUTO if text.lower() == AUTO else float(top) / float(bottom if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise PhasefixError(
            f"cannot read {flag} {text!r}. Give a number, like 2.5 or 1/8192, or auto."
        ) from None
