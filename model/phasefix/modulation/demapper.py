"""The block that turns a symbol into its bit label and a log-likelihood ratio for each bit.

A bit's *margin* is the sample's distance, on the grid, from the nearest edge at which that bit changes. It is
positive for a 0. With half a spacing h and a complex noise variance N, the max-log ratio is `4 h margin / N`.
That is exact while the margin is under one spacing, except where a cross's bit changes at the corner of a
cell. Otherwise it is smaller than the true one.
"""

import math

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.format import Format, Overflow, Rounding
from phasefix.datapath.logic import all_of, larger
from phasefix.datapath.octaves import OCTAVE_BITS, exp2, log2
from phasefix.datapath.recorder import Datapath, Pure, Quantiser
from phasefix.datapath.values import Complex, Real, select
from phasefix.modulation.adaptive import stretch
from phasefix.modulation.cross_qam import CORNER, EDGE
from phasefix.modulation.qam import GridQam

LLR_FRAC_BITS = 8  # of the float reading, and the most that a format can use
BLOCK, FEWEST_CROSS_BITS = CORNER / 2, 5
LOWEST_NOISE_OCTAVE, HIGHEST_SCALE_OCTAVE = -24, 14
MEAN_SHIFTS = {16: 3, 64: 5}  # until so many pilots, the mean is over about 2**shift of them
LAST_MEAN_SHIFT, MEAN_DELAY = 7, 3
OUTLIER_SHIFT, LEAST_LIMIT = 3, 2.0**-20  # a pilot counts for at most 2**3 means, and so a slip for little


def margins(sample: Complex, bits_per_symbol: Real, most_bits: int) -> list[Real]:
    """Gives each bit's margin, the label's top bit first. It is zero past the symbol's own bits."""
    dp = sample.re.datapath
    is_cross = dp.lookup(bits_per_symbol, Pure(_is_cross), 0, "is_cross")
    edge = select(is_cross, EDGE, 1)
    x, y = (_bounded(select(size < edge, size, edge), 0) for size in map(_magnitude, (sample.re, sample.im)))
    across, up = (_folds(size, -(-most_bits // 2)) for size in (x, y))
    square = [margin for pair in zip(across, up, strict=True) for margin in pair]
    cross = [
        CORNER - larger(x, y),
        larger(BLOCK - x, y - larger(x, dp.real(CORNER))),
        larger(BLOCK - y, -larger(CORNER - y, x - BLOCK)),
        *(margin for pair in zip(up[2:], across[2:], strict=True) for margin in pair),
    ]
    rest = [a if a is b else select(is_cross, b, a) for a, b in zip(square, cross, strict=False)]
    own = [sample.re, sample.im, *(rest + square[len(rest) :] if most_bits >= FEWEST_CROSS_BITS else square)]
    return [select(bits_per_symbol > bit, margin, 0) for bit, margin in enumerate(own[:most_bits])]


def label(point: Complex, bits_per_symbol: Real, most_bits: int) -> Real:
    """Gives a point's label in a word of `most_bits`, from the top. Zeros fill the rest of the word."""
    flags = [margin < 0 for margin in margins(point, bits_per_symbol, most_bits)]
    return tree_sum([flag << place for place, flag in enumerate(reversed(flags))])


def llrs(
    soft: Complex, bits_per_symbol: Real, most_bits: int, noise: Real, limit: int, noise_grid: GridQam | None
) -> list[Real]:
    """Gives each bit's ratio in natural-log units, within `+-limit`.

    The noise's variance is on the same grid as `soft`, or on that of the constellation `noise_grid`.
    """
    dp, q = soft.re.datapath, soft.re.datapath.q
    width = Pure(_log_of_two_spacings, (noise_grid,))
    log_width = dp.lookup(bits_per_symbol, width, OCTAVE_BITS * bool(noise_grid), "two_spacings")
    octaves = log_width - log2(noise, LOWEST_NOISE_OCTAVE, 5, "noise")
    scale = q.llr_scale(exp2(octaves, HIGHEST_SCALE_OCTAVE, 4, "scale"))
    clip = dp.structural(Format(True, limit.bit_length() + LLR_FRAC_BITS, LLR_FRAC_BITS, Rounding.FLOOR))
    ratios = (clip(scale * margin) for margin in margins(soft, bits_per_symbol, most_bits))
    return [_uncounted(q.llr, ratio, f"llr_{bit}") for bit, ratio in enumerate(ratios)]


def pilot_noise(dp: Datapath, name: str, error: Complex, counts: Real, initial: float) -> Real:
    """Gives the mean energy of the errors at which `counts` is 1. It is quick to follow the first few.

    Only pilots show the whole noise. A decision hides the part that goes beyond its cell.
    """
    mean, most = dp.state(name, dp.q.noise, initial), max(MEAN_SHIFTS)
    seen = dp.state(
        f"{name}_pilots", dp.structural(Format(False, most.bit_length(), 0, overflow=Overflow.WRAP))
    )
    dp.store(seen, seen + all_of(counts, seen < most))
    # The step comes a few symbols late, so that the loop from the mean to itself is one sum.
    energy, limit = (
        select(counts, error.energy(), 0),
        dp.delay(f"{name}_limit", mean << OUTLIER_SHIFT, MEAN_DELAY) + LEAST_LIMIT,
    )
    excess = dp.q.noise(select(energy < limit, energy, limit)) - mean
    step = excess >> LAST_MEAN_SHIFT
    for pilots, shift in sorted(MEAN_SHIFTS.items(), reverse=True):
        step = select(seen < pilots, excess >> shift, step)
    dp.store(mean, mean + dp.delay(f"{name}_step", select(counts, step, 0), MEAN_DELAY))
    dp.status(name, mean)
    return mean


def _folds(size: Real, bits_per_axis: int) -> list[Real]:
    """Gives the margins of an axis's bits after its sign, from a magnitude."""
    found = []
    for fold in range(1, bits_per_axis):
        found.append(2.0**-fold - size)
        size = _bounded(_magnitude(found[-1]), fold)
    return found


def _magnitude(value: Real) -> Real:
    return select(value < 0, -value, value)


def _bounded(size: Real, octaves_down: int) -> Real:
    """Narrows the word of a magnitude that is known to be at most `2**-octaves_down`."""
    frac_bits = max(size.node.frac_bits, octaves_down)
    word = Format(False, frac_bits - octaves_down + 1, frac_bits, overflow=Overflow.WRAP)
    return Quantiser(size.datapath, word, lossless=True)(size)


def _uncounted(quantiser: Quantiser, value: Real, name: str) -> Real:
    """Quantises a value whose saturation is usual, and so is not to be counted."""
    return quantiser(value.datapath.guarded(value, value.datapath.structural(quantiser.format)(value)), name)


def _is_cross(bits: float) -> float:
    return bits % 2 * (bits >= FEWEST_CROSS_BITS)


def _log_of_two_spacings(noise_grid: GridQam | None, bits: float) -> float:
    """Gives the logarithm of `4 h`, over the factor from a variance on the noise's grid to this one."""
    return 2 - -(-bits // 2) - (2 * math.log2(stretch(noise_grid, bits)) if noise_grid else 0)
