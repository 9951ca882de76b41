import numpy as np
import pytest

from phasefix.modulation.bit_errors import count_bit_errors
from phasefix.modulation.qam import Qam


@pytest.mark.parametrize("bits", range(1, 8))
def test_every_pair_of_levels_differs_by_the_bits_of_its_gray_labels(bits):
    sent, decided = np.indices((2**bits, 2**bits)).reshape(2, 1, 1, -1)
    expected = [
        ((a ^ a >> 1) ^ (b ^ b >> 1)).bit_count() for a, b in zip(sent.flat, decided.flat, strict=True)
    ]
    # The decisions are for the second and third symbols, and only the first of those is counted.
    history = np.concatenate([decided, sent, sent], axis=1).astype(np.uint8)
    on_grid = np.repeat(2 * decided + 1 - 2**bits, 2, axis=1)
    assert (
        count_bit_errors(on_grid, 2.0**-bits, history, 1, np.array([True, False]), Qam(bits)).tolist()
        == expected
    )
