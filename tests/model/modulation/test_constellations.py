"""Every constellation keeps the contract, as a search over its points shows."""

import math

import numpy as np
import pytest
from scipy.spatial import KDTree

from phasefix.modulation.catalogue import CONSTELLATIONS
from phasefix.modulation.cross_qam import CrossQam
from support.toy_family.link import Diamond

EVERY = CONSTELLATIONS | {"diamond": Diamond()}
pytestmark = pytest.mark.parametrize("constellation", EVERY.values(), ids=EVERY)


def plane(samples):
    return np.column_stack([samples.real, samples.imag])


def test_its_geometry(constellation):
    points = constellation.points
    assert len(points) == 2**constellation.bits_per_symbol
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances, _ = KDTree(plane(points)).query(plane(points), k=2)
    assert constellation.least_distance == pytest.approx(distances[:, 1].min())
    edge = np.abs(plane(points)).max() + distances[:, 1].min() / 2
    assert constellation.grid_scale * edge == pytest.approx(
        0.75 if isinstance(constellation, CrossQam) else 1
    )


def test_decisions_and_their_errors_in_white_noise(constellation):
    rng, points, snr_db = np.random.default_rng(0), constellation.points, constellation.awgn_snr_db(2e-2)
    sent = rng.choice(points, 100_000)
    received = sent + rng.normal(0, math.sqrt(10 ** (-snr_db / 10) / 2), (len(sent), 2)) @ [1, 1j]
    decided = constellation.nearest(received)
    np.testing.assert_allclose(decided, points[KDTree(plane(points)).query(plane(received))[1]])
    errors = constellation.wrong_bits(sent, decided).sum()
    assert errors / len(sent) / constellation.bits_per_symbol == pytest.approx(
        2e-2, rel=4 / math.sqrt(errors)
    )
