import json
from pathlib import Path

import pytest
from matplotlib.image import imread

from support.traces import K2_HZ, LOG_GRID, level_dbc, write_trace


def test_a_trace_gives_a_fit_a_warning_and_a_plot(cli):
    levels = level_dbc(LOG_GRID, floor_dbc=-125)
    levels[400] += 20
    result = cli("phase-noise", write_trace(LOG_GRID, levels), "--out", "fit", "--json")
    assert result.json["k2_hz"] == pytest.approx(K2_HZ, rel=0.01)
    assert [departure["kind"] for departure in result.json["departures"]] == ["floor", "spur"]
    assert result.err.count("a floor of -125.0 dBc/Hz") == 1
    assert imread(result.json.pop("plot")).std() > 0
    assert json.loads(Path("fit/phase_noise.json").read_text()) == result.json


def test_a_design_is_shown_with_its_own_model_and_span(cli):
    path = write_trace(LOG_GRID, level_dbc(LOG_GRID))
    result = cli("phase-noise", "mimo-2x2", "--set", f"link.phase_noise={path}", "--from-hz", 1e5)
    assert "+ 0 / f^4" in result.out
    assert "112 kHz" in result.out
    assert "Not simulated" not in result.out


def test_a_span_is_shown_on_a_presets_pairs(cli):
    result = cli("phase-noise", "xpic-2state", "--to-hz", 5e4, "--json")
    assert [point["offset_hz"] for point in result.json["points"]] == [1e4]


def test_a_users_plot_is_replaced_only_by_force(cli):
    Path("phase_noise.png").write_text("mine")
    assert "--force" in cli("phase-noise", "xpic-pll", "--out", ".", status=2).err
    assert Path("phase_noise.png").read_text() == "mine"
    cli("phase-noise", "xpic-pll", "--out", ".", "--force")
    assert Path("phase_noise.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ofdm-fd", "has no link.phase_noise"),
        ("xpic-2stat", "Did you mean"),
        ("lo.csv", "cannot read"),
        pytest.param("x" * 300, "unknown preset", id="long"),
    ],
)
def test_what_has_no_phase_noise_is_refused(cli, source, message):
    assert message in cli("phase-noise", source, status=2).err
