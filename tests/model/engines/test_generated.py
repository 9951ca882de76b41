"""The generated kernels, against exact fractions and against the table-walking kernels."""

import ctypes
import gc
import weakref
from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix.engines import executable
from phasefix.engines.generated import kernel, machine_code
from phasefix.engines.generated.machine_code import MachineCode
from phasefix.engines.lanes import Lanes
from phasefix_tb.stimulus.segments import stress_segments
from support.presets import every_preset
from support.random_graphs import random_case

LANES = 19  # two vectors, and three lanes that run one at a time
NEVER = 10**18


@pytest.fixture
def compile_after(monkeypatch, tmp_path):
    """Sets the work after which a program is compiled, with a cache of the test's own."""
    monkeypatch.setenv("PHASEFIX_CACHE_DIR", str(tmp_path))
    return lambda work: monkeypatch.setattr(executable, "WALKED_BEFORE_COMPILING", work)


def run_in_two_parts(compile_after, lanes, inputs, walked=5):
    """The first symbols are walked, so the generated kernel must take over their state."""
    compile_after(NEVER)
    first = lanes.run_raw(inputs[:, :walked])
    compile_after(0)
    parts = [lanes.run_raw(part) for part in np.split(inputs[:, walked:], [0, 4], axis=1)]
    assert lanes._compiled
    return np.concatenate([first, *parts], axis=1)


@pytest.mark.parametrize("seeds", [range(first, first + 25) for first in range(1000, 1200, 25)], ids=str)
def test_random_graphs_give_the_exact_results_ranges_and_saturations(compile_after, seeds):
    for seed in seeds:
        case = random_case(seed, slow_blocks=2 * (seed % 5 == 0), filters=seed % 10 == 1)
        records_ranges = seed % 4 > 0
        outputs = list(case.graph.outputs.values())
        lanes = Lanes(case.graph, case.settings, outputs, LANES, records_ranges=records_ranges)
        found = run_in_two_parts(
            compile_after, lanes, np.repeat(case.inputs[..., None], LANES, axis=2), seed % 3
        )
        assert found.T.tolist() == [case.expected] * LANES, seed

        formats = {node.quantiser: node.format for node in case.graph.nodes if node.quantiser}
        overflows = {
            name: LANES * sum(not formats[name].min_raw <= x <= formats[name].max_raw for x in raws)
            for name, raws in case.seen.items()
        }
        assert lanes.saturations() == sum(overflows.values()), seed
        for seen in lanes.ranges() if records_ranges else ():
            raws, lsb = case.seen[seen.quantiser], seen.format.lsb
            assert (seen.low, seen.high, seen.saturations) == (
                min(raws) * lsb,
                max(raws) * lsb,
                overflows[seen.quantiser],
            )


def test_the_float_reading_of_random_graphs_keeps_its_bits(compile_after):
    for seed in range(60):
        case = random_case(seed, filters=seed % 6 == 0)
        inputs = np.stack([np.roll(case.inputs, lane, axis=1) for lane in range(LANES)], axis=2)
        walked, generated = (
            Lanes(case.graph, case.settings, [*case.graph.outputs.values()], LANES, True) for _ in "ab"
        )
        compile_after(NEVER)
        expected = walked.run_raw(inputs)
        np.testing.assert_array_equal(run_in_two_parts(compile_after, generated, inputs), expected, str(seed))


@pytest.mark.parametrize("exact", [False, True], ids=["fixed", "float"])
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        *every_preset({}),
        (
            "xpic-2state",
            {"tracker.pilots": "force", "formats.rx": "half-even wrap", "formats.cross": "toward-zero"},
        ),
    ],
)
def test_both_kernels_agree_on_a_preset(compile_after, preset, changes, exact):
    """Each lane has its own stretch of the link, and the fixed reading ends on input that overflows."""
    design, rng = load_design(preset, changes), np.random.default_rng(0)
    link = stress_segments(design, 3000, None, 0)[1]
    inputs = np.stack([link.inputs[:, 50 * lane :][:, :600] for lane in range(LANES)], axis=2)
    if not exact:
        inputs[:, -20:] += rng.normal(size=inputs[:, -20:].shape) * 10.0 ** rng.integers(-2, 25, (20, 1))
    outputs = list(design.graph.outputs.values())
    walked, generated = (Lanes(design.graph, link.settings, outputs, LANES, exact) for _ in "ab")
    compile_after(NEVER)
    expected = walked.run_raw(inputs)
    np.testing.assert_array_equal(run_in_two_parts(compile_after, generated, inputs), expected)
    assert generated.ranges() == walked.ranges()
    assert exact or walked.saturations() > 0


