"""The rough logarithm and power against their bounds, and the logic on flags against Python's."""

from itertools import product

import numpy as np
import pytest

from phasefix.datapath import logic, octaves
from phasefix.datapath.recorder import Datapath
from phasefix.engines.lanes import Lanes


def evaluated(function, formats, *inputs, exact=False):
    dp = Datapath({})
    for n, value in enumerate(
        function(*(dp.input(f"in{n}", dp.structural(x)) for n, x in enumerate(formats)))
    ):
        dp.output(f"out{n}", value)
    graph = dp.finish()
    lanes = Lanes(graph, {}, list(graph.outputs.values()), len(inputs[0]), exact)
    return lanes.run(np.array(inputs, float)[:, None])[:, 0]


@pytest.mark.parametrize("exact", [False, True])
def test_log2(exact):
    values = np.r_[0, np.round(2 ** np.linspace(-12, 9.9, 5000) * 2**20) / 2**20]
    (found,) = evaluated(lambda x: [octaves.log2(x, -9, 4, "log")], ["fxp-u30/20"], values, exact=exact)
    assert np.abs(found - np.log2(np.clip(values, 2**-9, 2**7))).max() < 0.11


@pytest.mark.parametrize("exact", [False, True])
def test_exp2(exact):
    values = np.arange(-128, 128) / 8
    (found,) = evaluated(lambda x: [octaves.exp2(x, 3, 4, "power")], ["fxp-s8/3"], values, exact=exact)
    assert found == pytest.approx(2 ** np.clip(values, -13, 2.875), rel=0.004)


def test_logic_on_flags():
    flags = np.array(list(product((0, 1), repeat=3))).T
    found = evaluated(
        lambda *x: [logic.all_of(*x), logic.any_of(*x), logic.unless(*x[:2])], ["fxp-u1/0"] * 3, *flags
    )
    assert np.array_equal(found, [flags.all(axis=0), flags.any(axis=0), flags[1] > flags[0]])


@pytest.mark.parametrize("count", [1, 2, 5, 8])
def test_a_choice_gives_its_value_and_its_flag(count):
    def chosen(index):
        choice = logic.Choice(index, count)
        return [choice.real([index.datapath.real(10 + n) for n in range(count)]), *choice.flags]

    value, *flags = evaluated(chosen, ["fxp-u3/0"], np.arange(count))
    assert np.array_equal(value, 10 + np.arange(count))
    assert np.array_equal(flags, np.eye(count))
