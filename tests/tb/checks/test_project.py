"""The exported folder, used as an FPGA engineer would use it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from phasefix import load_design
from phasefix_rtl.hdl.core import Core
from phasefix_tb import export_project
from phasefix_tb.benches.simulators import tool_environment
from support.faults import with_fault


def shell(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


@pytest.fixture(scope="module")
def design():
    return load_design("xpic-pll")


@pytest.fixture(scope="module")
def project(design, tmp_path_factory):
    return export_project(design, tmp_path_factory.mktemp("my core"))


def run_bench(project, verilog, *plusargs):
    assert not shell("iverilog", "-g2005", "-o", "bench", project.bench, verilog, check=True).stderr
    return shell("vvp", Path("bench").absolute(), *plusargs, cwd=project.bench.parent)


@pytest.mark.parametrize(
    ("signal", "expression", "message"),
    [
        ("out_soft_im", "{} + (age == 100)", "FAIL at symbol 250: output"),
        ("debug_dphi", "{} ^ 1'bx", "FAIL at symbol 0: state"),
        ("m_axis_tlast", "{} & 1'b0", "FAIL at symbol 36: tlast"),
        ("m_axis_tvalid", "{} & finish", "broken handshake"),
        ("m_axis_tvalid", "{} & 1'b0", "does not answer"),
    ],
)
def test_the_bench_fails_a_faulty_core(icarus, design, project, signal, expression, message):
    result = run_bench(project, with_fault(design, signal, expression))
    assert (result.returncode, "PASS" in result.stdout) == (1, False)
    assert message in result.stdout


def test_the_bench_fails_without_all_its_vectors(icarus, project):
    short = Path("short.txt").absolute()
    short.write_text("".join(project.vectors.read_text().splitlines(keepends=True)[:12]))
    assert "FAIL: the vector file ends" in run_bench(project, project.verilog, f"+vectors={short}").stdout
    assert "FAIL: cannot read" in run_bench(project, project.verilog, "+vectors=missing").stdout


def test_fusesoc_runs_the_golden_vectors(icarus, project):
    command = Path(sys.executable).with_name("fusesoc"), "--cores-root", project.bench.parent
    home = {"XDG_CACHE_HOME": str(Path.cwd()), "XDG_DATA_HOME": str(Path.cwd())}
    result = shell(*command, "run", "--target", "sim", project.top, env=os.environ | home)
    assert "PASS: 3000 symbols, 5 resets" in result.stdout, result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["xpic-2state", "xpic-pipelined-100", "mimo-2x2-reduced"])
def test_lint_passes_with_the_waivers(verilator, preset):
    written = export_project(load_design(preset), "core")
    lint = "verilator", "--lint-only", "-Wall", written.waivers, written.verilog
    result = shell(*lint, env=tool_environment(verilator, Path.cwd()))
    assert result.returncode == 0, result.stderr[:2000]


def test_two_cores_share_a_project(icarus, design, project):
    other = export_project(load_design("xpic-2state"), ".")
    assert shell("iverilog", "-g2005", "-o", "both", project.verilog, other.verilog).returncode == 0

    Path("main.c").write_text(f"""#include <stdio.h>
#include "{project.header}"
#include "{other.header}"
int main(void) {{
  printf("%u %u %d %d", PHASEFIX_XPIC_PLL_GAIN_PHI_OFFSET, PHASEFIX_XPIC_2STATE_BITS_PER_AXIS_RESET,
         PHASEFIX_XPIC_PLL_FREQUENCY_FRAC_BITS,
         PHASEFIX_XPIC_PLL_SIGNATURE_RESET == PHASEFIX_XPIC_2STATE_SIGNATURE_RESET);
}}""")
    shell("gcc", "-std=c99", "-Wall", "-Werror", "-o", "main", "main.c", check=True)
    (address,) = (register.address for register in Core.of(design).registers if register.name == "gain_phi")
    assert shell("./main").stdout == f"{address} 5 28 0"


def test_the_constraint_keeps_up_with_the_link():
    changes = {"link.symbol_rate": 1e6, "hardware.clocks_per_symbol": 30}
    written = export_project(load_design("xpic-pll", changes), ".")
    assert "create_clock -name clk -period 33.333 [get_ports clk]" in written.constraint.read_text()


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_process_or_the_place():
    for seed, folder in enumerate(("a", "some/other place")):
        environment = os.environ | {"PYTHONHASHSEED": str(seed), "LC_ALL": ("C", "C.UTF-8")[seed]}
        shell(
            sys.executable,
            "-m",
            "phasefix_cli",
            "rtl",
            "xpic-pipelined",
            "--out",
            folder,
            env=environment,
            check=True,
        )
    first, second = (
        {path.name: path.read_bytes() for path in Path(f).iterdir()} for f in ("a", "some/other place")
    )
    assert first == second
    assert len(first) == 13  # with the record of checksums
