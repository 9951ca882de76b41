"""From a file of any format to a capture."""

import difflib
import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.captures.capture import ARRAYS, MAX_LOADED_VALUES, Capture
from phasefix.captures.mending import aligned, conjugated
from phasefix.captures.readers.assembly import assembled
from phasefix.captures.readers.detect import blaming, contents_of, is_raw, located, suffix_datatype
from phasefix.captures.readers.names import (
    Pick,
    Source,
    bare_source,
    listing,
    only_source,
    parse_source,
    usual_source,
    warn_of_misspellings,
)
from phasefix.captures.readers.sigmf import metadata_naming
from phasefix.captures.readers.stored import UNNAMED, Contents
from phasefix.captures.recording import Recording, Rows

SAME_RATE = 1e-6  # relative; programs round a sample rate differently


def open_capture(
    path: str | PathLike[str],
    names: Mapping[str, str | PathLike[str]] | None = None,
    *,
    datatype: str | None = None,
    channels: int = 1,
    conjugate: bool = False,
    rx_lag: int | None = None,
    repeat_sent: bool = False,
    samples_per_symbol: int = 1,
) -> Recording:
    """Opens a SigMF, NumPy, MATLAB, CSV or raw file, to be read a chunk at a time.

    Use it for a capture that is too long for `load_capture`. It does not scale the samples, except that an
    integer in a SigMF or raw file is read as a fraction of full scale.

    Args:
        path: The file. For SigMF, give either of its two files or their base name.
        names: Where each array is, if the file does not use the names that `Capture` does. In
            `{"rx": source}`, the source is an array like `"samples"`, a pair of real arrays like `"I:Q"`,
            channels like `"0,1"`, or the path of another file.
        datatype: The type of a raw file's samples, like `"ci16_le"`, if its suffix does not say.
        channels: The number of channels that are interleaved in a raw file.
        conjugate: True conjugates `rx`, `cross` and `wanted`, which mends an inverted spectrum.
        rx_lag: The number of symbols by which `rx` is late against `sent`, `known` and `order`, or early if
            it is negative. The arrays are lined up and cut to their overlap, so their lengths may differ.
        repeat_sent: True repeats `sent`, `known` and `order` to the end of `rx`, as a signal generator does.
        samples_per_symbol: The samples of `rx` for each symbol, 1 or 2. It is used only where `rx_lag` or
            `repeat_sent` keeps the arrays' lengths from showing it.

    Returns:
        A `Recording`, which serves wherever a `Capture` does.

    Example:
        np.full(5000, 1 + 1j, np.complex64).tofile("long.cf32")
        print(len(phasefix.open_capture("long.cf32").first(2000)))
    """
    path, given = located(Path(path)), {role.lower(): str(text) for role, text in (names or {}).items()}
    if unknown := sorted(set(given) - set(ARRAYS)):
        raise PhasefixError(unknown_name("array", unknown[0], ARRAYS))
    with blaming(path):
        contents = contents_of(path, datatype, channels)
        sources, elsewhere = _sources(contents, given)
        if (datatype or channels != 1) and not any(map(is_raw, [path, *elsewhere.values()])):
            raise PhasefixError(
                "it describes itself. Leave out --datatype and --channels: they are for raw IQ."
            )
        stored = contents.open(used := _names(*sources.values()))

    arrays: dict[str, Rows] = {}
    paths = [path, *contents.other_paths]
    rates_hz = {role: contents.sample_rates_hz(_names(source)) for role, source in sources.items()}
    for role in ARRAYS:  # `rx` is the first, and helps to read the rest
        antennas = arrays["rx"].columns if arrays else 1
        if other := elsewhere.get(role):
            with blaming(other):
                held = _other_contents(other, datatype, channels, arrays.get("rx"))
                if not (source := usual_source(role, held.names) or only_source(role, held.names)):
                    raise PhasefixError(
                        f"there is no array `{role}`, only: {listing(held.names)}. Rename one."
                    )
                arrays[role] = assembled(other, role, source, held.open(_names(source)), antennas)
            paths += [other, *held.other_paths]
            rates_hz[role] = held.sample_rates_hz(_names(source))
        elif role in sources:
            with blaming(path):
                arrays[role] = assembled(path, role, sources[role], stored, antennas)
    unused = [name for name in contents.names if name not in used]
    if "order" not in given and (order := _usual_order(path, contents, unused, arrays)):
        arrays["order"] = order
    warn_of_misspellings(unused, set(ARRAYS) - {*arrays, "order"})
    with blaming(path):
        if rx_lag is not None or repeat_sent:
            arrays = aligned(arrays, rx_lag or 0, repeat_sent, samples_per_symbol)
        return Recording(conjugated(arrays) if conjugate else arrays, _common_rate_hz(rates_hz), tuple(paths))


