import csv
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from phasefix.simulation.executor import Executor
from phasefix.studies import xpic
from phasefix.studies.findings import Claim, Curve, Effort, Figure
from phasefix.studies.mimo_receivers import DECIDED, KNOWN, TRUE, UNTRACKED, ber_curves

# From a separate floating-point implementation, at 10 and 20 dB.
TABLE = {
    "bpsk": {
        KNOWN: (4.4e-3, 3.6e-4),
        UNTRACKED: (1.8e-2, 5.7e-3),
        TRUE: (6.6e-3, 6.0e-4),
        DECIDED: (8.7e-3, 7.7e-4),
    },
    "qpsk": {
        KNOWN: (1.24e-2, 9.2e-4),
        UNTRACKED: (5.9e-2, 2.35e-2),
        TRUE: (1.9e-2, 1.5e-3),
        DECIDED: (3.1e-2, 3.6e-3),
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("modulation", TABLE)
def test_float_mimo_receivers_give_the_table(modulation):
    """On the table's 10,000 frames, and within its own scatter.

    Over seeds, BPSK with true symbols at 10 dB is 7% above the table and scatters by 4%, so some seeds miss.
    """
    table = TABLE[modulation]
    with Executor(1) as executor:
        found = ber_curves(
            Effort(False, 1, executor), 10_000, [10, 20], list(table), "mimo-2x2", modulation=modulation
        )
    for receiver, (at_10, at_20) in table.items():
        assert list(found[receiver].y) == [pytest.approx(at_10, rel=0.1), pytest.approx(at_20, rel=0.25)], (
            receiver
        )


def test_gap_between_curves():
    x = np.arange(0, 21, 5)
    figure = Figure(1, "", "", "", x, {"good": Curve(10.0 ** (-x / 5)), "poor": Curve(10 ** (-(x - 3) / 5))})
    assert figure.gap_db("poor", "good", 15) == "3.0 dB"
    assert figure.gap_db("poor", "good", 0) == "off the measured range"


def has_no_bare_figure(text):
    """True if it is left out, or if it gives BERs alone, each with its interval."""
    rest, count = re.subn(r"(\d\.\d\de[-+]\d+|no errors) \[\S+, \S+\]", "", text)
    return text.startswith("left out") or (count > 0 and not re.search(r"\d\.\d+e|\d\.\d dB", rest))


def run_study(cli, name, figures):
    """Gives a function from a figure, a curve and an x to the value in the CSV."""
    result = cli("study", name, "--out", "out", "--workers", 1, "--json").json
    assert {claim["figure"] for claim in result["claims"]} == {int(str(n).rstrip("abcd")) for n in figures}
    assert all(imread(f"out/{name}-fig{number}.png").std() > 0 for number in figures)

    for claim in result["claims"]:
        assert has_no_bare_figure(claim["measured"]) or (name, claim["figure"]) == ("mimo", 3), claim  # exact

    def value(number, curve, x):
        rows = csv.reader(Path(f"out/{name}-fig{number}.csv").read_text().splitlines())
        return next(float(row[2]) for row in rows if row[:2] == [curve, str(x)])

    return value


@pytest.mark.slow
def test_xpic_study(cli):
    value = run_study(cli, "xpic", range(1, 5))
    assert value(1, "two-state", 24) == pytest.approx(2.08e-3, rel=0.05)
    assert value(2, "two-state, XPD 15 dB", 26) == value(1, "two-state", 26)
    assert value(3, "PLL tuned for 29 dB", 60) < value(3, "PLL", 60)
    assert value(4, "PLL, main", 10) == pytest.approx((2 * np.pi * 50e3 / 25e6) ** 2, rel=0.25)
    assert value(4, "four-state, main", 200) < value(4, "PLL, main", 200)
    offset_cross = [value(4, f"{tracker}, cross with an offset too", 10) for tracker in ("four-state", "PLL")]
    assert offset_cross == pytest.approx([(2 * np.pi * 50e3 / 25e6) ** 2] * 2, rel=0.1)


def test_an_interrupted_study_resumes(cli, monkeypatch):
    runs = []

    def figure(effort):
        runs.append(effort.seed)
        errors = [np.array([3, 5]), np.array([0, 0])]
        yield Figure(1, "", "x", "y", range(2), {"b": Curve.of_errors(errors, 100), "a": Curve(np.ones(2))})
        yield Claim(1, "said", "seen")

    def interrupted(effort):
        raise KeyboardInterrupt

    monkeypatch.setattr(xpic, "PARTS", [figure, interrupted])
    cli("study", "xpic", "--out", "out", status=130)
    assert not Path("out/xpic-fig1.csv").exists()  # it could stand among an earlier run's figures
    monkeypatch.setattr(xpic, "PARTS", [figure])
    cli("study", "xpic", "--out", "whole")
    assert runs.pop() == 0
    first = Path("whole/xpic-fig1.csv").read_text()
    assert [row[:3] for row in csv.reader(first.splitlines())][1:4] == [
        ["b", "0", "0.04"],
        ["b", "1", ""],
        ["a", "0", "1.0"],
    ]
    assert "Paper: said" in cli("study", "xpic", "--out", "out").out
    assert Path("out/xpic-fig1.csv").read_text() == first
    cli("study", "xpic", "--out", "out", "--seed", 1)
    assert runs == [0, 1]


@pytest.mark.slow
def test_mimo_study(cli):
    value = run_study(cli, "mimo", range(3, 15))
    assert value(3, "CRLB, 1e-3", 20) == pytest.approx(value(3, "posterior, 1e-3", 20), rel=0.02)
    assert value(4, "LS, 1e-5", 10) == pytest.approx(0.1 / 2, rel=0.09)  # four sigma
    assert value(6, "EKF, 1e-4", 50) > 2e-4  # no prediction beats a path's step variance
    assert value(8, "1e-3: EKF, decisions", 20) < value(8, "1e-3: no tracking", 20) / 10


def test_full_duplex_study(cli):
    value = run_study(cli, "full-duplex", range(3, 7))
    assert value(3, "trace(Q), 1e-4", 50) == pytest.approx(8 * 2e-4)
    # At low SNR the residual is the noise in the estimates: 4 paths, each from 2 training symbols.
    assert value(5, "SIR 15 dB, float median", 20) == pytest.approx(10 * np.log10(4 * 0.01 / 2), abs=3)
    # With an initial variance of 0.1 the median is -38.5 dB and the mean -32.6, from 10,000 packets.
    assert value(5, "SIR 15 dB, float mean", 50) < -35
    assert value(5, "SIR 0 dB, fixed median", 40) == pytest.approx(
        value(5, "SIR 0 dB, float median", 40), abs=0.3
    )


@pytest.mark.slow
def test_ofdm_study(cli):
    value = run_study(cli, "ofdm-fd", range(4, 10))
    assert value(4, "ideal, 0.1", 300) == pytest.approx(value(4, "true, 0.1", 300), abs=0.3)  # four sigma
    assert value(5, "not cancelled", 20) > 0.3
    assert value(5, "measured, subtract-first", 5) == value(6, "measured", 5) == value(7, "measured, 0.03", 5)
    assert value(6, "no phase noise", 5) < value(6, "measured", 5) < value(6, "no tracking", 5) / 3
    assert value(8, "measured, 20 dB", 0.1) == value(7, "measured, 0.1", 20)
    assert value(9, "ideal, bpsk", 10) < value(9, "ideal, qpsk", 10) < value(9, "ideal, qam16", 10)


@pytest.mark.slow
def test_si_cascade_study(cli):
    value = run_study(
        cli, "si-cascade", [f"{n}{panel}" for n in (6, 7, 8) for panel in "abcd"] + ["9a", "9b"]
    )
    # RLS fits 24 taps to 56 samples a window, with the wanted signal as noise. Windows 75 to 100 count.
    misadjustment = 1.01 * 24 / 56 * np.log(100 / 75) / 25
    assert value("7a", "RLS", -30) == pytest.approx(-10 * np.log10(0.01 + misadjustment), abs=0.5)
    assert value("8a", "RLS", -30) == pytest.approx(np.log2(1 + 10 ** (value("7a", "RLS", -30) / 10)))
    assert value("9a", "RLS, decoding", -30) == pytest.approx(np.log2(101), abs=0.1)
    assert value("7b", "RLS", -30) == pytest.approx(value("7b", "RLS", -10) - 19.6, abs=0.5)
    assert value("8b", "cascade, fixed point", -10) == pytest.approx(
        value("8b", "cascade, exact", -10), abs=0.1
    )
