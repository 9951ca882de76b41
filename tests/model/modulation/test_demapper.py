"""Labels and soft bits, against a search over all the points."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp

from phasefix import PhasefixError, constellation, load_design, run, simulate_capture, sweep
from phasefix.datapath.recorder import Datapath
from phasefix.engines.lanes import Lanes
from phasefix.modulation.catalogue import CONSTELLATIONS, SQUARE_AND_CROSS
from phasefix.modulation.demapper import label, margins

SOFT = {"tracker.soft_bits": True, "link.phase_noise": [[1e5, -115]]}


def bits_of(labels, count):
    return np.asarray(labels)[..., None] >> np.arange(count - 1, -1, -1) & 1


def searched_llrs(points, samples, noise, combine):
    """`combine` is logsumexp for exact ratios, and max for max-log ones."""
    scores = -(np.abs(samples[:, None] - points) ** 2) / noise
    ones = bits_of(np.arange(len(points)), len(points).bit_length() - 1).T > 0
    return np.array([combine(scores[:, ~x], axis=1) - combine(scores[:, x], axis=1) for x in ones]).T


def information(llrs, labels):
    return llrs.shape[1] - np.logaddexp(0, (2 * bits_of(labels, llrs.shape[1]) - 1) * llrs).sum(
        1
    ).mean() / math.log(2)


def evaluated(block, bits, samples):
    dp = Datapath({})
    order = dp.setting("order", dp.structural("fxp-u4/0"))
    for index, value in enumerate(block(dp.complex_input("x", dp.structural("fxp-s24/22")), order)):
        dp.output(f"out{index}", value)
    graph = dp.finish()
    lanes = Lanes(graph, {"order": bits}, list(graph.outputs.values()))
    return lanes.run(np.array([samples.real, samples.imag])[..., None])[..., 0].T


@pytest.mark.parametrize("name", SQUARE_AND_CROSS)
def test_every_point_gives_its_label_in_its_own_core_and_in_the_largest(name):
    found, bits = constellation(name), CONSTELLATIONS[name].bits_per_symbol
    for most in (bits, 14):
        labels = evaluated(
            lambda x, order, most=most: [label(x, order, most)], bits, found.points * found.grid_scale
        )
        assert np.array_equal(labels[:, 0], np.arange(2**bits) << most - bits)


@pytest.mark.parametrize("name", ["qpsk", "qam16", "qam32", "qam128", "qam256", "qam512"])
def test_margins_give_the_max_log_ratios_within_a_cell(name):
    """In a cross a bit can also change at a cell's corner, so there the samples move along one axis."""
    qam, rng = CONSTELLATIONS[name], np.random.default_rng(0)
    points, half = constellation(name).points * qam.grid_scale, 1 / qam.levels
    axes = rng.choice(np.eye(2), 1000) if qam.bits_per_symbol % 2 else 1
    samples = rng.choice(points, 1000) + (axes * rng.uniform(-half, half, (1000, 2))) @ [1, 1j]
    ours = 4 * half * evaluated(lambda x, order: margins(x, order, 10), qam.bits_per_symbol, samples)
    ours, beyond = np.split(ours, [qam.bits_per_symbol], axis=1)
    searched = searched_llrs(points, samples, 1, np.max)
    near = np.abs(searched) < 3.99 * half**2
    assert not beyond.any()
    assert np.array_equal(np.sign(ours), np.sign(searched))
    assert np.allclose(ours[near], searched[near], atol=1e-5)


