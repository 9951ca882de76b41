"""Mending a capture whose spectrum is inverted, or whose symbols do not line up with what was received."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.capture import SYMBOL_ARRAYS
from phasefix.captures.recording import Rows

RECEIVED_ARRAYS = "rx", "cross", "wanted"


def conjugated(arrays: Mapping[str, Rows]) -> dict[str, Rows]:
    return {name: _conjugate(rows) if name in RECEIVED_ARRAYS else rows for name, rows in arrays.items()}


def aligned(arrays: Mapping[str, Rows], rx_lag: int, repeat: bool, rate: int) -> dict[str, Rows]:
    """Lines symbol `n + rx_lag` of `rx` up with symbol `n` of those sent, and keeps what both have.

    `rate` is the samples for each symbol, for where the lengths do not show it. Every array that is not made
    of symbols was recorded with `rx`, and moves with it.
    """
    if not isinstance(rx_lag, Integral) or rate not in (1, 2):
        raise PhasefixError("rx_lag must be a whole number of symbols, and samples_per_symbol 1 or 2.")
    sent = {name: rows for name, rows in arrays.items() if name in SYMBOL_ARRAYS}
    heard = {name: rows for name, rows in arrays.items() if name not in SYMBOL_ARRAYS}
    if not sent:
        flag = "--repeat-sent" if repeat else "--rx-lag"
        raise PhasefixError(f"it has no `sent` or `known`, which {flag} needs. Add one with --map.")
    symbols, samples = _common_length(sent), _common_length(heard)
    if not repeat and samples in (symbols, 2 * symbols):
        rate = samples // symbols
    late, early = max(int(rx_lag), 0), max(-int(rx_lag), 0)
    count = samples // rate - late if repeat else min(samples // rate - late, symbols - early)
    if count < 1:
        raise PhasefixError(
            f"with --rx-lag {rx_lag}, the {samples // rate:,} symbols received and the {symbols:,} sent do "
            "not overlap. Give a smaller lag."
        )
    cut = {name: _stretch(rows, late * rate, count * rate) for name, rows in heard.items()}
    cut |= {name: _stretch(rows, early, count) for name, rows in sent.items()}
    return {name: cut[name] for name in arrays}


def _conjugate(rows: Rows) -> Rows:
    return replace(rows, read=lambda at: rows.read(at).conj())


def _common_length(arrays: Mapping[str, Rows]) -> int:
    (first, length), *others = ((name, len(rows)) for name, rows in arrays.items())
    for name, count in others:
        if count != length:
            raise PhasefixError(f"`{name}` has {count} samples but `{first}` has {length}. Match them.")
    return length


def _stretch(rows: Rows, first: int, count: int) -> Rows:
    """Gives `count` rows from `first` on. Past its end, the array starts again."""

    def read(at: slice) -> Samples:
        start, wanted = (first + at.start) % len(rows), at.stop - at.start
        head = rows[start : start + wanted]
        if not (missing := wanted - len(head)):
            return head
        return np.concatenate([head, rows[:missing][np.arange(missing) % len(rows)]])

    return Rows(count, rows.columns, read)
