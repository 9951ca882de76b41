"""The cross constellations, the labels of all, and the slicer that decides them."""

import math

import komm
import numpy as np
import pytest
from scipy.spatial import KDTree

from phasefix import PhasefixError, constellation, load_design
from phasefix.datapath.recorder import Datapath
from phasefix.engines.lanes import Lanes
from phasefix.modulation.bit_errors import count_bit_errors
from phasefix.modulation.catalogue import CONSTELLATIONS
from phasefix.modulation.slicer import qam_slicer

CROSSES = [32, 128, 512, 2048, 8192]


def plane(samples):
    return np.column_stack([samples.real, samples.imag])


def nearest_labels(points, samples):
    return KDTree(plane(points)).query(plane(samples))[1]


@pytest.mark.parametrize("order", CROSSES)
def test_the_points_are_komms(order):
    theirs = komm.CrossQAMConstellation(order).matrix.ravel()
    theirs = theirs / np.sqrt(np.mean(np.abs(theirs) ** 2))
    ours = constellation(f"qam{order}").points
    assert np.allclose(np.sort(ours.round(9)), np.sort(theirs.round(9)))


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_the_cost_of_an_error_to_a_neighbour(name):
    """A cross has 4 sqrt(M / 8) pairs of neighbours, along the feet of two arms, that differ in two bits."""
    points = constellation(name).points
    pairs = KDTree(plane(points)).query_pairs(
        1.01 * CONSTELLATIONS[name].least_distance, output_type="ndarray"
    )
    costs = np.bitwise_count(pairs[:, 0] ^ pairs[:, 1])
    assert len(np.unique(points)) == len(points)
    assert np.sum(costs - 1) == (len(points) in CROSSES) * 4 * math.sqrt(len(points) / 8)
    assert costs.mean() < 1.2


def test_square_labels_follow_the_usual_nested_formula():
    signs = 1 - 2 * (np.arange(256)[:, None] >> np.arange(7, -1, -1) & 1)
    re, im = (
        s[:, 0] * (8 - s[:, 1] * (4 - s[:, 2] * (2 - s[:, 3]))) for s in (signs[:, ::2], signs[:, 1::2])
    )
    assert np.allclose(constellation("qam256").points, (re + 1j * im) / math.sqrt(170))


@pytest.mark.parametrize(("order", "ber"), [(32, 0.15), (32, 0.03), (128, 0.1), (2048, 0.01)])
def test_the_known_phase_ber_is_that_of_a_search_over_the_points(order, ber):
    qam, points, rng = (
        CONSTELLATIONS[f"qam{order}"],
        constellation(f"qam{order}").points,
        np.random.default_rng(1),
    )
    sent, sigma = rng.integers(order, size=400_000), math.sqrt(10 ** (-qam.awgn_snr_db(ber) / 10) / 2)
    decided = nearest_labels(points, points[sent] + rng.normal(0, sigma, (len(sent), 2)) @ [1, 1j])
    errors = np.bitwise_count(sent ^ decided)
    assert abs(errors.mean() - ber * qam.bits_per_symbol) < 4 * errors.std() / math.sqrt(len(sent))


@pytest.mark.parametrize("order", CROSSES)
def test_the_known_phase_ber_tends_to_the_sum_over_neighbours(order):
    """Of the pairs of neighbours in a full square of side n, the corners take away 2 n^2 / 9."""
    qam, side = CONSTELLATIONS[f"qam{order}"], math.sqrt(order * 9 / 8)
    bit_pairs = 2 * side * (side - 1) - 2 * side**2 / 9 + 4 * math.sqrt(order / 8)
    snr_db = 10 * math.log10((6 / (qam.least_distance / 2)) ** 2 / 2)  # six sigma to a cell's edge
    expected = 2 * bit_pairs / order / qam.bits_per_symbol * math.erfc(6 / math.sqrt(2)) / 2
    assert qam.awgn_ber(snr_db) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_the_slicer_picks_the_nearest_point_and_its_errors_are_counted(name):
    qam, (points, scale), rng = (
        CONSTELLATIONS[name],
        vars(constellation(name)).values(),
        np.random.default_rng(0),
    )
    dp = Datapath({})
    soft, order = (
        dp.complex_input("soft", dp.structural("fxp-s32/30")),
        dp.setting("order", dp.structural("fxp-u4/0")),
    )
    dp.output("decision", qam_slicer(soft, order, 7))
    graph, parts = dp.finish(), rng.uniform(-1.3, 1.3, (2, 4000, 1))
    decisions = Lanes(graph, {"order": qam.bits_per_symbol}, list(graph.outputs.values())).run(parts)
    labels = nearest_labels(points * scale, (parts[0] + 1j * parts[1]).ravel())
    assert np.allclose((decisions[0] + 1j * decisions[1]).ravel(), points[labels] * scale)

    sent = rng.integers(len(points), size=len(labels))
    levels = ((plane(points[sent] * scale).T + 1) * qam.levels / 2).astype(np.uint8)[..., None]
    counted = count_bit_errors(decisions, 1.0, np.ascontiguousarray(levels), 0, np.ones(len(sent), bool), qam)
    assert counted.tolist() == [np.bitwise_count(sent ^ labels).sum()]


@pytest.mark.parametrize(
    "ask", [constellation, lambda name: load_design("xpic-pll", {"link.modulation": name})]
)
def test_an_unsupported_name_gets_the_list_and_no_guess(ask):
    with pytest.raises(PhasefixError, match=r"'qam48'\. Choose from: .*qam32, qam64.*qam16384"):
        ask("qam48")
