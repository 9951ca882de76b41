"""The random source, against numpy's generator, exact formulas and the Gaussian distribution."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import chi2, kstest, norm

from phasefix.base.gaussian import box_muller
from phasefix.receiver.random_streams import RandomStreams

SIGMAS = 4.5  # of each check, so that some hundreds of them all pass by chance


def test_each_frame_continues_numpys_sfc64():
    streams = RandomStreams(3, range(11))
    states = streams._data.copy()
    words = np.hstack([streams.words(5), streams.words(1000)])
    for state, found in zip(states.T, words, strict=True):
        peer = np.random.SFC64()
        peer.state = peer.state | {"state": {"state": state.copy()}}
        np.testing.assert_array_equal(found, peer.random_raw(1005))


def test_box_muller_follows_its_formula_out_to_the_last_word():
    rng = np.random.default_rng(0)
    radius_word = np.r_[0, 1, 2**40 - 1, rng.integers(0, 2**40, 20_000) >> rng.integers(0, 40, 20_000)]
    angle_word, sign = rng.integers(-(2**22), 2**22, len(radius_word)), rng.integers(0, 2, len(radius_word))
    halves = np.column_stack([angle_word << 9 | radius_word & 511, sign << 31 | radius_word >> 9])
    first, second = np.empty((2, len(halves)), np.float32)
    box_muller(halves.astype(np.int32).ravel(), first, second)

    energy = -2 * np.log((radius_word + 0.5) / 2**40)
    np.testing.assert_allclose(first**2 + second**2, energy, rtol=2e-6, atol=3e-7)
    expected = np.sqrt(energy) * np.exp(1j * np.pi * (angle_word + 0.5) / 2**23)
    found = (1 - 2 * sign) * first + 1j * second
    np.testing.assert_allclose(found[energy > 0.1], expected[energy > 0.1], atol=4e-6)
    assert abs(found[0]) > 7.5


def test_the_bulk_is_gaussian():
    assert kstest(RandomStreams(0, range(100)).normal_pairs(5000).ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("rounds", [1000, pytest.param(8000, marks=pytest.mark.slow)])
def test_the_tails_are_gaussian_to_five_and_a_half_sigma(rounds):
    """A billion numbers have 20 beyond 5.5 sigma on each side."""
    streams, tails = RandomStreams(1, range(128)), []
    for _ in range(rounds):
        numbers = streams.normal_pairs(4096)
        tails.append(numbers[np.abs(numbers) > 3])
    tails = np.concatenate(tails)
    for sigmas in (3, 3.5, 4, 4.5, 5, 5.5):
        expected = rounds * numbers.size * norm.sf(sigmas)
        for count in (np.sum(tails > sigmas), np.sum(tails < -sigmas)):
            assert count == pytest.approx(expected, abs=3.5 * np.sqrt(expected)), sigmas


def assert_independent(series):
    """Checks that no two rows are correlated, nor their squares, at once or one draw apart."""
    series = np.vstack([series[:, 1:], series[:, :-1]]).astype(float)
    for values in (series, series**2):
        scores = np.corrcoef(values)[np.triu_indices(len(values), 1)] * np.sqrt(values.shape[1])
        assert np.abs(scores).max() < norm.isf(1e-3 / len(scores))
        # Each pair of rows is there twice, unshifted and shifted, which doubles the variance of the sum.
        assert abs(np.sum(scores**2) - len(scores)) < SIGMAS * np.sqrt(2) * chi2.std(len(scores))


@pytest.mark.parametrize("frames", [range(64), [2**n for n in range(50)], range(0, 128 * 64, 128)], ids=str)
def test_frames_are_independent(frames):
    assert_independent(np.vstack(RandomStreams(0, frames).normal_pairs(20_000).mT))


def test_seeds_sources_and_bits_are_independent():
    streams = [RandomStreams(seed, range(2), source) for seed in range(4) for source in range(3)]
    rows = [row for s in streams for row in (*s.normal_pairs(20_000).mT, s.uniforms(20_000) - 0.5)]
    assert_independent(np.vstack(rows))


def test_the_first_draws_of_neighbouring_frames_are_independent():
    """A MIMO frame's channel is its first few draws."""
    first = RandomStreams(0, range(100_000)).normal_pairs(8).reshape(16, -1)
    assert_independent(first)
    assert kstest(first[0], "norm").pvalue > 1e-3


def test_a_frame_depends_neither_on_its_batch_nor_on_how_it_is_cut():
    batch, alone = RandomStreams(5, range(37)), RandomStreams(5, [20])
    pieces = np.concatenate([batch.normal_pairs(count, 3)[..., 20] for count in (1, 700, 299)], axis=1)
    np.testing.assert_array_equal(pieces, alone.normal_pairs(1000, 3)[..., 0])


FRAMES_DIGEST = """
import hashlib, phasefix
for preset, keys in (("xpic-2state", {"link.correlation": 0.5}), ("fd-2x2", {"link.doppler_hz": 100})):
    design = phasefix.load_design(preset, keys)
    (stretch,) = design.family.stretches(design.link, 0, range(37), 200)
    print(hashlib.sha256(stretch.inputs(20)[:4].tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_a_processor_without_wide_vectors_or_fused_products_makes_the_same_frames(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    plain["NPY_DISABLE_CPU_FEATURES"] = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    here, there = (
        subprocess.check_output([sys.executable, "-c", FRAMES_DIGEST], env=os.environ | changes)
        for changes in ({}, plain)
    )
    assert here == there
