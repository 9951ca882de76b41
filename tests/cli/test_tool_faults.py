"""Ways in which the simulators and the synthesis tools are known to let their users down."""

import os
import tempfile
from itertools import product
from pathlib import Path

import pytest

from phasefix import load_design
from phasefix.custom import Complex, register, signal
from phasefix_tb.checks import cosimulation
from phasefix_tb.checks.project import golden_vectors


@pytest.fixture
def in_tmp(monkeypatch):
    """A working folder and a temporary folder, both under /tmp itself and both with a space."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        for folder in ("my work", "my temp"):
            Path(name, folder).mkdir()
        monkeypatch.chdir(Path(name, "my work"))
        monkeypatch.setenv("TMPDIR", f"{name}/my temp")
        monkeypatch.setattr(tempfile, "tempdir", None)
        yield Path(name)


@pytest.fixture
def products():
    """A tracker whose outputs are exact products: in one DSP, over several, and of mixed signs."""

    def datapath(dp):
        rx, cross = dp.complex_input("rx", dp.q.rx), dp.complex_input("cross", dp.q.cross)
        known = dp.complex_input("known", dp.q.known)
        dp.output("soft", Complex(rx.re * rx.im, cross.re * cross.im))
        dp.output("decision", rx)
        dp.output("phase", rx.re * known.re)

    formats = {"rx": "fxp-s18/16", "cross": "fxp-s22/20", "known": "fxp-u18/17"}
    signals = {name: signal(fmt, "a factor") for name, fmt in formats.items()}
    register("products", "Multiplies its inputs", datapath, signals, lambda link, snr_db: {})
    return "products"


@pytest.mark.parametrize("bench", ["import no_such_module", '"""No test is here."""'])
def test_a_bench_that_runs_no_test_exits_with_an_error(cli, icarus, products, monkeypatch, bench):
    Path("my_bench.py").write_text(bench)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=os.pathsep)
    make_job = cosimulation.make_job
    monkeypatch.setattr(
        cosimulation, "make_job", lambda *args: make_job(*args).model_copy(update={"bench": "my_bench"})
    )
    said = cli("cosim", products, "--sim", icarus, "--symbols", 20, status=2).err
    assert "could not run the bench" in said
    assert ("no_such_module" if "import" in bench else "No tests") in said


@pytest.mark.slow
def test_widths_12_16_12_in_one_folder_with_a_space(cli, verilator, products, in_tmp):
    """Verilator builds with make and ccache. The ports change width, so a reused build would fail."""
    sources = []
    for bits in (12, 16, 12):
        verilog = cli("rtl", products, "--bits", bits, "--out", "my results", "--json").json["verilog"]
        sources.append(Path(verilog).read_text())
        flags = "--sim", verilator, "--verilog", verilog, "--symbols", 40, "--out", "my results", "--json"
        result = cli("cosim", products, "--bits", bits, *flags).json
        assert (result["passed"], result["symbols"]) == (True, 40)
    assert sources[0] == sources[2] != sources[1]


def test_files_go_where_they_are_asked_for(cli, products, in_tmp):
    for out, folder in ((in_tmp / "core", "core"), ("../x", "x")):
        cli("rtl", products, "--out", out)
        assert "module phasefix_products(" in (in_tmp / folder / "phasefix_products.v").read_text()
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_netlist_multiplies_extreme_operands(cli, icarus, products, in_tmp):
    """Also shows that Yosys, which has a /tmp of its own, is given its files and gives back its own."""
    vectors = golden_vectors(load_design(products))
    fields = {field.name: field for field in vectors.interface.inputs}
    ends = {"rx": (-(2**17), 2**17 - 1), "cross": (-(2**21), 2**21 - 1), "known": (0, 2**18 - 1)}
    for factors in (("rx_re", "rx_im"), ("cross_re", "cross_im"), ("rx_re", "known_re")):
        seen = {tuple(fields[name].read(beat.input) for name in factors) for beat in vectors.beats}
        assert seen >= set(product(*(ends[name[:-3]] for name in factors)))

    cli("rtl", products, "--out", "../x")
    result = cli("synth", "../x/phasefix_products.toml", "--no-route", "--check-netlist", "--json").json
    assert result["dsps"] >= 6
    assert result["netlist_passed"] is True


@pytest.mark.parametrize("setting", [None, "/no/such/libpython.so"])
def test_a_missing_libpython_names_the_remedy(cli, icarus, monkeypatch, setting):
    monkeypatch.setattr("find_libpython.find_libpython", lambda: None)
    monkeypatch.setenv("LIBPYTHON_LOC", setting or "")
    (line,) = cli("cosim", "xpic-pll", "--sim", icarus, "--symbols", 20, status=2).err.splitlines()
    assert (f"LIBPYTHON_LOC is {setting}" if setting else "install libpython3-dev") in line
