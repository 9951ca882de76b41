"""Sums of products that take turns in a pipeline, against Python's integers."""

import random

import numpy as np
import pytest

from phasefix import Format
from phasefix.datapath.recorder import Datapath
from phasefix.designs.design import Hardware
from phasefix_rtl.scheduling.pipelined import pipeline_schedule
from support.random_graphs import fit
from support.readings import on_amaranth

SUMS, SYMBOLS = 6, 8


def like_sums(signs, widths, result):
    """Gives a graph of sums that differ only in their inputs, with some inputs and the right results."""
    dp, rng, samples, expected = Datapath({"result": result}), random.Random(0), [], []

    def port(bits):
        low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
        samples.append([rng.choice([low, high, *rng.choices(range(low, high), k=4)]) for _ in range(SYMBOLS)])
        return dp.input(f"in{len(samples)}", dp.structural(Format(True, bits, 0))), np.array(samples[-1])

    for index in range(SUMS):
        total, exact = None, 0
        for sign in signs:
            (a, a_samples), (b, b_samples) = map(port, widths)
            total = a * b if total is None else total + a * b if sign > 0 else total - a * b
            exact += sign * a_samples * b_samples
        dp.output(f"out{index}", dp.q.result(total))
        expected.append([fit(int(x), result) / result.lsb for x in exact])
    return dp.finish(), np.array(samples, dtype=float), np.array(expected).T.tolist()


@pytest.mark.parametrize(
    ("signs", "widths", "result", "logic_depth"),
    [
        ([1], (12, 12), "s12/-10 half-up", 2),
        ([1, -1], (18, 16), "s16/-16 floor", 2),
        ([1, -1], (18, 16), "u16/-16 half-even", 2),
        ([1, -1, 1, -1, -1], (10, 9), "s9/-9 half-up", 1),
        ([1, -1, -1], (24, 20), "s20/-22 toward-zero wrap", 2),
    ],
)
def test_like_sums_share_multipliers_adders_and_a_quantiser(signs, widths, result, logic_depth):
    graph, inputs, expected = like_sums(signs, widths, Format.parse(f"fxp-{result}"))
    hardware = {"clocks_per_symbol": 3, "multipliers": 2 * len(signs), "logic_depth": logic_depth}
    plan = pipeline_schedule(graph, Hardware(**hardware))
    assert [(len(unit.jobs), len(unit.lanes())) for unit in plan.units] == [(3, len(signs))] * 2
    assert (len(plan.shared_quantisers), len(set(plan.shared_quantisers.values()))) == (SUMS, 2)
    assert on_amaranth(graph, {}, inputs, **hardware) == expected


@pytest.mark.parametrize(("multipliers", "most_lanes"), [(8, 4), (7, 2), (5, 1)])
def test_sums_are_cut_up_if_whole_ones_would_need_too_many_multipliers(multipliers, most_lanes):
    """At five clocks, six sums of four terms need two units of four, three of two, or five of one."""
    dp = Datapath({})
    ports = [dp.input(f"in{n}", dp.structural("fxp-s12/0")) for n in range(SUMS + 7)]
    for n in range(SUMS):
        a, b, c, d = (ports[n + 2 * k] * ports[n + 2 * k + 1] for k in range(4))
        dp.output(f"out{n}", (a + b) + (c + d))
    plan = pipeline_schedule(dp.finish(), Hardware(clocks_per_symbol=5, multipliers=multipliers))
    assert max(len(unit.lanes()) for unit in plan.units) == most_lanes
    assert plan.multipliers <= multipliers
