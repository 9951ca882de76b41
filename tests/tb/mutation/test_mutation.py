"""A small sample of the mutation trial. scripts/mutate_rtl.py runs the whole of it."""

import random
from collections import Counter
from pathlib import Path

import pytest

from phasefix import PhasefixError, load_design
from phasefix_tb import cosim
from phasefix_tb.exchange.vectors import write_vectors
from phasefix_tb.mutation import trial
from phasefix_tb.mutation.mutants import KINDS, all_mutants, draw, with_mutant, with_selector

SOURCE = r"""module top(rst, a, b, y, busy, clk);
  output [3:0] y;
  output busy;
  reg [3:0] spare = 4'h0;
  assign y_rounded = a[7:2] + a[1];
  assign \$1  = | y_rounded[5:4];
  assign y = \$1  ? 4'hf : y_rounded[3:0];
  assign unread = a - b;
  assign \$2  = a & b;
  always @(posedge clk) busy <= rst ? 1'h0 : \$2 ;
endmodule
"""


def test_every_fault_of_a_small_module_is_listed():
    found = [(mutant.kind, mutant.value.strip()) for mutant in all_mutants(SOURCE, random.Random(0))]
    (limit,) = {f"\\$1  ? 4'h{word} : y_rounded[3:0]" for word in "edb7"} & {value for _, value in found}
    assert sorted(found) == sorted(
        [
            ("rounding", "a[7:2] - a[1]"),
            ("rounding", "a[7:2] + 1'h0"),
            ("rounding", "a[7:2] + a[0]"),
            ("saturation", "& y_rounded[5:4]"),
            ("saturation", limit),
            ("saturation", "1'h0 ? 4'hf : y_rounded[3:0]"),
            ("saturation", "1'h1 ? 4'hf : y_rounded[3:0]"),
            ("handshake", "a | b"),
            ("reset", r"rst ? 1'h1 : \$2"),
            ("reset", r"1'h0 ? 1'h0 : \$2"),
            ("reset", r"1'h1 ? 1'h0 : \$2"),
        ]
    )


TABLE = """//! A comment is not a statement: y = a + b;
module top(a, y, clk);
  output [3:0] y;
  wire [3:0] y;   // fxp-u4/2
  reg [3:0] rom [2:0];
  initial begin rom[0] = 4'h5; rom[1] = 4'h5; end
  initial begin rom[2] = 4'h0; end
  assign y = rom[a];
endmodule
"""


def test_each_word_of_a_table_is_mutated_alone():
    first, second, third = mutants = all_mutants(TABLE, random.Random(0))
    assert [str(mutant).split()[3] for mutant in mutants] == ["top.rom[0]:", "top.rom[1]:", "top.rom[2]:"]
    assert with_mutant(TABLE, second) == TABLE.replace("rom[1] = 4'h5", f"rom[1] = {second.value}")
    shared = with_selector(TABLE, "top", mutants)
    for word, mutant in enumerate([first, second, third]):
        assert f"if (top.mutant == {word + 1}) rom[{word}] <= {mutant.value};" in shared


def test_the_draw_is_seeded_and_even():
    assert draw(SOURCE, 1, 7) == draw(SOURCE, 1, 7)
    drawn = Counter(m.value for seed in range(600) for m in draw(SOURCE, 1, seed) if m.kind == "rounding")
    assert list(drawn.values()) == pytest.approx([200] * 3, abs=40)  # 3.5 standard deviations


def results_of(name, monkeypatch):
    """Keeps what the trial gets from a slow function, to save calling it again."""
    results, function = [], getattr(trial, name)
    monkeypatch.setattr(trial, name, lambda *arguments: results.append(function(*arguments)) or results[-1])
    return results


@pytest.mark.slow
def test_the_bench_kills_a_sample(verilator, icarus, monkeypatch):
    sources, vectors = (results_of(name, monkeypatch) for name in ("verilog_text", "model_vectors"))
    design = load_design("xpic-2state")
    verdicts = trial.try_mutants(design, each=2, seed=1)
    assert Counter(verdict.mutant.kind for verdict in verdicts) == dict.fromkeys(KINDS, 2)
    # Any change to the Verilog draws another sample, and a few mutants in a hundred cannot be killed.
    survivors = [str(verdict.mutant) for verdict in verdicts if not verdict.mismatch]
    assert len(survivors) <= 2, survivors

    # Behind the selector, a mutant fails just as it does in a file of its own.
    early = next(
        v for v in verdicts if v.mutant.kind == "rounding" and v.mismatch and v.mismatch.symbol < 300
    )
    Path("mutant.v").write_text(with_mutant(sources[0], early.mutant))
    stored = write_vectors(Path("stored.txt"), vectors[0])
    alone = cosim(design, icarus, verilog="mutant.v", vectors=stored, symbols=300).first_mismatch
    assert str(alone) == str(early.mismatch)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("= ~ busy;", "= busy;", "with no fault switched on"), ("= ~ busy;", "= ~ ;", "could not build")],
)
def test_a_core_that_fails_by_itself_gives_no_kills(verilator, monkeypatch, old, new, message):
    generate = trial.verilog_text
    monkeypatch.setattr(trial, "verilog_text", lambda *core: generate(*core).replace(old, new))
    with pytest.raises(PhasefixError, match=message):
        trial.try_mutants(load_design("xpic-pll").with_bits(8), each=0, seed=0, symbols=20)
