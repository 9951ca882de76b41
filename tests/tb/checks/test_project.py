"""The exported folder, used as an FPGA engineer would use it."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pyslang
import pytest
from systemrdl import RDLCompiler

from phasefix import load_design
from phasefix_rtl.export.systemrdl import systemrdl_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb import cosim, export_project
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


def test_the_wrapper_passes_two_front_ends(verilator, project):
    lint = "verilator", "--lint-only", "-Wall", project.waivers, project.verilog, project.wrapper
    result = shell(*lint, "--top-module", f"{project.top}_axi", env=tool_environment(verilator, Path.cwd()))
    assert result.returncode == 0, result.stderr[:2000]
    compilation = pyslang.ast.Compilation()
    for path in (project.verilog, project.wrapper):
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(path)))
    assert [top.name for top in compilation.getRoot().topInstances] == [f"{project.top}_axi"]
    assert not [found.code for found in compilation.getAllDiagnostics() if found.isError()]


def test_the_vhdl_component_has_the_wrappers_ports(ghdl, design, project):
    ports = {"aclk": 1, "aresetn": 1} | {x: n for x, (_, n) in Core.of(design).ports.items() if "_axi" in x}
    kinds = {x: "std_logic" + f"_vector({n - 1} downto 0)" * (n > 1) for x, n in ports.items()}
    Path(
        "user.vhd"
    ).write_text(f"""library ieee; use ieee.std_logic_1164.all; use work.{project.top}_axi_pkg.all;
entity user is end;
architecture rtl of user is
  {" ".join(f"signal {name} : {kind};" for name, kind in kinds.items())}
begin
  tracker : {project.top}_axi port map ({", ".join(f"{name} => {name}" for name in ports)});
end;""")
    result = shell(ghdl, "-a", "--std=93", project.vhdl_component, "user.vhd")
    assert result.returncode == 0, result.stderr


def compiled_registers(path):
    compiler = RDLCompiler()
    compiler.compile_file(str(path))
    return compiler.elaborate().top


def test_the_systemrdl_compiles_to_the_register_map(design, project):
    registers = Core.of(design).registers
    for found, register in zip(compiled_registers(project.systemrdl).registers(), registers, strict=True):
        (field,) = found.fields()
        assert (found.inst_name, found.absolute_address, field.width) == (
            register.name,
            register.address,
            register.bits,
        )
        assert field.get_property("reset") == (None if register.kind == "status" else register.reset)
        assert field.is_sw_writable == (register.kind in ("setting", "counter"))


def test_a_trackers_own_words_stay_text_in_the_systemrdl(design):
    odd = replace(design, tracker=replace(design.tracker, summary='a "b" \\ <% die %> `c` /* d'))
    Path("odd.rdl").write_text(systemrdl_text(odd, Core.of(odd), "odd"))
    assert compiled_registers("odd.rdl").get_property("desc") == 'a "b" \\ < % die %> c /* d'


@pytest.mark.parametrize("clocks", [0, 30])
def test_a_core_with_no_debug_state_is_still_checked(icarus, clocks):
    design = load_design("xpic-pll", {"hardware.debug_state": False, "hardware.clocks_per_symbol": clocks})
    faulty = with_fault(design, "out_soft_im", "{} + (age == 20)")
    assert "debug_state" not in Path(faulty).read_text()
    assert cosim(design, icarus, symbols=60).passed
    assert (
        cosim(design, icarus, symbols=60, verilog=faulty, soak=True).first_mismatch.signal == "output soft_im"
    )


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
    assert len(first) == 17  # with the record of checksums
