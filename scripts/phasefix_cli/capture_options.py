"""The options that say how to read and scale a capture, which `run` and `cosim` share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from phasefix import PhasefixError, Recording, open_capture
from phasefix.tracking.scaling import AUTO, Setting

Names = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="ARRAY=SOURCE",
        help="Where rx, sent or another array is: a name, I:Q columns, channels 0,1, or a file. Repeatable.",
    ),
]
Datatype = Annotated[str | None, typer.Option(metavar="TYPE", help="Of raw IQ, like cf32_le or ci16_le.")]
Channels = Annotated[int, typer.Option(metavar="N", help="Interleaved in raw IQ.")]
Scales = Annotated[
    list[str] | None,
    typer.Option(
        "--scale", metavar="[ARRAY=]X|auto", help="Multiply what was received, or one array. Repeatable."
    ),
]
SnrDb = Annotated[
    str | None, typer.Option(metavar="DB|auto", help="The Es/N0 to tune for. By default, link.snr_db.")
]


def recording_from(path: Path, names: list[str] | None, datatype: str | None, channels: int) -> Recording:
    for text in names or []:
        if "=" not in text:
            raise PhasefixError(f"cannot read --map {text!r}. Write it like rx=samples, or rx=I:Q.")
    return open_capture(path, _by_array("--map", names or []), datatype=datatype, channels=channels)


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
