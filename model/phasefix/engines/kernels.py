"""The two compiled loops that walk an instruction table, one in int64 and one in float64.

Each instruction acts on whole rows of `rows`, whose columns are independent frames (lanes).
numba's cache watches only this file, so everything the loops use is defined here.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Integers, Reals
from phasefix.base.sine import sine_of_turns

# An instruction is (opcode, target row, rows a, b and c, parameters p and r).
LOAD, EMIT, COPY, ADD, SUBTRACT, MULTIPLY, LESS, SELECT, LOOKUP, QUANTISE, READ_RING, WRITE_RING = range(12)
SKIP = 12  # goes on at instruction r, unless the symbol's number is a multiple of p
PUSH, READ_WORD, WRITE_WORD, DOT = range(13, 17)  # on lines and arrays; `_access` gives their fields
SCALE, SINE, RECIPROCAL, ANGLE = range(17, 21)  # float only
# Fixed only: common cases, made faster. The products are of 32-bit words, which AVX2 multiplies directly.
MULTIPLY_32, ADD_PRODUCT, SUBTRACT_PRODUCT, LOAD_32, BIT_FIELD = range(21, 26)
FLOOR, TOWARD_ZERO, HALF_UP, HALF_EVEN = range(4)

# Columns of `quantisers`, which has a line for each port or quantiser in the table.
ROUNDING, WRAPS, MIN_RAW, MAX_RAW, SEEN_MIN, SEEN_MAX, OVERFLOWS = range(7)

_SIGN_BIT = np.uint64(1 << 63)
HUGE, LARGE = 2.0**61, 2.0**30 - 1  # LSBs; inputs are clipped here, to convert to int64 or int32


@compiled
def _round(value: float, rounding: int) -> float:
    if rounding == HALF_UP:
        below = np.floor(value)
        return below + (value - below >= 0.5)
    if rounding == FLOOR:
        return np.floor(value)
    return np.rint(value) if rounding == HALF_EVEN else np.trunc(value)


@compiled
def _product(a: int, b: int) -> np.int64:
    return np.int64(np.int32(a)) * np.int64(np.int32(b))


@compiled
def _shift_right(raw: Any, bits: int) -> np.int64:
    """Computes `raw >> bits` by unsigned shifts, which are the only 64-bit ones that AVX2 has."""
    shift = np.uint64(bits)
    return np.int64(((np.uint64(raw) + _SIGN_BIT) >> shift) - (_SIGN_BIT >> shift))


@compiled
def _copied_rows(opcode: int, to: np.uint64, a: np.uint64, symbol: int, ring_rows: int) -> tuple[Any, Any]:
    """Gives the rows that a copy writes and reads.

    A delay line is a ring of rows. Each symbol reads one of them, and writes that one at its end.
    """
    if opcode == COPY:
        return to, a
    slot = np.uint64(symbol % ring_rows)
    return (to, a + slot) if opcode == READ_RING else (to + slot, a)


@compiled
def _access(instruction: Integers, rows: NDArray[Any], tables: NDArray[Any], symbol: int) -> None:
    """Runs an instruction on a line or an array, which is a ring of rows.

    `tables` has, from p on: the ring's first row, its rows, and how many it moves by for each symbol. Then
    come r entries, each a word's row in the ring at symbol 0. For a `DOT`, its tap's row follows each.
    """
    opcode, p, r, lanes = instruction[0], instruction[5], instruction[6], rows.shape[1]
    to, a = np.uint64(instruction[1]), np.uint64(instruction[2])
    b, c = np.uint64(instruction[3]), np.uint64(instruction[4])
    first, size, moved = int(tables[p]), int(tables[p + 1]), int(tables[p + 2]) * symbol
    for entry in range(r):
        at = p + 3 + entry * (2 if opcode == DOT else 1)
        word = np.uint64(first + (moved + int(tables[at])) % size)
        if opcode == DOT:
            tap = np.uint64(tables[at + 1])
            for n in range(lanes):
                rows[to, n] = (rows[to, n] if entry else 0) + rows[tap, n] * rows[word, n]
        elif opcode == READ_WORD:  # a is the index
            for n in range(lanes):
                rows[to, n] = rows[word, n] if rows[a, n] >= entry else rows[to, n]
        elif opcode == WRITE_WORD:  # a is the value, b the index, and c clears
            for n in range(lanes):
                rows[word, n] = 0 if rows[c, n] else rows[a, n] if rows[b, n] == entry else rows[word, n]
        else:
            for n in range(lanes):
                rows[word, n] = rows[a, n]


@compiled
def walk_fixed(
    code: Integers,
    rows: Integers,
    factors: Reals,
    tables: Integers,
    quantisers: Integers,
    inputs: Reals,
    outputs: Integers,
    first_symbol: int,
) -> None:
    lanes = rows.shape[1]
    for symbol in range(outputs.shape[1]):
        step = -1
        while (step := step + 1) < code.shape[0]:
            opcode, p, r = code[step, 0], code[step, 5], code[step, 6]
            # Unsigned, so that numba leaves out its test for negative indices.
            to, a = np.uint64(code[step, 1]), np.uint64(code[step, 2])
            b, c = np.uint64(code[step, 3]), np.uint64(code[step, 4])
            if opcode == MULTIPLY_32:
                for n in range(lanes):
                    rows[to, n] = _product(rows[a, n], rows[b, n])
            elif opcode == ADD_PRODUCT:
                for n in range(lanes):
                    rows[to, n] = (rows[c, n] << p) + (_product(rows[a, n], rows[b, n]) << r)
            elif opcode == SUBTRACT_PRODUCT:
                for n in range(lanes):
                    rows[to, n] = (rows[c, n] << p) - (_product(rows[a, n], rows[b, n]) << r)
            elif opcode == MULTIPLY:
                for n in range(lanes):
                    rows[to, n] = rows[a, n] * rows[b, n]
            elif opcode == ADD:
                for n in range(lanes):
                    rows[to, n] = (rows[a, n] << p) + (rows[b, n] << r)
            elif opcode == SUBTRACT:
                for n in range(lanes):
                    rows[to, n] = (rows[a, n] << p) - (rows[b, n] << r)
            elif opcode == QUANTISE:  # drops p bits or appends r; b is its line in `quantisers`
                rounding, low, high = quantisers[b, ROUNDING], quantisers[b, MIN_RAW], quantisers[b, MAX_RAW]
                # Most symbols stay within the part of the format seen so far, and need only this first pass.
                least, most = max(quantisers[b, SEEN_MIN], low), min(quantisers[b, SEEN_MAX], high)
                half, span, strays = 1 << (p - 1) if p else 0, np.uint64(most - least), np.int64(least > most)
                if r == 0 and (p == 0 or rounding in (FLOOR, HALF_UP)):
                    offset = half if rounding == HALF_UP else 0
                    for n in range(lanes):
                        rows[to, n] = raw = _shift_right(rows[a, n] + offset, p)
                        strays += np.uint64(raw - least) > span
                else:
                    for n in range(lanes):
                        raw = rows[a, n]
                        if p == 0:
                            raw <<= r
                        elif rounding == HALF_EVEN:
                            raw = _shift_right(raw + half - 1 + (_shift_right(raw, p) & 1), p)
                        else:
                            raw = _shift_right(raw + (half - 1 + half if raw < 0 else 0), p)
                        rows[to, n] = raw
                        strays += np.uint64(raw - least) > span
                if strays:
                    least, most = quantisers[b, SEEN_MIN], quantisers[b, SEEN_MAX]
                    wraps, overflows = quantisers[b, WRAPS], 0
                    for n in range(lanes):
                        raw = rows[to, n]
                        fitted = ((raw - low) & (high - low)) + low if wraps else min(max(raw, low), high)
                        rows[to, n], least, most = fitted, min(least, raw), max(most, raw)
                        overflows += fitted != raw
                    quantisers[b, SEEN_MIN], quantisers[b, SEEN_MAX] = least, most
                    quantisers[b, OVERFLOWS] += overflows
            elif opcode == BIT_FIELD:  # a QUANTISE that floors or rounds half up, wraps, and records nothing
                low, mask = quantisers[b, MIN_RAW], quantisers[b, MAX_RAW] - quantisers[b, MIN_RAW]
                offset = ((1 << p) >> 1 if quantisers[b, ROUNDING] == HALF_UP else 0) - (low << p)
                for n in range(lanes):
                    rows[to, n] = (np.int64(np.uint64(rows[a, n] + offset) >> np.uint64(p)) & mask) + low
            elif opcode == SELECT:
                for n in range(lanes):
                    if_set, if_clear = rows[a, n] << p, rows[b, n] << r
                    rows[to, n] = if_set if rows[c, n] else if_clear
            elif opcode == LESS:
                for n in range(lanes):
                    rows[to, n] = (rows[a, n] << p) < (rows[b, n] << r)
            elif opcode == LOOKUP:  # the table starts at p, and r masks the address
                for n in range(lanes):
                    rows[to, n] = tables[np.uint64(p + (rows[a, n] & r))]
            elif opcode in (COPY, READ_RING, WRITE_RING):
                to, a = _copied_rows(opcode, to, a, first_symbol + symbol, p)
                for n in range(lanes):
                    rows[to, n] = rows[a, n]
            elif opcode == LOAD:  # rounds input a by mode p; a QUANTISE follows, for overflow
                factor = factors[step]
                for n in range(lanes):
                    rows[to, n] = np.int64(_round(min(max(inputs[a, symbol, n] * factor, -HUGE), HUGE), p))
            elif opcode == LOAD_32:
                factor = factors[step]
                for n in range(lanes):
                    rows[to, n] = np.int32(_round(min(max(inputs[a, symbol, n] * factor, -LARGE), LARGE), p))
            elif opcode == EMIT:
                for n in range(lanes):
                    outputs[to, symbol, n] = rows[a, n]
            elif PUSH <= opcode <= DOT:
                _access(code[step], rows, tables, first_symbol + symbol)
            elif opcode == SKIP and (first_symbol + symbol) % p:
                step = r - 1


@compiled
def walk_float(
    code: Integers,
    rows: Reals,
    factors: Reals,
    tables: Reals,
    quantisers: Integers,
    inputs: Reals,
    outputs: Reals,
    first_symbol: int,
) -> None:
    lanes = rows.shape[1]
    for symbol in range(outputs.shape[1]):
        step = -1
        while (step := step + 1) < code.shape[0]:
            opcode, p, r, factor = code[step, 0], code[step, 5], code[step, 6], factors[step]
            to, a = np.uint64(code[step, 1]), np.uint64(code[step, 2])
            b, c = np.uint64(code[step, 3]), np.uint64(code[step, 4])
            if opcode == MULTIPLY:
                for n in range(lanes):
                    rows[to, n] = rows[a, n] * rows[b, n]
            elif opcode == ADD:
                for n in range(lanes):
                    rows[to, n] = rows[a, n] + rows[b, n]
            elif opcode == SUBTRACT:
                for n in range(lanes):
                    rows[to, n] = rows[a, n] - rows[b, n]
            elif opcode == QUANTISE:  # structural only; `factor` turns a value into LSBs
                rounding, wraps = quantisers[b, ROUNDING], quantisers[b, WRAPS]
                low, high = float(quantisers[b, MIN_RAW]), float(quantisers[b, MAX_RAW])
                span, lsb = high - low + 1, 1 / factor
                for n in range(lanes):
                    raw = _round(rows[a, n] * factor, rounding)
                    raw = raw - span * np.floor((raw - low) / span) if wraps else min(max(raw, low), high)
                    rows[to, n] = raw * lsb
            elif opcode == SELECT:
                for n in range(lanes):
                    if_set, if_clear = rows[a, n], rows[b, n]
                    rows[to, n] = if_set if rows[c, n] else if_clear
            elif opcode == LESS:
                for n in range(lanes):
                    rows[to, n] = rows[a, n] < rows[b, n]
            elif opcode == LOOKUP:
                for n in range(lanes):
                    rows[to, n] = tables[np.uint64(p + (np.int64(np.rint(rows[a, n] * factor)) & r))]
            elif opcode in (COPY, READ_RING, WRITE_RING):
                to, a = _copied_rows(opcode, to, a, first_symbol + symbol, p)
                for n in range(lanes):
                    rows[to, n] = rows[a, n]
            elif opcode == SCALE:
                for n in range(lanes):
                    rows[to, n] = rows[a, n] * factor
            elif opcode == SINE:  # `factor` is a phase offset in turns
                for n in range(lanes):
                    rows[to, n] = sine_of_turns(rows[a, n] - np.rint(rows[a, n]) + factor)
            elif opcode == RECIPROCAL:
                for n in range(lanes):
                    rows[to, n] = 1 / rows[a, n]
            elif opcode == ANGLE:
                for n in range(lanes):
                    rows[to, n] = math.atan2(rows[b, n], rows[a, n]) / math.tau
            elif opcode == LOAD:
                for n in range(lanes):
                    rows[to, n] = inputs[a, symbol, n]
            elif PUSH <= opcode <= DOT:
                _access(code[step], rows, tables, first_symbol + symbol)
            elif opcode == EMIT:
                for n in range(lanes):
                    outputs[to, symbol, n] = rows[a, n]
            elif opcode == SKIP and (first_symbol + symbol) % p:
                step = r - 1