def test_a_run_is_cut_into_calls_whose_counts_cannot_overflow(compile_after, monkeypatch):
    case = random_case(1001)
    inputs = np.repeat(case.inputs[..., None], LANES, axis=2)
    walked, generated = (
        Lanes(case.graph, case.settings, [*case.graph.outputs.values()], LANES) for _ in "ab"
    )
    walked.run_raw(inputs)
    monkeypatch.setattr(kernel, "MOST_COUNTED", 1)
    assert run_in_two_parts(compile_after, generated, inputs).T.tolist() == [case.expected] * LANES
    assert generated.ranges() == walked.ranges()


def test_the_lanes_of_random_graphs_stay_apart(compile_after):
    """Wide and narrow values have their lanes in different orders, so each lane gets its own input."""
    for seed in range(2000, 2060):
        case = random_case(seed)
        inputs = np.stack([np.roll(case.inputs, lane, axis=1) for lane in range(LANES)], axis=2)
        walked, generated = (
            Lanes(case.graph, case.settings, [*case.graph.outputs.values()], LANES) for _ in "ab"
        )
        compile_after(NEVER)
        expected = walked.run_raw(inputs)
        np.testing.assert_array_equal(run_in_two_parts(compile_after, generated, inputs), expected, str(seed))
        assert generated.ranges() == walked.ranges()


def test_a_run_that_is_known_to_be_long_is_compiled_at_once():
    case = random_case(1)
    lanes = Lanes(case.graph, case.settings, [], 128)
    lanes.expect(65536)
    assert lanes._compiled


def test_only_a_long_run_is_compiled():
    case = random_case(0)
    lanes, inputs = Lanes(case.graph, case.settings, [], 128), np.zeros((3, 2000, 128))
    lanes.run_raw(inputs)
    assert not lanes._compiled
    for _ in range(20):
        lanes.run_raw(inputs)
    assert lanes._compiled


def answer(number):
    """Compiles a function that gives `number`, and calls it."""
    code = MachineCode(f"define i64 @kernel() {{ ret i64 {number} }}")
    return ctypes.CFUNCTYPE(ctypes.c_int64)(code.address)()


def test_code_can_be_collected_in_any_order(compile_after):
    """In a cycle, the garbage collector finalises objects in an order of its own. A wrong one is a crash."""
    for number in range(20):
        code = MachineCode(f"define i64 @kernel() {{ ret i64 {number} }}")
        code.itself, freed = code, weakref.ref(code)
        del code
        gc.collect(0)
    gc.collect()
    assert freed() is None


def test_the_cache_spares_the_compiler(compile_after, monkeypatch):
    assert answer(7) == 7
    with monkeypatch.context() as patch:
        patch.setattr(machine_code, "parsed", lambda *_: pytest.fail("it was compiled again"))
        assert answer(7) == 7
    triple, _, _ = machine_code.host()
    monkeypatch.setattr(machine_code, "host", lambda: (triple, "generic", ""))
    assert answer(7) == 7
    assert len(list(Path("kernels").iterdir())) == 2


@pytest.mark.parametrize("damage", ["cut", "emptied", "flipped", "swapped"])
def test_a_damaged_entry_is_made_again(compile_after, damage):
    answer(8)
    (other,) = Path("kernels").iterdir()
    answer(7)
    (entry,) = set(Path("kernels").iterdir()) - {other}
    whole = entry.read_bytes()
    flipped = whole[:100] + bytes([whole[100] ^ 1]) + whole[101:]
    entry.write_bytes(
        {"cut": whole[:-9], "emptied": b"", "flipped": flipped, "swapped": other.read_bytes()}[damage]
    )
    assert answer(7) == 7
    assert entry.read_bytes() == whole


def test_with_nowhere_to_cache(monkeypatch):
    Path("file").touch()  # even root cannot make a folder under this
    monkeypatch.setenv("PHASEFIX_CACHE_DIR", "file/cache")
    assert answer(7) == 7


def test_the_cache_keeps_to_its_limit_and_removes_only_its_own_files(compile_after, monkeypatch):
    monkeypatch.setattr(machine_code, "MOST_ENTRIES", 3)
    Path("kernels").mkdir()
    Path("kernels/notes.txt").touch()
    assert list(map(answer, range(8))) == list(range(8))
    assert len(list(Path("kernels").iterdir())) == 4
    assert Path("kernels/notes.txt").exists()