@pytest.mark.parametrize(
    ("preset", "keys", "name", "snr_db"),
    [
        ("xpic-pipelined", {"link.modulation": "qam128"}, "qam128", 20.5),
        ("xpic-pipelined", {}, "qam1024", 28.9),
        ("radio-1x1", {"link.schedule": [[0, "qam128"]]}, "qam128", 22.2),
        ("radio-1x1", {}, "qam1024", 30.4),
    ],
)
def test_a_cores_soft_bits_carry_nearly_all_that_exact_demapping_does(preset, keys, name, snr_db):
    design, points = load_design(preset, SOFT | keys), constellation(name).points
    capture = simulate_capture(design, 12_000, snr_db=snr_db)
    result, data = run(design, capture, snr_db=snr_db), np.isnan(capture.known) & (np.arange(12_000) > 6000)
    soft, sent = result.soft[data].ravel(), np.abs(capture.sent[data, None] - points).argmin(axis=1)
    noise, bits = np.mean(np.abs(soft - points[sent]) ** 2), int(math.log2(len(points)))
    exact = information(searched_llrs(points, soft, noise, logsumexp), sent)
    assert exact / bits == pytest.approx(0.9, abs=0.015)
    assert exact - information(result.llr[data].reshape(len(sent), -1)[:, :bits], sent) < 0.04
    assert np.allclose(points[result.labels[data]], result.symbols[data])
    assert result.saturations == 0


def test_an_interruption_leaves_the_ratios_at_their_scale():
    """Pilots that meet silence before the lock flag falls have ten thousand times the noise's energy."""
    keys = {"link.event_symbol": 6000, "link.interruption_symbols": 300, "tracker.llr_limit": 64}
    design = load_design("radio-1x1", keys | {"formats.llr": "fxp-s9/2"})
    result = run(design, simulate_capture(design, 10_000, snr_db=38))
    before, after = (np.abs(result.llr[start : start + 900, 0, -1]).mean() for start in (5000, 9000))
    assert result.locked[9000:-100].all()
    assert after == pytest.approx(before, rel=0.25)


def test_the_coded_loss_of_qpsk_is_that_of_theory():
    """QPSK is two binary channels. One bit for each ratio makes each a binary symmetric channel."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)

    def soft_capacity(snr):
        return 1 - weights @ np.logaddexp(
            0, -2 * snr - 2 * math.sqrt(snr) * nodes
        ) / weights.sum() / math.log(2)

    def hard_capacity(snr):
        p = math.erfc(math.sqrt(snr / 2)) / 2
        return 1 + p * math.log2(p) + (1 - p) * math.log2(1 - p)

    soft_db, hard_db = (
        10 * math.log10(brentq(lambda x, f=f: f(x) - 0.9, 1, 20)) for f in (soft_capacity, hard_capacity)
    )
    link = {
        "link.modulation": "qpsk",
        "link.code_rate": 0.9,
        "link.frame_symbols": 10_000,
        "link.xpd_db": math.inf,
    }
    design = load_design(
        "xpic-pipelined",
        SOFT
        | link
        | {"link.phase_noise": [[1e5, -130]], "tracker.supervised": False, "tracker.smoothing_symbols": 400},
    )
    result = sweep(design, [2, 8], signal="llr", symbols=320_000)
    assert result.baseline.snr_db == pytest.approx(soft_db, abs=0.1)
    assert abs(result.rows[1].loss_db) < 0.01
    assert 0.1 < result.rows[0].loss_db < hard_db - soft_db


def test_a_code_rate_needs_soft_bits():
    with pytest.raises(PhasefixError, match=r"needs soft bits.*tracker\.soft_bits"):
        sweep(load_design("xpic-pll", {"link.code_rate": 0.9}))


def test_the_sweep_command_reports_a_coded_loss(cli):
    keys = SOFT | {"link.modulation": "qam16", "link.code_rate": 0.8, "link.frame_symbols": 4000}
    flags = [word for key, value in keys.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    found = cli("sweep", "xpic-pipelined", *flags, "--symbols", 16_000, "--out", "coded", "--json").json
    assert (found["metric"], found["code_rate"], found["target_ber"]) == ("gmi", 0.8, None)
    assert abs(found["as_designed"]["loss_db"]) < 0.1
    assert "at a code rate of 0.8" in Path("coded/report.html").read_text()
