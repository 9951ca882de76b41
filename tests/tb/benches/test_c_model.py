"""The exported C model, under every warning and the sanitiser for undefined behaviour."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phasefix import load_design
from phasefix.custom import select
from phasefix.datapath.recorder import Datapath
from phasefix_rtl.export.c_model import header_text, source_text
from phasefix_tb.benches.c_bench import c_test_text
from phasefix_tb.benches.simulators import tool_environment
from phasefix_tb.checks.project import golden_vectors
from phasefix_tb.exchange.vectors import vectors_text
from phasefix_tb.stimulus.segments import Segment, model_vectors
from support.manual import examples
from support.presets import every_preset
from support.random_graphs import random_case

STRICT = "-std=c99 -pedantic -Wall -Wextra -Werror -fsanitize=undefined -fno-sanitize-recover=all"


def build(graph, settings, compiler=f"gcc {STRICT}"):
    Path("top_model.h").write_text(header_text(graph, "top"))
    Path("top_model.c").write_text(source_text(graph, "top", settings))
    Path("top_test.c").write_text(c_test_text(graph, "top"))
    subprocess.run([*compiler.split(), "-o", "check", "top_model.c", "top_test.c"], check=True)


def check(text, encoding="utf-8"):
    Path("vectors.txt").write_bytes(text.encode(encoding))
    done = subprocess.run(["./check", "vectors.txt"], capture_output=True, text=True)
    assert done.stderr == ""
    return done.returncode, done.stdout.strip()


@pytest.mark.parametrize(
    "preset",
    every_preset(),
)
def test_every_preset_matches_its_vectors(preset):
    design = load_design(preset)
    build(design.graph, design.tuned(None).settings)
    assert check(vectors_text(golden_vectors(design))) == (0, "PASS: 3000 symbols")


@pytest.mark.parametrize("seed", range(30))
def test_random_graphs_give_the_exact_result(seed):
    case = random_case(seed, operations=120, slow_blocks=seed % 3, filters=seed % 2)
    vectors = model_vectors(case.graph, [Segment(case.settings, case.inputs)])
    assert [
        [f.read(beat.output) for f in vectors.interface.outputs] for beat in vectors.beats
    ] == case.expected
    build(case.graph, case.settings)
    assert check(vectors_text(vectors))[0] == 0


def test_the_vectors_of_another_design_fail():
    design = load_design("xpic-2state")
    build(design.graph, design.tuned(None).settings)
    status, said = check(
        vectors_text(golden_vectors(load_design("xpic-2state", {"formats.gain_phi": "floor"})))
    )
    assert (status, said.startswith("FAIL at symbol")) == (1, True)
    status, said = check(vectors_text(golden_vectors(design.with_bits(12), 100)))
    assert (status, "another core" in said) == (2, True)


def test_the_last_results_of_a_core_that_looks_ahead_are_compared_and_a_damaged_file_is_refused():
    design = load_design("xpic-pipelined")
    build(design.graph, design.tuned(None).settings)
    vectors = golden_vectors(design, 400)
    text, last = vectors_text(vectors), vectors.beats[-1]
    for wrong, kind in (
        (last._replace(output=last.output ^ 1), "output"),
        (last._replace(state=last.state ^ 1), "state"),
    ):
        status, said = check(vectors_text(replace(vectors, beats=[*vectors.beats[:-1], wrong])))
        assert (status, said.startswith(f"FAIL at symbol 399: {kind}")) == (1, True)

    assert check(text.replace("\n", "\r\n"), "utf-8-sig")[0] == 0
    lines = text.splitlines(keepends=True)
    for damaged in ("", "".join(lines[:50]), "".join(lines[:-1]), "".join([*lines[:-1], *lines[-2:]])):
        assert check(damaged)[0] == 2
    assert check(text, "utf-16")[0] == check(text.replace("format 1", "format 3"))[0] == 2


@pytest.mark.parametrize("compiler", [f"gcc {STRICT}", "g++ -Wall -Werror"], ids=["C", "C++"])
def test_a_users_names_may_be_words_of_the_language(compiler):
    dp = Datapath({})
    word = dp.structural("fxp-s8/0")
    a, b, c = (dp.input(name, word) for name in ("signed", "signed_", "EOF"))
    held, unread = dp.state("state", word), dp.state("class", word)
    dp.store(held, word(select(a < a, b, a + b + c + held), "saturate"))
    dp.store(unread, a)
    dp.output("in", held)
    graph = dp.finish()
    build(graph, {}, compiler)
    vectors = model_vectors(graph, [Segment({}, np.array([[1.0, 100, 5], [2, 100, 5], [3, -1, 5]]))])
    assert [beat.output for beat in vectors.beats] == [0, 6, 127]
    assert check(vectors_text(vectors))[0] == 0


@pytest.mark.slow
def test_the_manuals_page_runs_as_written_and_dpi_gives_the_models_bits(verilator):
    export_and_check, wrapper, bench, simulate = (example.text for example in examples("c-model.md"))
    Path("model_dpi.cpp").write_text(wrapper)
    Path("bench.sv").write_text(bench)
    environment = tool_environment(verilator, Path.cwd())
    environment["PATH"] += os.pathsep + str(Path(sys.executable).parent)
    script = ["bash", "-ec", export_and_check + simulate]
    said = subprocess.run(script, env=environment, capture_output=True, text=True, check=True).stdout
    assert "PASS: 3000 symbols" in said

    design, n = load_design("xpic-pll"), np.arange(100)
    runner = design.tuned(None).runner()
    runner.reset(1)
    expected = runner({"rx": (1000 - 17 * n + 1j * (23 * n - 900)) * design.formats["rx"].lsb})
    found = np.array(re.findall(r"soft (\S+) (\S+)", said), int).T * design.formats["soft"].lsb
    np.testing.assert_array_equal(found, [expected["soft_re"][0], expected["soft_im"][0]])
