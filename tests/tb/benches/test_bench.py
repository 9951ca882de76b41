"""The bench must catch a bad core, and must not pass when it did not run."""

from pathlib import Path

import pytest

from phasefix import PhasefixError, PhasefixWarning, load_design
from phasefix_rtl.export.folder import export
from phasefix_rtl.hdl.core import Core
from phasefix_tb import cosim
from phasefix_tb.benches.simulators import require, simulation
from phasefix_tb.checks.cosimulation import make_job
from phasefix_tb.exchange.vectors import read_vectors, write_vectors
from phasefix_tb.stimulus.segments import model_vectors, stress_segments
from support.faults import with_fault


@pytest.fixture(scope="module")
def design():
    return load_design("xpic-pll")


@pytest.mark.parametrize(
    ("signal", "expression", "reported"),
    [
        ("debug_dphi", "{} ^ 1'b1", "state dphi"),
        ("out_phase", "{} ^ 1'bx", "output phase"),
        ("m_axis_tlast", "{} & 1'b0", "m_axis_tlast"),
        ("m_axis_tvalid", "{} & finish", "m_axis_tvalid"),  # gives up on a stalled beat
        ("m_axis_tvalid", "{} & 1'b0", "m_axis_tvalid"),  # never answers
        ("finish", "{} | step[$bits(step)-1]", ""),  # overwrites a stalled beat
        ("accept", "{} | s_axis_tready", ""),  # ignores tvalid
        ("age", "rst ? age : {}", "state age"),  # ignores reset
    ],
)
def test_faults_are_caught(icarus, design, signal, expression, reported):
    result = cosim(design, icarus, symbols=300, verilog=with_fault(design, signal, expression))
    assert not result.passed
    assert reported in result.first_mismatch.signal


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "expression", "reported"),
    [
        ("saturations_soft", "{} & 1'b0", "register saturations_soft"),  # never counts
        ("write_saturations_soft", "{} & 1'b0", "s_axil_bresp for saturations_soft"),
        ("read_cross_phase", "{} & 1'b0", "register cross_phase"),
        (
            "pilot_tolerance",
            "write_pilot_tolerance ? s_axil_wdata : {}",
            "register pilot_tolerance",
        ),  # strobes
        ("s_axil_rresp", "{} & 1'b0", "s_axil_rresp for 0x"),
        ("s_axil_rvalid", "{} & s_axil_arready", "s_axil_rvalid"),  # gives up on a stalled reply
        ("s_axil_bvalid", "{} & 1'b0", "s_axil_bvalid"),  # never answers
    ],
)
def test_faults_in_the_register_bank_are_caught(icarus, design, signal, expression, reported):
    result = cosim(design, icarus, symbols=100, verilog=with_fault(design, signal, expression, "registers"))
    assert not result.passed
    assert reported in result.first_mismatch.signal


def test_a_mismatch_replaces_no_file_of_the_users(icarus, design):
    faulty, mine = with_fault(design, "m_axis_tlast", "{} & 1'b0"), Path("kept", "simulator.log")
    mine.parent.mkdir()
    mine.write_text("mine")
    with pytest.warns(PhasefixWarning, match=r"not kept.*simulator\.log.*--force"):
        result = cosim(design, icarus, symbols=20, verilog=faulty, out="kept")
    assert (result.passed, result.first_mismatch.signal, result.replay) == (False, "m_axis_tlast", None)
    assert ([*mine.parent.iterdir()], mine.read_text()) == ([mine], "mine")


@pytest.mark.slow
def test_verilog_of_another_width_is_a_mismatch(icarus, design):
    result = cosim(design, icarus, verilog=export(design.with_bits(8), ".").verilog)
    assert (result.passed, result.first_mismatch.signal) == (False, "s_axis_tdata")


def test_verilog_that_does_not_compile(simulator, design):
    with pytest.raises(PhasefixError, match=r"(?s)could not build the Verilog.*syntax error"):
        cosim(design, simulator, symbols=20, verilog=with_fault(design, "finish", "{} +* ="))


def test_a_bench_that_cannot_start_is_no_pass(icarus, design):
    written = export(design, ".")
    vectors = model_vectors(design.graph, stress_segments(design, 20, None, 0))
    job = make_job(icarus, Core.of(design), written.top, vectors, "none", 0).model_copy(
        update={"bench": "missing"}
    )
    with pytest.raises(PhasefixError, match=r"(?s)could not run the bench.*missing"):
        simulation(job, written.verilog.read_bytes(), vectors, lambda _: None).__enter__()


def test_a_python_without_its_shared_library(icarus, monkeypatch):
    monkeypatch.delenv("LIBPYTHON_LOC", raising=False)
    monkeypatch.setattr("find_libpython.find_libpython", lambda: None)
    with pytest.raises(PhasefixError, match="install libpython3-dev"):
        require(icarus)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-30], "damaged or cut short"),
        (lambda text: text.replace("\n0 ", "\n0 x", 1), "damaged or cut short"),
        (lambda text: text.replace("format 1", "format 3"), "Upgrade phasefix"),
        (lambda text: "", "not a phasefix vector file"),
    ],
)
def test_vector_files(design, damage, message):
    vectors = model_vectors(design.graph, stress_segments(design, 40, None, 0))
    path = write_vectors(Path("vectors.txt"), vectors)
    assert read_vectors(path) == vectors
    path.write_text(damage(path.read_text()))
    with pytest.raises(PhasefixError, match=message):
        read_vectors(path)
