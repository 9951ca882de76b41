"""Slow blocks: when they step, when their results show, and how they are misused."""

import numpy as np
import pytest

from phasefix import Format, PhasefixError
from phasefix.datapath.recorder import Datapath
from phasefix.designs.design import Hardware
from phasefix.engines import executable
from phasefix.engines.lanes import Lanes
from phasefix_rtl.hdl.core import Core


def started():
    dp = Datapath({"word": Format.parse("fxp-s12/0")})
    return dp, dp.input("x", dp.structural("fxp-s8/0")), dp.state("total", dp.q.word, initial=-1)


@pytest.mark.parametrize("work_before_compiling", [0, 10**9])
@pytest.mark.parametrize("exact", [False, True])
def test_it_sums_every_fourth_symbol_three_symbols_late(monkeypatch, exact, work_before_compiling):
    monkeypatch.setattr(executable, "WALKED_BEFORE_COMPILING", work_before_compiling)
    dp, x, total = started()
    with dp.slow_block("sum", period=4, delay=3):
        dp.store(total, total + x)
    lanes = Lanes(dp.finish(), {}, [total.node], exact=exact)
    parts = np.split(np.arange(10.0, 23)[None, :, None], [1, 6], axis=1)
    found = np.concatenate([lanes.run(part) for part in parts], axis=1).ravel()
    assert found.tolist() == [-1] * 3 + [9] * 4 + [23] * 4 + [41] * 2


def test_a_core_takes_as_few_multipliers_as_the_delay_allows():
    def multipliers(delay):
        dp, x, total = started()
        with dp.slow_block("products", period=64, delay=delay):
            dp.store(total, sum(dp.q.word((x + n) * (x - n)) >> 8 for n in range(1, 25)))
        dp.output("total", total)
        return Core(dp.finish(), Hardware(clocks_per_symbol=1, logic_depth=8), {}).schedule.multipliers

    assert multipliers(64) == 1
    assert 2 <= multipliers(24) <= 3  # 24 products cannot pass one multiplier in 24 clocks, and be summed


def leak_a_value(dp, x, total):
    with dp.slow_block("block", 4, 4):
        square = x * x
    dp.store(total, square)


def output_from_inside(dp, x, _):
    with dp.slow_block("block", 4, 4):
        dp.output("square", x * x)


def declare_inside(dp, *_):
    with dp.slow_block("block", 4, 4):
        dp.state("inner", dp.q.word)


def delay_inside(dp, x, _):
    with dp.slow_block("block", 4, 4):
        dp.delay("older", x, 2)


def nest(dp, *_):
    with dp.slow_block("outer", 4, 4), dp.slow_block("inner", 8, 8):
        pass


def outlast_the_period(dp, *_):
    with dp.slow_block("block", 4, 5):
        pass


def share_a_counter(dp, x, total):
    dp.output("square", dp.q.word(x * x))
    with dp.slow_block("block", 4, 4):
        dp.store(total, x * x)
    dp.finish()


def work_on_one_symbol_at_a_time(dp, x, total):
    with dp.slow_block("block", 4, 4):
        dp.store(total, x)
    Core(dp.finish(), Hardware(), {})


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (leak_a_value, "only through store"),
        (output_from_inside, "only through store"),
        (declare_inside, "declare 'inner' before slow block 'block'"),
        (delay_inside, "cannot be delayed inside"),
        (nest, "'inner' cannot be inside slow block 'outer'"),
        (outlast_the_period, "delay from 1 to the period"),
        (share_a_counter, "a quantiser of its own"),
        (work_on_one_symbol_at_a_time, "has a slow block needs a pipelined core"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises(PhasefixError, match=message):
        misuse(*started())
