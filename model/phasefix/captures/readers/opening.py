"""From a file of any format to a capture."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.captures.capture import ARRAYS, MAX_LOADED_VALUES, SYMBOL_ARRAYS, Capture, checked_rate
from phasefix.captures.mending import aligned, conjugated
from phasefix.captures.readers.detect import blaming, located
from phasefix.captures.readers.gathering import gather
from phasefix.captures.readers.options import Options
from phasefix.captures.recording import Recording

SAME_RATE = 1e-6  # relative; programs round a sample rate differently


def open_capture(
    path: str | PathLike[str],
    names: Mapping[str, str | PathLike[str]] | None = None,
    *,
    datatype: str | None = None,
    channels: int = 1,
    radix: str | None = None,
    word_bits: int | None = None,
    valid: str | Sequence[str] | None = None,
    conjugate: bool = False,
    rx_lag: int | None = None,
    repeat_sent: bool = False,
    samples_per_symbol: int = 1,
) -> Recording:
    """Opens a SigMF, NumPy, MATLAB, HDF5, WAV, iq-tar, text or raw file, to be read a chunk at a time.

    Use it for a capture that is too long for `load_capture`. It does not scale the samples, except that an
    integer in a SigMF, WAV or raw file is read as a fraction of full scale, and an iq-tar is read in volts.

    Args:
        path: The file. For SigMF, give either of its two files or their base name.
        names: Where each array is, if the file does not use the names that `Capture` does. In
            `{"rx": source}`, the source is an array like `"samples"`, a pair of real arrays like `"I:Q"`,
            channels like `"0,1"`, or other files, like `"tx.npy"` or `"i.txt:q.txt"`.
        datatype: The type of a raw file's samples, like `"ci16_le"`, if its suffix does not say.
        channels: The number of channels that are interleaved in a raw file.
        radix: The radix of words in text that has no radix row: "hex", "octal", "binary" or "decimal".
        word_bits: The width of a text file's words, which are then read as two's complement.
        valid: The name or the number of a text file's column, or several. Only the rows in which each is 1
            are read.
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
    flags = (valid,) if isinstance(valid, str) else tuple(valid or ())
    found = gather(path, given, Options(datatype, channels, radix and radix.lower(), word_bits, flags))
    arrays = conjugated(found.arrays) if conjugate else found.arrays
    with blaming(path):
        if rx_lag is not None or repeat_sent:
            arrays = aligned(arrays, rx_lag or 0, repeat_sent, samples_per_symbol)
        rate_hz = _common_rate_hz(found.rates_hz, checked_rate(arrays))
        return Recording(arrays, rate_hz, tuple(found.paths))


def load_capture(
    path: str | PathLike[str],
    names: Mapping[str, str | PathLike[str]] | None = None,
    *,
    datatype: str | None = None,
    channels: int = 1,
    radix: str | None = None,
    word_bits: int | None = None,
    valid: str | Sequence[str] | None = None,
    conjugate: bool = False,
    rx_lag: int | None = None,
    repeat_sent: bool = False,
    samples_per_symbol: int = 1,
) -> Capture:
    """Reads the whole of a capture file into memory.

    It reads the same files as `open_capture`, in the same way, but refuses one of more than 2^28 values.

    Args:
        path: The file. For SigMF, give either of its two files or their base name.
        names: Where each array is, if the file does not use the names that `Capture` does. In
            `{"rx": source}`, the source is an array like `"samples"`, a pair of real arrays like `"I:Q"`,
            channels like `"0,1"`, or other files, like `"tx.npy"` or `"i.txt:q.txt"`.
        datatype: The type of a raw file's samples, like `"ci16_le"`, if its suffix does not say.
        channels: The number of channels that are interleaved in a raw file.
        radix: The radix of words in text that has no radix row: "hex", "octal", "binary" or "decimal".
        word_bits: The width of a text file's words, which are then read as two's complement.
        valid: The name or the number of a text file's column, or several. Only the rows in which each is 1
            are read.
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
        radix=radix,
        word_bits=word_bits,
        valid=valid,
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


def _common_rate_hz(rates_hz: Mapping[str, set[float]], samples_per_symbol: int) -> float | None:
    """Gives the one sample rate that the files state, if any does. `rates_hz` holds those of each array."""

    def of_samples(rate_hz: float, role: str) -> float:
        """A file of symbols may state their own rate, which is half that of a radio's samples."""
        scaled_hz = rate_hz * (samples_per_symbol if role in SYMBOL_ARRAYS else 1)
        agrees = any(math.isclose(scaled_hz, rx_hz, rel_tol=SAME_RATE) for rx_hz in rates_hz.get("rx", ()))
        return scaled_hz if agrees else rate_hz

    stated = sorted((of_samples(rate, role), role) for role, rates in rates_hz.items() for rate in rates)
    if not stated:
        return None
    (lowest_hz, slow), (highest_hz, fast) = stated[0], stated[-1]
    if not math.isclose(lowest_hz, highest_hz, rel_tol=SAME_RATE):
        raise PhasefixError(
            f"its recordings have different sample rates: {lowest_hz:.10g} Hz in `{slow}`, and "
            f"{highest_hz:.10g} Hz in `{fast}`. Resample them to one rate, or correct core:sample_rate."
        )
    return lowest_hz
