import math
from dataclasses import replace
from pathlib import Path

import pytest

from phasefix import Format, PhasefixError, design_toml, load_design, presets
from phasefix.families.catalogue import TRACKERS

TEXT = """format = 1
name = "Zürich hop"

[tracker]
kind = "xpic-pll"

[link]
modulation = "QAM256"
xpd_db = inf

[formats]
rx = "fxp-s10/8 half-even"
soft = 11
"""


def contents(design):
    return design.name, design.tracker, design.options, design.link, dict(design.formats), design.hardware


@pytest.mark.parametrize("preset", presets())
def test_a_printed_design_reads_back_unchanged(preset):
    changes = {"link.snr_db": 31.5, "formats.rx": "floor"} | {
        "xpic": {"link.xpd_db": math.inf, "link.phase_noise": [[1e4, -70]]},
        "radio": {"link.xpd_db": math.inf, "link.notch_offset_hz": 1e6, "tracker.step_size": 0.05},
        "ofdm": {"tracker.order": "derotate-first"},
        "si": {"link.cubic_db": -math.inf, "tracker.basis": [[1, 0], [3, 2]], "tracker.learn_drift": False},
    }.get(preset.split("-")[0], {"link.rician_k_db": math.inf, "link.phase_noise": [[1e4, -70]]})
    design = load_design(preset, changes)
    Path("saved.toml").write_text(design_toml(design))
    assert contents(load_design("saved.toml")) == contents(design)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_reads_however_it_was_saved(encoding, newline):
    Path("hop.toml").write_text(TEXT, encoding, newline=newline)
    design = load_design("hop.toml")
    assert (design.name, design.link.modulation, design.link.cross_gain) == ("Zürich hop", "qam256", 0)
    assert design.formats["rx"] == Format(True, 10, 8, "half-even")
    assert design.formats["soft"] == Format(True, 11, 9)


def test_with_bits_changes_all_quantisers_or_one():
    design = load_design("xpic-2state")
    assert {fmt.word_bits for fmt in design.with_bits(9).graph.quantisers.values()} == {9}
    changed = design.with_bits(9, "phasor").formats
    assert [name for name in changed if changed[name] != design.formats[name]] == ["phasor"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("format = 1", ""), "must start with `format = 1`"),
        (TEXT.replace("format = 1", "format = 2"), "Upgrade phasefix"),
        (TEXT.replace("[link]", "[lnik]"), "Did you mean 'link'"),
        (TEXT.replace('kind = "xpic-pll"', ""), "Set tracker.kind"),
        (TEXT.replace("xpic-pll", "xpic_pll"), "Did you mean 'xpic-pll'"),
        (TEXT.replace("inf", "nan"), "link.xpd_db"),
        (TEXT[:-4], "not valid TOML"),
        (TEXT.replace("inf", "20,5"), "'xpd_db = 20,5'. Write a decimal point"),
        (TEXT.replace("= inf", "=\u00a020"), "Retype its spaces"),
        (TEXT.replace("xpd_db = inf", r'phase_noise = "C:\lab\lo.csv"'), "path with /"),
        (TEXT.replace('"QAM256"', "QAM256"), "Put text in quotes"),
        pytest.param(TEXT.replace("inf", "[" * 5000), "not valid TOML", id="nested"),
        pytest.param(TEXT.replace("inf", "9" * 5000), "not valid TOML", id="digits"),
    ],
)
def test_bad_files_are_refused(text, message):
    Path("hop.toml").write_text(text, "utf-8")
    with pytest.raises(PhasefixError, match=message):
        load_design("hop.toml")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("link.xpd", 20, "Did you mean 'link.xpd_db'"),
        ("xpd_db", 20, "name its table"),
        ("link.symbol_rate", -1, "greater than or equal to 1"),
        ("link.symbol_rate", True, "cannot be true or false"),
        ("link.modulation", "qam48", "unknown modulation 'qam48'"),
        ("link.pilot_spacing", 1, "no data symbols"),
        ("link.frequency_offset_hz", 2e7, "less than half of symbol_rate"),
        ("link.phase_noise", [[1e4]], "pairs of offset in Hz"),
        ("formats.theta", "fxp-s18/16", "must wrap at one turn"),
        ("formats.rx", 50, "intermediate of phasor, rx needs 6. bits"),
    ],
)
def test_bad_keys_are_refused(key, value, message):
    with pytest.raises(PhasefixError, match=message):
        load_design("xpic-2state", {key: value})


def test_a_change_of_mode_or_length_keeps_the_rest_of_the_files_format():
    Path("mine.toml").write_text('format = 1\ntracker.kind = "xpic-pll"\nformats.soft = "fxp-s9/5 wrap"')
    assert str(load_design("mine.toml", {"formats.soft": "floor"}).formats["soft"]) == "fxp-s9/5 floor wrap"
    assert str(load_design("mine.toml", {"formats.soft": 11}).formats["soft"]) == "fxp-s11/7 half-up wrap"


def test_a_partial_design_keeps_its_defaults_when_the_code_gets_new_ones():
    Path("mine.toml").write_text('format = 1\ntracker.kind = "xpic-pipelined-100"\n')
    before, tracker = load_design("mine.toml"), TRACKERS["xpic-pipelined-100"]
    signals = {name: replace(it, format=it.format.with_bits(12)) for name, it in tracker.signals.items()}
    defaults = {**tracker.defaults, "link.symbol_rate": 1e6, "tracker.loop_delay": 20}
    TRACKERS[tracker.name] = replace(tracker, signals=signals, defaults=defaults)
    assert design_toml(load_design("mine.toml")) == design_toml(before)


def test_a_file_that_gives_its_multipliers_keeps_the_kind_that_it_counted():
    Path("mine.toml").write_text('format = 1\n[tracker]\nkind = "mimo-4x4"\n[hardware]\nmultipliers = 16\n')
    assert not load_design("mine.toml").hardware.microcode
    assert load_design("mimo-4x4", {"hardware.multipliers": 16}).hardware.microcode
