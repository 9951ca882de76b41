"""Users' text stays text, as judged by each format's own parser."""

import csv
import io
import json
import shlex
import subprocess
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from markdown_it import MarkdownIt

from phasefix import load_design
from phasefix.designs.register import load_trackers
from phasefix_cli.plots.canvas import new_axes, png
from phasefix_cli.records import write_csv
from phasefix_rtl.export.folder import export
from phasefix_tb import export_project
from support import tutorial
from support.disks import contents
from support.reports import Report

NAME = "=cmd|' /C calc'!A0 \"q\" <script>x</script> */ $\\frac$ `id` [exit]; a: {b}\n../c\r\x1b[2J\x9b\u202e"
SHOWN = NAME.encode("unicode_escape").decode().replace("\\\\", "\\")


def design_file(name, path="mine.toml"):
    Path(path).write_text(f'format = 1\nname = {json.dumps(name)}\ntracker.kind = "first-order"')
    return path


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_a_sweep_keeps_the_name_and_its_command_as_text(cli, first_order):
    out = "it's <b>$HOME\x1b[0m"
    command = ["sweep", design_file(NAME), "--bits", "12", "--symbols", "100000", "--out", out]
    printed = cli(*command)
    assert printed.out.startswith(SHOWN)
    assert (printed.out + printed.err).replace("\n", "").replace("─", "").isprintable()

    report = Report(Path(out, "report.html"))
    assert not {"script", "b"} & set(report.tags)
    assert f"Sweep of {SHOWN}" in report.text
    (line,) = (line for line in report.text.split("\n") if line.startswith("phasefix sweep"))
    assert run("sh", "-c", f'phasefix() {{ printf "%s\\n" "$@"; }}; {line}').split("\n")[:-1] == command
    assert json.loads(Path(out, "sweep.json").read_text())["design"] == NAME
    assert tomllib.loads(Path(out, "swept_design.toml").read_text())["name"] == NAME
    assert not any(b"cmd" in table for table in contents(out, "*.csv").values())


def test_a_printed_design_and_an_error_hold_no_escapes(cli, first_order):
    printed = cli("designs", design_file(NAME)).out
    assert tomllib.loads(printed)["name"] == NAME
    error = cli("designs", "\x1b[2J.toml", status=2).err
    assert (printed + error).replace("\n", "").isprintable()


def test_no_cell_is_a_formula():
    texts = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", 'a,"b"\r=c\n']
    path = write_csv(Path("cells.csv"), [{"=key": text, "number": -1.5} for text in texts])
    header, *rows = csv.reader(io.StringIO(path.read_bytes().decode(), newline=""))
    assert header == ["'=key", "number"]
    assert rows == [*([f"'{text}", "-1.5"] for text in texts[:-1]), ['a,"b"\\r=c\\n', "-1.5"]]


@pytest.mark.filterwarnings("error")
def test_a_long_title_leaves_room_for_the_plot():
    axes = new_axes(f"{NAME * 500}: loss")
    png(axes)
    assert axes.get_title().startswith(SHOWN[:20])
    assert axes.get_title().endswith("loss")
    assert min(axes.get_position().size) > 0.7


def test_a_core_with_any_name_builds_in_every_tool(first_order, icarus):
    written = export_project(replace(first_order, name=NAME), "out")
    top = "phasefix_cmd_c_calc_a0_q_script_x_script_frac_id_exit_a_b_c_2j"
    assert written.top == top
    # So the name reaches no comment, constraint or tool script: they hold the identifier alone.
    assert [name for name, data in contents("out").items() if b"<script>" in data] == [f"{top}.toml"]
    run("iverilog", "-g2005", "-o", "bench", "-s", f"{top}_bench", written.bench, written.verilog)
    run("gcc", "-fsyntax-only", "-Wall", "-Werror", "-x", "c", written.header)
    core = yaml.safe_load(written.fusesoc_core.read_text())
    assert core["targets"]["default"]["toplevel"] == top
    assert core["filesets"]["rtl"]["files"] == [f"{top}.v"]
    remake = shlex.split(written.verilog.read_text().splitlines()[1].removeprefix("//"))
    assert load_design(Path("out", remake[2])).name == NAME


@pytest.mark.parametrize("name", ["module", "", "位相", "x" * 54 + " y" * 200])
def test_a_keyword_or_an_odd_length_is_a_legal_module_and_file(first_order, icarus, name):
    written = export(replace(first_order, name=name), ".")
    run("iverilog", "-g2012", "-o", "core", "-s", written.top, written.verilog)


def test_a_trackers_keywords_compile_and_its_notes_stay_in_their_cells(cli, icarus):
    note = "<script>x</script> a|b *c* [d](e) _f_ &amp; \\\n# g `h"
    source = tutorial.TRACKER
    for old, new in {
        'state("theta"': 'state("reg"',
        '"carrier")': '"module")',
        "q.angle(theta)": 'q.angle(theta, "logic")',
        'setting("gain"': 'setting("input"',
        ', "gain": gain /': ', "input": gain /',
        '"A first-order decision-directed loop"': repr(note),
        '"phase detector"': repr(note),
    }.items():
        assert old in source
        source = source.replace(old, new)
    Path("keywords.py").write_text(source)
    load_trackers(Path("keywords.py"))
    files = cli("rtl", "first-order", "--json").json
    for standard in ("-g2005", "-g2012"):
        run("iverilog", standard, "-o", "bench", files["bench"], files["verilog"])
    page = MarkdownIt("commonmark").enable("table").parse(Path(files["datasheet"]).read_text())
    texts = [[(part.type, part.content) for part in token.children] for token in page if token.children]
    plain = " ".join(note.split())
    assert texts[1] == [("text", f"{plain}.")]
    assert [("text", plain)] in texts
