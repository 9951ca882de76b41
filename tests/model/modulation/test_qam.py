import math

import numpy as np
import pytest
from scipy.special import erfc

from phasefix.modulation.qam import Qam


def cho_yoon_ber(levels, snr_db):
    """The closed form for Gray square QAM, as a sum over the bits of one axis."""
    bits, argument = int(math.log2(levels)), math.sqrt(3 * 10 ** (snr_db / 10) / (2 * (levels**2 - 1)))
    total = 0
    for k in range(1, bits + 1):
        for i in range(levels - levels // 2**k):
            ratio = i * 2 ** (k - 1) / levels
            weight = (-1) ** math.floor(ratio) * (2 ** (k - 1) - math.floor(ratio + 0.5))
            total += weight * erfc((2 * i + 1) * argument) / levels
    return total / bits


@pytest.mark.parametrize("bits_per_axis", range(1, 7))
def test_constellation_and_exact_ber(bits_per_axis):
    qam = Qam(bits_per_axis)
    assert np.mean(np.abs(qam.points) ** 2) == pytest.approx(1)
    assert (np.diag(qam.bit_distances, 1) == 1).all()
    for snr_db in (0, 6 * bits_per_axis, 6 * bits_per_axis + 6):
        ber = cho_yoon_ber(qam.levels, snr_db)
        assert qam.awgn_ber(snr_db) == pytest.approx(ber, rel=1e-9)
        assert qam.awgn_snr_db(ber) == pytest.approx(snr_db, abs=1e-6)


@pytest.mark.parametrize(("ebn0_db", "ber"), [(24, 1.29e-3), (26, 1.21e-4), (28, 3.2e-6)])
def test_1024_qam_matches_an_independent_simulation(ebn0_db, ber):
    assert Qam(5).awgn_ber(ebn0_db + 10) == pytest.approx(ber, rel=0.05)


def test_bpsk_and_8qam_are_sums_of_their_axes():
    assert Qam(1, narrow=True).awgn_ber(7) == pytest.approx(erfc(math.sqrt(10**0.7)) / 2)
    # Both axes have the half-spacing 1 / sqrt(6); 16-QAM has 1 / sqrt(10), and QPSK 1 / sqrt(2).
    four, two = cho_yoon_ber(4, 14 + 10 * math.log10(10 / 6)), cho_yoon_ber(2, 14 + 10 * math.log10(2 / 6))
    assert Qam(2, narrow=True).awgn_ber(14) == pytest.approx((2 * four + two) / 3)
