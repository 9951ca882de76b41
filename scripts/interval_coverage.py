"""How often the 95% intervals of a short run hold the value of a long one. Exits 1 if under 90%."""

import sys
from typing import NamedTuple

from phasefix import ber_curve, load_design, sweep

SEEDS, LONG_RUN_FACTOR, LEAST_COVERAGE = 200, 200, 0.9


class Case(NamedTuple):
    preset: str
    bits: int
    symbols: int  # of each point of a short run


CASES = Case("xpic-2state", 12, 16 * 65536), Case("mimo-2x2", 14, 256_000)


def coverage(case: Case) -> tuple[float, float]:
    """Gives the coverage of the BER where the float reading meets the target, and that of the loss.

    A missing end is a miss.
    """
    design, long_run = load_design(case.preset).with_bits(case.bits), LONG_RUN_FACTOR * case.symbols
    truth = sweep(design, symbols=long_run, seed=SEEDS)
    loss_db, snr_db = truth.as_designed.loss_db, [round(truth.baseline.snr_db)]
    (point,) = ber_curve(design, snr_db=snr_db, symbols=long_run, seed=SEEDS)
    assert loss_db is not None
    ber_hits = loss_hits = 0
    for seed in range(SEEDS):
        (short,) = ber_curve(design, snr_db=snr_db, symbols=case.symbols, seed=seed)
        loss = sweep(design, symbols=case.symbols, seed=seed).as_designed
        ber_hits += short.ber_low <= point.ber <= short.ber_high
        if loss.loss_low_db is not None and loss.loss_high_db is not None:
            loss_hits += loss.loss_low_db <= loss_db <= loss.loss_high_db
    print(
        f"{case.preset} at {case.bits} bits, {case.symbols:,} symbols a point: BER {point.ber:.3e} is "
        f"covered {ber_hits} times in {SEEDS}, and loss {loss_db:.3f} dB {loss_hits} times"
    )
    return ber_hits / SEEDS, loss_hits / SEEDS


if __name__ == "__main__":
    chosen = [case for case in CASES if case.preset in sys.argv[1:]] or CASES
    sys.exit(min(min(coverage(case)) for case in chosen) < LEAST_COVERAGE)
