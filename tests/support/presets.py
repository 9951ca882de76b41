import os
import re

import pytest

from phasefix import presets

LONG_TESTS = bool(os.environ.get("PHASEFIX_LONG_TESTS"))


def cases(quick, every, slow=()):
    """A test's parameters: `quick` ones and `slow` ones for the regressions, or `every` one in a long run."""
    marked = [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.slow) for case in slow
    ]
    return list(every) if LONG_TESTS else [*quick, *marked]


def every_preset(*more):
    """A test's parameters, each a preset followed by `more`. Large ones are slow, and the largest is long."""
    names = [name for name in presets() if LONG_TESTS or name != "radio-4x4"]
    is_large = re.compile("4x4|fd-|radio-(xpic|2x2)").search
    return [pytest.param(x, *more, marks=[pytest.mark.slow] * bool(is_large(x)), id=x) for x in names]


XPIC_PRESETS = ["xpic-2state", "xpic-4state", "xpic-joint", "xpic-pll"]
PIPELINED_PRESETS = ["xpic-pipelined", "xpic-pipelined-100"]
PIPELINED_MIMO_PRESETS = ["mimo-2x2-pipelined", "mimo-4x4-pipelined"]
MIMO_PRESETS = ["mimo-2x2", "mimo-4x4", "mimo-2x2-reduced", "mimo-4x4-reduced", "fd-2x2"]
RADIO_PRESETS = ["radio-1x1", "radio-xpic", "radio-2x2", "radio-4x4"]


def every_change_of_order(first, each, most_bits=10):
    """A schedule that goes from each order to each other one, with `each` symbols between."""
    names = ["qpsk", *(f"qam{2**bits}" for bits in range(4, most_bits + 1))]
    walk = []
    for n, name in enumerate(names):  # there and back to each later order, and then on to the next
        walk += [x for later in names[n + 2 :] for x in (name, later)] + [name]
    walk += names[-2::-1]
    return [[first + each * step, name] for step, name in enumerate(walk)]
