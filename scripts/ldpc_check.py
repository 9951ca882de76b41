"""Compares the coded loss that `sweep` works out from the GMI with that of a real LDPC decoder.

It needs the library `ldpc`, which phasefix does not install. The code is a random regular one of rate 0.9.
"""

import numpy as np
from ldpc import BpDecoder
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from phasefix import Design, load_design, run, simulate_capture, sweep

LINK = {"link.modulation": "qam128", "link.code_rate": 0.9, "tracker.soft_bits": True}
LENGTH, ONES_IN_A_COLUMN, BLOCKS, ITERATIONS = 16_200, 3, 40, 50
LLR_BITS, STEP_DB = (6, 4, 3, 2), 0.1


def parity_checks(rng: np.random.Generator) -> csr_matrix:
    """Stacks bands of checks, each of which covers every bit once."""
    band = LENGTH // 10 // ONES_IN_A_COLUMN
    rows = [rng.permutation(LENGTH) % band + n * band for n in range(ONES_IN_A_COLUMN)]
    columns = np.tile(np.arange(LENGTH), ONES_IN_A_COLUMN)
    return csr_matrix((np.ones(len(columns), np.uint8), (np.concatenate(rows), columns)))


def failures(design: Design, arith: str, snr_db: float, checks: csr_matrix) -> float:
    """Gives the share of blocks that fail. Decoding the errors' syndrome is like decoding a codeword."""
    link, bits = design.ber_link, design.ber_link.constellation.bits_per_symbol
    symbols = 2 * link.first_counted + int(1.02 * BLOCKS * LENGTH / bits)
    capture = simulate_capture(design, symbols, snr_db=snr_db)
    result = run(design, capture, snr_db=snr_db, arith="float" if arith == "float" else "fixed")
    assert result.llr is not None
    is_data = np.isnan(np.asarray(capture.known)) & (np.arange(symbols) >= link.first_counted)
    sent = link.constellation.labels(np.asarray(capture.sent)[is_data])[:, None] >> np.arange(bits)[::-1] & 1

    def blocks(values: NDArray[np.generic]) -> NDArray[np.float64]:
        return values.ravel()[: BLOCKS * LENGTH].reshape(BLOCKS, LENGTH).astype(float)

    decoder = BpDecoder(checks, error_rate=0.01, max_iter=ITERATIONS, bp_method="product_sum")
    failed = 0
    for llrs, truth in zip(blocks(result.llr[is_data]), blocks(sent), strict=True):
        errors = ((llrs < 0) != truth).astype(np.uint8)
        decoder.update_channel_probs(1 / (1 + np.exp(np.abs(llrs))))
        failed += not np.array_equal(decoder.decode((checks @ errors % 2).astype(np.uint8)), errors)
    return failed / BLOCKS


def threshold_db(design: Design, arith: str, start_db: float, checks: csr_matrix) -> float:
    """Finds the Es/N0 at which half of the blocks fail."""
    snr_db, before = start_db, failures(design, arith, start_db, checks)
    step_db = STEP_DB if before > 0.5 else -STEP_DB
    while ((after := failures(design, arith, snr_db + step_db, checks)) > 0.5) == (before > 0.5):
        snr_db, before = snr_db + step_db, after
    return snr_db + step_db * (before - 0.5) / (before - after)


if __name__ == "__main__":
    preset, code = load_design("xpic-pipelined", LINK), parity_checks(np.random.default_rng(0))
    swept = sweep(preset, LLR_BITS, signal="llr", workers=1)
    float_db = threshold_db(preset, "float", swept.baseline.snr_db + 0.7, code)
    print(f"In floating point, the GMI needs {swept.baseline.snr_db:.2f} dB and the code {float_db:.2f} dB.")
    for length, row in zip(LLR_BITS, swept.rows, strict=True):
        coded_db = threshold_db(preset.with_bits(length, "llr"), "fixed", float_db + (row.loss_db or 0), code)
        print(
            f"{length} bits: {row.loss_db:.2f} dB by the GMI, {coded_db - float_db:.2f} dB decoded",
            flush=True,
        )
