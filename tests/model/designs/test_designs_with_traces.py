from pathlib import Path

import pytest

from phasefix import PhasefixError, PhasefixWarning, ber_curve, design_toml, load_design
from phasefix.designs.loading import with_link
from support.traces import K2_HZ, LOG_GRID, hump_db, level_dbc, write_trace

CLEAN = level_dbc(LOG_GRID)
DESIGN = 'format = 1\ntracker.kind = "xpic-pll"\nlink.phase_noise = {}\n'


@pytest.mark.parametrize("value", ['"lo.csv"', '{file = "lo.csv", trace = 1}'])
def test_a_path_is_relative_to_the_design_file_and_an_override_is_not(value):
    Path("hop").mkdir()
    write_trace(LOG_GRID, CLEAN, "hop/lo.csv")
    write_trace(LOG_GRID, CLEAN - 10, "lo.csv")
    Path("hop/hop.toml").write_text(DESIGN.format(value))
    assert load_design("hop/hop.toml").link.oscillator.k2_hz == pytest.approx(K2_HZ, rel=0.01)
    changed = load_design("hop/hop.toml", {"link.phase_noise": "lo.csv"})
    assert changed.link.oscillator.k2_hz == pytest.approx(K2_HZ / 10, rel=0.01)


@pytest.mark.parametrize("preset", ["xpic-pll", "mimo-2x2"])
def test_a_saved_design_needs_no_trace_file_and_warns_as_before(preset):
    levels = level_dbc(LOG_GRID, -125, k4_hz3=0)
    levels[400] += 20
    path = write_trace(LOG_GRID, levels)
    message = "a floor of -125.0 dBc/Hz from 2.5. MHz.*a spur at 100 kHz, 20.0 dB above"
    with pytest.warns(PhasefixWarning, match=message):
        design = load_design(preset, {"link.phase_noise": path})
    Path("saved.toml").write_text(design_toml(design))
    path.unlink()
    with pytest.warns(PhasefixWarning, match=message):
        assert load_design("saved.toml").link == design.link


def test_a_store_does_not_answer_for_a_trace_that_has_changed():
    def errors(levels, store):
        keys = {"link.phase_noise": write_trace(LOG_GRID, levels), "link.frame_symbols": 4000}
        return ber_curve(load_design("xpic-pll", keys), snr_db=[34], symbols=4000, store=store)[0].errors

    quiet = errors(CLEAN - 20, "store.sqlite")
    assert errors(CLEAN + 5, "store.sqlite") == errors(CLEAN + 5, None) > quiet


@pytest.mark.filterwarnings("error")
def test_a_span_leaves_the_rest_of_a_trace_out():
    path = write_trace(LOG_GRID, CLEAN + 20 * (LOG_GRID < 2e5))
    design = load_design("xpic-pll", {"link.phase_noise": path, "link.phase_noise.from_hz": 3e5})
    assert design.link.oscillator.k2_hz == pytest.approx(K2_HZ, rel=0.01)


def test_a_span_applies_to_a_presets_own_pairs():
    model = load_design("xpic-2state", {"link.phase_noise.from_hz": 1e5}).link.oscillator
    assert (model.k2_hz, model.k4_hz3) == (pytest.approx(10**-9.6 * 1e10), 0)
    with pytest.raises(PhasefixError, match=r"has no link\.phase_noise for to_hz to limit"):
        load_design("mimo-2x2", {"link.phase_noise.to_hz": 1e5})


def test_a_tilde_is_the_home_folder(monkeypatch):
    Path("hop").mkdir()
    Path("hop/hop.toml").write_text(DESIGN.format('"~/trace.csv"'))
    monkeypatch.setenv("HOME", str(write_trace(LOG_GRID, CLEAN).absolute().parent))
    for design in load_design("hop/hop.toml"), load_design("xpic-pll", {"link.phase_noise": "~/trace.csv"}):
        assert design.link.oscillator.k2_hz == pytest.approx(K2_HZ, rel=0.01)


def test_a_corner_takes_a_trace_and_warns():
    path = write_trace(LOG_GRID, CLEAN + hump_db(LOG_GRID, 2.2e5, 10))
    with pytest.warns(PhasefixWarning, match="a hump at 22. kHz"):
        corner = with_link(load_design("xpic-pll"), {"phase_noise": str(path)})
    assert corner.link.oscillator.k2_hz == pytest.approx(K2_HZ, rel=0.05)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('"absent.csv"', "cannot read phase-noise trace absent.csv"),
        ('{file = "trace.csv", form_hz = 1}', "Did you mean 'link.phase_noise.from_hz'"),
        ("{to_hz = 1e4}", "link.phase_noise.file is missing"),
        ('{file = "trace.csv", to_hz = 10}', "The trace runs from 1.12 kHz"),
        ("[[1e5, 96]]", "96 dBc/Hz at 100 kHz.*minus sign"),
        ("{points = [[1e5, 96]]}", "minus sign"),
        ("{points = [[1e5, -96]], trace = 1}", "the design names none"),
        ("{points = []}", "link.phase_noise.points"),
    ],
)
def test_bad_values_are_refused(value, message):
    write_trace(LOG_GRID, CLEAN)
    Path("hop.toml").write_text(DESIGN.format(value))
    with pytest.raises(PhasefixError, match=message):
        load_design("hop.toml")
