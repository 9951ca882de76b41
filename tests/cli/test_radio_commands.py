"""The commands on a radio receiver."""

import csv
from pathlib import Path

import pytest

KEYS = {"modulation": "qam16", "frame_symbols": 3000, "preamble_symbols": 1024, "settle_symbols": 2000}
SHORT = [word for key, value in KEYS.items() for word in ("--set", f"link.{key}={value}")]


def test_ber_shows_the_yardstick_for_a_radio_alone(cli):
    arguments = "ber", "radio-1x1", *SHORT, "--snr-db", 14, "--symbols", 24_000
    (point,) = cli(*arguments, "--json", "--out", "out").json["points"]
    assert 5e-3 < point["yardstick_ber"] < point["ber"] < 3e-2  # white noise alone gives 9e-3
    assert f"{point['yardstick_ber']:.2e}" in cli(*arguments).out
    assert "yardstick_ber" not in cli("ber", "xpic-pll", "--snr-db", 30, "--symbols", 1, "--json").out


@pytest.mark.slow
def test_a_sweep_of_the_step_size_reports_the_equaliser(cli):
    values = "--option", "step_size", "--values", "0.05,0.8", "--set", "link.target_ber=0.01"
    small, large = cli(
        "sweep", "radio-1x1", *SHORT, *values, "--symbols", 24_000, "--out", "out", "--json"
    ).json["rows"]
    assert (small["value"], large["value"]) == (0.05, 0.8)
    assert large["total_loss_db"] > small["total_loss_db"] + 0.3  # the step adds a fifth to the noise
    page = Path("out/report.html").read_text("utf-8")
    for title in ("Before the receiver", "After the receiver", "Learning curve", "Frequency responses"):
        assert title in page


@pytest.mark.slow
def test_the_signature_lies_under_the_yardsticks_and_deepens_with_taps(cli):
    cli("study", "signature", "--out", "out", "--workers", 1)
    with Path("out/signature-fig1.csv").open() as file:
        depths = {row[0]: float(row[2]) for row in csv.reader(file) if row[1] == "0.0"}
    assert 6 < depths["7 taps"] < depths["15 taps"] <= depths["31 taps"]
    assert all(depths[f"{n} taps"] <= depths[f"{n} taps, yardstick"] for n in (7, 15, 31))
