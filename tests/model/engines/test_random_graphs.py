"""Every fixed reading against exact fractions, on random graphs and formats."""

from itertools import product

import numpy as np
import pytest

from phasefix.datapath.graph import Op
from phasefix.engines import kernels
from phasefix.engines.lanes import Lanes
from phasefix.engines.program import assemble
from support.presets import cases
from support.random_graphs import OVERFLOWS, ROUNDINGS, random_case
from support.readings import fastest_pipeline, on_amaranth, on_fxpmath, on_lanes, sharing_pipeline

SEEDS = range(60)


@pytest.mark.parametrize("seed", cases(SEEDS[:20], SEEDS, slow=SEEDS[20:]))
def test_all_readings_give_the_exact_result(seed):
    case = random_case(seed)
    arguments = case.graph, case.settings, case.inputs
    assert on_lanes(*arguments) == case.expected
    assert on_fxpmath(*arguments) == case.expected
    assert on_amaranth(*arguments, logic_depth=1 + seed % 4) == case.expected
    assert on_amaranth(*arguments, logic_depth=1 + seed % 5, multipliers=1 + seed % 3) == case.expected
    assert (
        on_amaranth(*arguments, logic_depth=1 + seed % 3, multipliers=1 + seed % 4, microcode=True)
        == case.expected
    )
    assert on_amaranth(*arguments, **fastest_pipeline(case.graph, 1 + seed % 3)) == case.expected


@pytest.mark.parametrize("seed", cases(SEEDS[:8], SEEDS))
def test_slow_blocks_and_shared_pipelines_give_the_exact_result(seed):
    case = random_case(seed, slow_blocks=1 + seed % 2)
    arguments = case.graph, case.settings, case.inputs
    assert on_lanes(*arguments) == case.expected
    assert on_fxpmath(*arguments) == case.expected
    hardware = sharing_pipeline(case.graph, 1 + seed % 3, 1 + seed % 8, microcode=seed % 4 > 1)
    assert on_amaranth(*arguments, **hardware) == case.expected


@pytest.mark.parametrize("seed", cases(SEEDS[:8], SEEDS))
def test_filters_give_the_exact_result(seed):
    case = random_case(seed, operations=20, filters=1 + seed % 2)
    arguments = case.graph, case.settings, case.inputs
    assert on_lanes(*arguments) == case.expected
    assert on_fxpmath(*arguments) == case.expected
    hardware = sharing_pipeline(case.graph, (1, 2, 3, 64)[seed % 4], 1 + seed % 5, microcode=False)
    assert on_amaranth(*arguments, **hardware) == case.expected


def test_the_seeds_reach_every_operation_and_mode():
    graphs = [random_case(seed).graph for seed in SEEDS] + [random_case(0, slow_blocks=1, filters=1).graph]
    nodes = [node for graph in graphs for node in graph.needed(graph.outputs.values())]
    assert {node.op for node in nodes} == set(Op) - {Op.IDEAL}  # the blocks' tests have that one
    lossy = {
        (node.format.rounding, node.format.overflow, node.format.signed)
        for node in nodes
        if node.op is Op.QUANTISE and node.dropped_bits > 0 and node.rounded_span[1] > node.format.max_raw
    }
    assert lossy == set(product(ROUNDINGS, OVERFLOWS, (False, True)))
    programs = [assemble(g, list(g.named(Op.INPUT)), list(g.outputs.values()), False) for g in graphs]
    float_only = {kernels.SCALE, kernels.SINE, kernels.RECIPROCAL, kernels.ANGLE}
    opcodes = {line[0] for program in programs for line in program.code}
    assert opcodes == set(range(kernels.BIT_FIELD + 1)) - float_only


def test_full_vectors_of_lanes_give_the_exact_result_and_ranges():
    lanes_count = 37  # several vector loops, and a scalar remainder
    for seed in range(1000, 1300):
        case = random_case(seed, slow_blocks=seed % 10 == 0, filters=seed % 30 == 1)
        lanes = Lanes(case.graph, case.settings, list(case.graph.outputs.values()), lanes_count)
        inputs = np.repeat(case.inputs[:, :, None], lanes_count, axis=2)
        outputs = np.concatenate([lanes.run_raw(part) for part in np.split(inputs, [5], axis=1)], axis=1)
        assert outputs.T.tolist() == [case.expected] * lanes_count, seed
        assert {seen.quantiser for seen in lanes.ranges()} == set(case.seen)
        for seen in lanes.ranges():
            raws, fmt = case.seen[seen.quantiser], seen.format
            assert (seen.low, seen.high) == (min(raws) * fmt.lsb, max(raws) * fmt.lsb), seed
            assert seen.saturations == lanes_count * sum(not fmt.min_raw <= x <= fmt.max_raw for x in raws)
