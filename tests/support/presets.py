import os

import pytest

LONG_TESTS = bool(os.environ.get("PHASEFIX_LONG_TESTS"))


def cases(quick, every, slow=()):
    """A test's parameters: `quick` ones and `slow` ones for the regressions, or `every` one in a long run."""
    marked = [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.slow) for case in slow
    ]
    return list(every) if LONG_TESTS else [*quick, *marked]


XPIC_PRESETS = ["xpic-2state", "xpic-4state", "xpic-joint", "xpic-pll"]
PIPELINED_PRESETS = ["xpic-pipelined", "xpic-pipelined-100"]
PIPELINED_MIMO_PRESETS = ["mimo-2x2-pipelined", "mimo-4x4-pipelined"]
MIMO_PRESETS = ["mimo-2x2", "mimo-4x4", "mimo-2x2-reduced", "mimo-4x4-reduced", "fd-2x2"]
