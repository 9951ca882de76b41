"""How many faults, planted at random in the generated Verilog, `phasefix cosim` finds. Exits 1 under 95%."""

import argparse
import os
import sys
from collections import Counter

from phasefix import load_design
from phasefix_tb.mutation.mutants import KINDS
from phasefix_tb.mutation.trial import Verdict, try_mutants

PRESETS, LEAST_KILLED = ("xpic-2state", "mimo-2x2"), 0.95


def report(preset: str, verdicts: list[Verdict]) -> None:
    drawn = Counter(verdict.mutant.kind for verdict in verdicts)
    killed = Counter(verdict.mutant.kind for verdict in verdicts if verdict.mismatch)
    shares = ", ".join(f"{kind} {killed[kind]}/{drawn[kind]}" for kind in KINDS)
    print(f"{preset}: {killed.total()} of {drawn.total()} killed: {shares}")
    for verdict in verdicts:
        if not verdict.mismatch:
            print(f"  survived: {verdict.mutant}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=PRESETS, metavar="DESIGN")
    parser.add_argument("--each", type=int, default=20, help="mutants of each kind, in each core")
    parser.add_argument("--seed", type=int, default=0, help="of the draw; the bench keeps its default seed")
    arguments, found = parser.parse_args(), []
    os.environ["USER_CPPFLAGS"] = "-O1"  # for Verilator's makefile: here one build serves many runs
    for name in arguments.presets:
        verdicts = try_mutants(load_design(name), arguments.each, arguments.seed)
        report(name, verdicts)
        found += [verdict.mismatch is not None for verdict in verdicts]
    print(f"In all: {sum(found)} of {len(found)} killed, {sum(found) / len(found):.1%}")
    sys.exit(sum(found) < LEAST_KILLED * len(found))
