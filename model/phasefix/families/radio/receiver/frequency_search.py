"""A frequency-locked loop, which brings each frequency near enough for its phase loop.

What a path's filter has not yet learnt stays in its stream's error. The error's product with that receiver's
samples then has a tone, at the path's remaining offset. Only signs are multiplied, so that the search needs
no multiplier, and works at any level.
"""

from collections.abc import Mapping, Sequence

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.logic import unless
from phasefix.datapath.recorder import Datapath, Pure
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import Matrix, complex_state, store
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.modes import Kind, Mode, Path
from phasefix.families.radio.receiver.powers import Powers
from phasefix.families.radio.receiver.training import FIRST_CROSS_STAGE, FIRST_TAP_STAGE, is_quick_search

QUICK_SHIFTS, SLOW_SHIFTS = (3, 11), (6, 16)  # of the tone's average, and of the loop's gain in turns
_TONE = "fxp-s12/10"


def frequency_steps(
    dp: Datapath,
    link: RadioLink,
    modes: Sequence[Mode],
    samples: Matrix,
    errors: Mapping[Path, Complex],
    stage: Real,
    is_lacking: Real,
) -> dict[Mode, Real]:
    """Gives each mode's step in frequency, in turns for each symbol.

    The strong paths are searched when a preamble starts. The same correlators then serve the weak ones, for
    as long as `is_lacking` is 1. `samples` has one or two of each receiver's.
    """
    with dp.block("frequency_search"):
        is_strong, is_quick = stage < FIRST_TAP_STAGE, is_quick_search(stage)
        strong, weak = {}, {}
        for (k, i), error in errors.items():
            if k // link.antennas == i // link.antennas:
                other, readings = (i + link.antennas) % link.streams, []
                for n, (own, crossed) in enumerate(zip(samples[i], samples[other], strict=True)):
                    quadrants = select(
                        is_strong, _quadrants(own, error), _quadrants(crossed, errors[k, other])
                    )
                    readings.append(_turning(dp, f"tone_{k}_{i}_{n}", quadrants, is_quick))
                strong[k, i] = weak[k, other] = tree_sum(readings)

        steps = {}
        for mode in modes:
            if mode.kind is Kind.CROSS:
                reading, is_on = mode.combined(weak), unless(stage < FIRST_CROSS_STAGE, is_lacking)
                steps[mode] = select(
                    is_on, select(is_quick, reading >> QUICK_SHIFTS[1], reading >> SLOW_SHIFTS[1]), 0
                )
            else:
                steps[mode] = select(is_strong, mode.combined(strong) >> QUICK_SHIFTS[1], 0)
        return steps


def lacks_cross(dp: Datapath, modes: Sequence[Mode], powers: Powers) -> Real:
    """Gives 1 while the paths between the polarisations take away less than the error that is left."""
    return powers.of_mode(modes[-1]) < powers.mean_error() if modes[-1].kind is Kind.CROSS else dp.real(0)


def _quadrants(sample: Complex, error: Complex) -> Real:
    """Packs the four signs into one number."""
    return tree_sum([(x < 0) << bit for bit, x in enumerate((sample.re, sample.im, error.re, error.im))])


def _turning(dp: Datapath, name: str, quadrants: Real, is_quick: Real) -> Real:
    """Gives how far the product of the signs is ahead of its own average, which shows which way it turns."""
    tone = Complex(
        *(dp.lookup(quadrants, Pure(_sign_product, (x,)), 0, f"{name}_now") for x in (False, True))
    )
    mean = complex_state(dp, name, dp.structural(_TONE))
    quick, slow = QUICK_SHIFTS[0], SLOW_SHIFTS[0]
    change = (select(is_quick, x >> quick, x >> slow) for x in (tone.re - mean.re, tone.im - mean.im))
    store(mean, mean + Complex(*change))
    return tone.times_conjugate(mean).im


def _sign_product(is_imaginary: bool, quadrants: float) -> float:
    signs = [1 - 2 * (int(quadrants) >> bit & 1) for bit in range(4)]
    tone = complex(signs[0], signs[1]) * complex(signs[2], -signs[3]) / 2
    return tone.imag if is_imaginary else tone.real
