import pytest
from fxpmath import Fxp

from phasefix import Format, PhasefixError


@pytest.mark.parametrize("dtype", ["fxp-s18/16", "fxp-u8/0", "fxp-s12/20", "fxp-u6/-3"])
def test_notation_and_range_are_fxpmaths(dtype):
    fmt, peer = Format.parse(dtype), Fxp(0, dtype=dtype)
    assert fmt.dtype == peer.dtype == dtype
    assert (fmt.min_raw * fmt.lsb, fmt.max_raw * fmt.lsb, fmt.lsb) == (peer.lower, peer.upper, peer.precision)


def test_text_may_leave_out_what_a_default_gives():
    default = Format(True, 18, 16, "floor", "wrap")
    assert Format.parse(str(default)) == default
    assert Format.parse(" FXP-U9/3 ", default) == Format(False, 9, 3, "floor", "wrap")
    assert Format.parse("half_even", default) == Format(True, 18, 16, "half-even", "wrap")


def test_another_word_length_keeps_the_range():
    assert Format.parse("fxp-s18/16 floor").with_bits(10) == Format.parse("fxp-s10/8 floor")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fxp-s1/0", "a signed word has 2 to 52 bits"),
        ("fxp-u0/0", "an unsigned word has 1 to 52 bits"),
        ("fxp-s53/0", "2 to 52 bits"),
        ("fxp-s8/500", "fraction bits"),
        ("Q1.15", "Write it like"),
        ("", "Write it like"),
        ("fxp-s8/4 saturated", "Did you mean 'saturate'"),
    ],
)
def test_impossible_formats_are_refused(text, message):
    with pytest.raises(PhasefixError, match=message):
        Format.parse(text)
