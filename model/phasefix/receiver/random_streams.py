"""Random numbers for several frames at once. Each frame's depend only on the seed and its number.

Every frame has its own SFC64 generators. Their states lie side by side, so one loop steps them all.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phasefix.base.gaussian import Singles, box_muller
from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals, Samples

Words = NDArray[np.uint64]

WARM_UP_WORDS = 24  # after which states that started close together have nothing in common
BLOCK_WORDS = 1024  # drawn at a time, so that they stay in the L1 cache
_FRAME_STEPS = np.array([[0x9E3779B97F4A7C15], [0xBF58476D1CE4E5B9], [0x94D049BB133111EB]], np.uint64)


class RandomStreams:
    """Gives each frame a stream of Gaussian numbers, and a stream of bits that is independent of it.

    Another `source` gives other streams, so that a new random effect need not disturb the existing ones.
    """

    def __init__(self, seed: int, frames: Sequence[int], source: int = 0) -> None:
        self._noise, self._data = (_started([seed, source, stream], frames) for stream in range(2))

    def normal_pairs(self, *shape: int) -> Singles:
        """Gives independent Gaussian numbers of unit variance, two at a time, as `[2, *shape, frame]`."""
        pairs = np.empty((2, *shape, self._noise.shape[1]), np.float32)
        _fill_normals(self._noise, pairs[0].ravel(), pairs[1].ravel())
        return pairs

    def complex_normals(self, *shape: int) -> Samples:
        """Gives complex Gaussian numbers of unit variance, as `[frame, *shape]`."""
        parts = self.normal_pairs(math.prod(shape)).T.astype(np.float64, order="C")
        parts *= math.sqrt(0.5)
        return parts.view(np.complex128).reshape(len(parts), *shape)

    def words(self, *shape: int) -> Words:
        """Gives words of 64 random bits each, as `[frame, *shape]`. In memory the frame is the last axis."""
        words = np.empty((math.prod(shape), self._data.shape[1]), np.uint64)
        _fill_words(self._data, words)
        return np.moveaxis(words.reshape(*shape, words.shape[1]), -1, 0)

    def uniforms(self, *shape: int) -> Reals:
        """Gives numbers from 0 up to 1, as `[frame, *shape]`. They come from the stream of bits."""
        return (self.words(*shape) >> np.uint64(11)) * 2.0**-53


def _started(entropy: list[int], frames: Sequence[int]) -> Words:
    """Gives each frame's generator as a column of its three words and its counter."""
    # Seeding each frame by itself would take longer than simulating a short one.
    key = np.random.SeedSequence(entropy).generate_state(3, np.uint64)
    states = np.ones((4, len(frames)), np.uint64)
    states[:3] = key[:, None] + _FRAME_STEPS * np.array(frames, np.uint64)
    _fill_words(states, np.empty((WARM_UP_WORDS, len(frames)), np.uint64))
    return states


@compiled
def _fill_words(states: Words, words: Words) -> None:
    a, b, c, counter = states[0], states[1], states[2], states[3, 0]
    for row in range(len(words)):
        for n in range(words.shape[1]):
            old_b, old_c = b[n], c[n]
            words[row, n] = word = a[n] + old_b + counter
            a[n] = old_b ^ (old_b >> np.uint64(11))
            b[n] = old_c + (old_c << np.uint64(3))
            c[n] = ((old_c << np.uint64(24)) | (old_c >> np.uint64(40))) + word
        counter += np.uint64(1)
    states[3] = counter


@compiled
def _fill_normals(states: Words, first: Singles, second: Singles) -> None:
    frames = states.shape[1]
    block = np.empty((max(BLOCK_WORDS // frames, 1), frames), np.uint64)
    for start in range(0, len(first), block.size):
        words = block[: (len(first) - start) // frames]
        _fill_words(states, words)
        box_muller(words.reshape(-1).view(np.int32), first[start:], second[start:])