def load_capture(
    path: str | PathLike[str],
    names: Mapping[str, str | PathLike[str]] | None = None,
    *,
    datatype: str | None = None,
    channels: int = 1,
    conjugate: bool = False,
    rx_lag: int | None = None,
    repeat_sent: bool = False,
    samples_per_symbol: int = 1,
) -> Capture:
    """Reads the whole of a SigMF, NumPy, MATLAB, CSV or raw file into memory.

    It reads the same files as `open_capture`, in the same way, but refuses one of more than 2^28 values.

    Args:
        path: The file. For SigMF, give either of its two files or their base name.
        names: Where each array is, if the file does not use the names that `Capture` does. In
            `{"rx": source}`, the source is an array like `"samples"`, a pair of real arrays like `"I:Q"`,
            channels like `"0,1"`, or the path of another file.
        datatype: The type of a raw file's samples, like `"ci16_le"`, if its suffix does not say.
        channels: The number of channels that are interleaved in a raw file.
        conjugate: True conjugates `rx`, `cross` and `wanted`, which mends an inverted spectrum.
        rx_lag: The number of symbols by which `rx` is late against `sent`, `known` and `order`, or early if
            it is negative. The arrays are lined up and cut to their overlap, so their lengths may differ.
        repeat_sent: True repeats `sent`, `known` and `order` to the end of `rx`, as a signal generator does.
        samples_per_symbol: The samples of `rx` for each symbol, 1 or 2. It is used only where `rx_lag` or
            `repeat_sent` keeps the arrays' lengths from showing it.

    Returns:
        A `Capture` with each array that was found.

    Example:
        np.savez("bench.npz", adc=np.exp(0.01j * np.arange(1000)))
        capture = phasefix.load_capture("bench.npz", {"rx": "adc"})
    """
    recording = open_capture(
        path,
        names,
        datatype=datatype,
        channels=channels,
        conjugate=conjugate,
        rx_lag=rx_lag,
        repeat_sent=repeat_sent,
        samples_per_symbol=samples_per_symbol,
    )
    if sum(len(rows) * rows.columns for rows in recording.arrays.values()) > MAX_LOADED_VALUES:
        raise PhasefixError(
            f"capture {path} is over the limit of {MAX_LOADED_VALUES:,} values in memory. Use open_capture."
        )
    return Capture(**recording.read(0, len(recording)))


def _usual_order(
    path: Path, contents: Contents, unused: Collection[str], arrays: Mapping[str, Rows]
) -> Rows | None:
    """Finds an `order` for each symbol. Files use that name for other things too, which are left alone."""
    rx = arrays["rx"]
    lengths = [len(rx), len(rx) / 2, *(len(arrays[name]) for name in ("sent", "known") if name in arrays)]
    with suppress(PhasefixError), blaming(path):
        if source := usual_source("order", unused):
            order = assembled(path, "order", source, contents.open(_names(source)), rx.columns)
            return order if order.columns == 1 and len(order) in lengths else None
    return None


def _common_rate_hz(rates_hz: Mapping[str, set[float]]) -> float | None:
    """Gives the one sample rate that the files state, if any does. `rates_hz` holds those of each array."""
    stated = sorted((rate, role) for role, rates in rates_hz.items() for rate in rates)
    if not stated:
        return None
    (lowest_hz, slow), (highest_hz, fast) = stated[0], stated[-1]
    if not math.isclose(lowest_hz, highest_hz, rel_tol=SAME_RATE):
        raise PhasefixError(
            f"its recordings have different sample rates: {lowest_hz:.10g} Hz in `{slow}`, and "
            f"{highest_hz:.10g} Hz in `{fast}`. Resample them to one rate, or correct core:sample_rate."
        )
    return lowest_hz


def _other_contents(path: Path, datatype: str | None, channels: int, rx: Rows | None) -> Contents:
    """Opens a further file of a capture.

    A raw one goes by its own suffix, and has one channel if that gives it the length of `rx`.
    """
    if is_raw(path) and metadata_naming(path):
        return contents_of(path, None, 1)
    datatype = suffix_datatype(path) or datatype
    if is_raw(path) and rx:
        with suppress(PhasefixError):
            if (single := contents_of(path, datatype, 1)).open([UNNAMED])[UNNAMED].shape[0] == len(rx):
                return single
    return contents_of(path, datatype, channels)


def _sources(contents: Contents, given: Mapping[str, str]) -> tuple[dict[str, Source], dict[str, Path]]:
    """Finds the source of each array that is in this file, and the path of each that is in another."""
    sources, elsewhere = {}, {}
    for role, text in given.items():
        if source := parse_source(role, text, contents):
            sources[role] = source
        elif os.path.isfile(other := located(Path(text))):  # noqa: PTH113
            elsewhere[role] = other
        else:
            near = difflib.get_close_matches(text, contents.names, n=1)
            raise PhasefixError(
                f"{text!r} is neither in it nor a file.{f' Did you mean {near[0]!r}?' if near else ''} "
                f"It holds: {listing(contents.names)}."
            )
    taken = {pick for source in sources.values() for entry in source for pick in entry}
    free = [name for name in contents.names if Pick(name) not in taken]
    for role in ARRAYS:
        if role not in (*given, "order") and (source := usual_source(role, free)):
            sources[role] = source
    if "rx" not in sources | elsewhere and (source := bare_source(free)):
        sources["rx"] = source
    if "rx" not in sources | elsewhere:
        raise PhasefixError(
            f"there is no array `rx`, only: {listing(contents.names)}. Say which holds the samples, with "
            "--map rx=NAME or --map rx=I:Q."
        )
    return sources, elsewhere


def _names(*sources: Source) -> list[str]:
    return list(dict.fromkeys(pick.name for source in sources for entry in source for pick in entry))
