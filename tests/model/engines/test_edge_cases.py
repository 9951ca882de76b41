"""Cases that fixed-point tools are known to get wrong, in every reading."""

import numpy as np
import pytest

from phasefix import Format, PhasefixError
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, select
from support.readings import READINGS


def outputs(reading, formats, function, *samples):
    dp = Datapath({})
    ports = [dp.input(f"in{index}", dp.structural(fmt)) for index, fmt in enumerate(formats)]
    dp.output("out", function(dp, *ports))
    return [row[0] for row in reading(dp.finish(), {}, np.array(samples, float))]


@pytest.mark.parametrize("reading", READINGS)
class TestEveryReading:
    @pytest.mark.parametrize(
        ("rounding", "expected"),
        [
            ("floor", [-3, -2, -1, 0, 1, 2]),
            ("toward-zero", [-2, -1, 0, 0, 1, 2]),
            ("half-up", [-2, -1, 0, 1, 2, 3]),
            ("half-even", [-2, -2, 0, 0, 2, 2]),
        ],
    )
    def test_halves(self, reading, rounding, expected):
        halves, whole = [-2.5, -1.5, -0.5, 0.5, 1.5, 2.5], f"fxp-s8/0 {rounding}"
        assert outputs(reading, ["fxp-s8/1"], lambda dp, x: dp.structural(whole)(x), halves) == expected
        assert outputs(reading, [whole], lambda dp, x: x, halves) == expected

    def test_no_bit_is_lost_through_float64(self, reading):
        assert outputs(reading, ["fxp-s29/0"], lambda dp, x: x * (x >> 1) + 1, [2**27]) == [2**54 + 2]

        def low_bits(dp, x):
            return dp.structural("fxp-u4/0 wrap")(x * x + 1)

        assert outputs(reading, ["fxp-s29/0"], low_bits, [2**27]) == [1]

    def test_the_most_negative_word_keeps_its_guard_bit(self, reading):
        assert outputs(reading, ["fxp-s8/0"], lambda dp, x: -x, [-128]) == [128]
        assert outputs(reading, ["fxp-s8/0"] * 2, lambda dp, x, y: x * x + y * y, [-128], [-128]) == [32768]

    def test_a_complex_word_with_both_parts_most_negative(self, reading):
        def part(function):
            return outputs(reading, ["fxp-s8/0"] * 2, lambda dp, *z: function(Complex(*z)), [-128], [-128])

        assert part(lambda z: (z * z).re) == [0]
        assert part(lambda z: (z * z).im) == [32768]
        assert part(lambda z: z.times_conjugate(z).re) == part(Complex.energy) == [32768]

    def test_a_shift_past_the_width_leaves_the_sign(self, reading):
        def shifted(dp, x):
            return dp.structural("fxp-s8/0 floor")(x >> 40)

        assert outputs(reading, ["fxp-s8/0"], shifted, [-1, 1]) == [-1, 0]

    def test_an_unsigned_difference_can_be_negative(self, reading):
        assert outputs(reading, ["fxp-u4/0"] * 2, lambda dp, x, y: x - y, [3], [15]) == [-12]

    def test_a_huge_input_saturates(self, reading):
        for fmt in map(Format.parse, ["fxp-s8/4", "fxp-s40/4"]):
            assert outputs(reading, [fmt], lambda dp, x: x, [1e300, -1e300]) == [fmt.max_raw, fmt.min_raw]


def test_a_product_too_wide_for_int64_is_refused_by_name():
    dp = Datapath({"left": Format(True, 33, 0), "right": Format(True, 33, 0)})
    with pytest.raises(PhasefixError, match="left, right needs 66 bits"):
        dp.input("a", dp.q.left) * dp.input("b", dp.q.right)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda dp, x: 1 if x < 0 else 0, "Use select"),
        (lambda dp, x: select(x, 1, 0), "comparison or a one-bit flag"),
        (lambda dp, x: x * 0.1, "Pass it through a quantiser"),
        (lambda dp, x: dp.q.gian(x), "Did you mean 'gain'"),
        (lambda dp, x: dp.input("x", dp.q.gain), "two ports or states"),
        (lambda dp, x: dp.store(x, x), "needs a state"),
        (lambda dp, x: (dp.state("s", dp.q.gain), dp.finish()), "never stored"),
        (lambda dp, x: dp.lookup(x, abs, 4, "big"), "Shorten its address"),
    ],
)
def test_mistakes_in_a_datapath_are_named(mistake, message):
    dp = Datapath({"gain": Format(True, 18, 16)})
    with pytest.raises(PhasefixError, match=message):
        mistake(dp, dp.input("x", dp.q.gain))
