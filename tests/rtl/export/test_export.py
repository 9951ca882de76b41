import re
import subprocess
import warnings
from pathlib import Path

import pytest

from phasefix import PhasefixWarning, load_design
from phasefix.datapath.graph import Op
from phasefix.designs.design import Hardware
from phasefix_rtl.export.folder import export
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_rtl.scheduling.sequential import schedule


def test_the_verilog_is_readable_and_remade_by_its_design_file():
    written = export(load_design("xpic-2state", {"link.xpd_db": 20}).with_bits(15), "my results")
    text = written.verilog.read_text()
    for block in ("slicer", "main_phasor", "main_filter", "main_filter__reciprocal"):
        assert f"module phasefix_xpic_2state__{block}(" in text
    assert "gain_theta_reg <= gain_theta;" in text
    assert not re.search(r"\.py\b", text)
    assert export(load_design(written.design), "again").verilog.read_text() == text
    assert f"| Clocks a symbol | {written.cycles_per_symbol} |" in written.datasheet.read_text()


def test_the_verilog_names_no_folder():
    assert not re.search(r"\w/\w+/\w", verilog_text(Core.of(load_design("xpic-pll")), "top"))


def test_the_datasheet_gives_the_words_to_drive():
    page = export(load_design("xpic-2state", {"link.snr_db": 36}), ".").datasheet.read_text()
    on_grid_noise = 10**-3.6 / 2 * 682 / 1024
    (row,) = (line.split(" | ") for line in page.splitlines() if "| `phase_noise` |" in line)
    assert (row[3], int(row[4].split(",")[0])) == (
        "fxp-u18/16",
        pytest.approx(3.688e-6 / on_grid_noise * 2**16, abs=1),
    )


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("xpic-2state", {}, r"needs a clock of 775 MHz .* `xpic-pipelined` keeps up at 100 MHz"),
        ("xpic-pll", {"link.symbol_rate": 56e6}, "`xpic-pipelined-100` keeps up at 56 MHz"),
        ("xpic-pll", {"link.symbol_rate": 1e9}, "No other preset keeps up"),
        # Nine tenths of a pilot's 1/2, in ten fraction bits.
        ("xpic-pll", {"link.symbol_rate": 1e6, "link.modulation": "qpsk"}, "write 461 to `pilot_tolerance`"),
    ],
)
def test_what_a_user_must_know_is_in_a_warning_and_the_datasheet(preset, changes, message):
    with pytest.warns(PhasefixWarning, match=message):
        written = export(load_design(preset, changes), ".")
    assert re.search(message.replace("`", ""), re.sub(r"[`\\]", "", written.datasheet.read_text()))


def test_a_core_that_keeps_up_gets_no_warning():
    with warnings.catch_warnings(action="error", category=PhasefixWarning):
        export(load_design("xpic-pll", {"link.symbol_rate": 5e6}), ".")


def test_any_design_name_gives_a_legal_module_name():
    Path("odd.toml").write_text('format = 1\nname = "9 */ `x\\n../Hop"\ntracker.kind = "xpic-pll"')
    written = export(load_design("odd.toml"), "out")
    assert (written.top, written.verilog) == ("phasefix_9_x_hop", Path("out/phasefix_9_x_hop.v"))


@pytest.mark.parametrize("logic_depth", [1, 2, 5])
@pytest.mark.parametrize("preset", ["xpic-joint", "mimo-2x2"])
def test_the_schedule_bounds_logic_and_registers_multipliers(preset, logic_depth):
    slots = schedule(load_design(preset).graph, Hardware(logic_depth=logic_depth)).slots
    for node, slot in slots.items():
        assert slot.depth <= logic_depth
        for source in (slots[arg] for arg in node.operands()):
            assert source.ready <= slot.start
            if node.op is Op.MULTIPLY:
                assert source.depth == 0 or source.ready < slot.start < slot.ready


def test_a_multiplier_budget_trades_area_for_cycles():
    cores = [
        export(load_design("mimo-2x2-reduced", {"hardware.multipliers": n}), f"core{n}") for n in (1, 3, 0)
    ]
    assert [core.verilog.read_text().count(" * ") for core in cores[:2]] == [1, 3]
    graph = load_design("mimo-2x2-reduced").graph
    products = sum(node.op is Op.MULTIPLY for node in graph.needed(graph.outputs.values()))
    assert products <= cores[0].cycles_per_symbol < 1.1 * products  # one multiplier is hardly ever idle
    assert cores[0].cycles_per_symbol > cores[1].cycles_per_symbol > cores[2].cycles_per_symbol


def test_verilog_is_the_same_where_text_pipes_change_line_ends(monkeypatch):
    """Windows does that, and Yosys refuses the result."""
    core, communicate = Core.of(load_design("xpic-pll").with_bits(8)), subprocess.Popen.communicate
    expected = verilog_text(core, "top")

    def as_on_windows(process, sent=None, timeout=None):
        return communicate(process, sent.replace("\n", "\r\n") if isinstance(sent, str) else sent, timeout)

    monkeypatch.setattr(subprocess.Popen, "communicate", as_on_windows)
    assert verilog_text(core, "top") == expected
