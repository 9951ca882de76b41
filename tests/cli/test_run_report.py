"""`run` gives its findings as text and JSON, and writes them to one page with its plots."""

import re
from pathlib import Path

import numpy as np
import pytest

from phasefix import Capture, load_design, simulate_capture
from phasefix.base.jobs import no_progress
from phasefix.captures import recording
from phasefix.tracking.overview import MOST_BINS, MOST_POINTS, Overview
from phasefix.tracking.run import track
from support.captures import QAM16, QAM16_FLAGS, qam16_arrays

ARRAYS = qam16_arrays()
RUN = "run", "xpic-2state", *QAM16_FLAGS
SLIPPED = ARRAYS | {"rx": ARRAYS["rx"] * np.where(np.arange(2000) >= 1200, -1, 1)}


def test_findings_in_text_and_json(cli):
    np.savez("good.npz", **ARRAYS)
    assert cli(*RUN, "good.npz", "--json").json["findings"] == []
    np.savez("slip.npz", **SLIPPED)
    (finding,) = cli(*RUN, "slip.npz", "--json").json["findings"]
    assert (finding["kind"], finding["symbol"]) == ("slip", pytest.approx(1200, abs=64))
    assert f"Finding (slip): {finding['text']}" in cli(*RUN, "slip.npz").out


@pytest.mark.parametrize("rx", [np.roll(ARRAYS["rx"], 3), np.roll(ARRAYS["rx"], -3), ARRAYS["rx"].conj()])
def test_a_finding_replaces_the_general_advice_and_its_flag_mends_the_run(cli, rx):
    np.savez("lab.npz", **ARRAYS | {"rx": rx})
    failed = cli(*RUN, "lab.npz", "--json")
    (finding,) = failed.json["findings"]
    assert set(finding) == {"kind", "text"}
    assert "Check that" not in failed.err
    flags = re.search(r"Give (.*)\.$", finding["text"])[1].split()
    assert cli(*RUN, "lab.npz", *flags, "--json").json["errors"] == 0


def test_a_failure_with_no_known_cause_still_warns(cli):
    np.savez("lab.npz", rx=ARRAYS["rx"], sent=np.random.default_rng(1).permutation(ARRAYS["sent"]))
    done = cli(*RUN, "lab.npz", "--json")
    assert done.json["findings"] == []
    assert "no cause was found" in done.err
    partly = np.where(np.arange(2000) % 55 % 3 == 1, np.roll(ARRAYS["sent"], 500), ARRAYS["sent"])
    np.savez("lab.npz", rx=ARRAYS["rx"], sent=partly)  # the pilots are right, so it stays locked
    assert "of the bits are wrong, and no cause" in cli(*RUN, "lab.npz").err


def test_the_page_stands_alone_and_a_name_stays_text(cli):
    np.savez(name := "<b>$x^$.npz", **SLIPPED)
    assert cli(*RUN, name, "--report", "run.html", "--json").json["report"] == "run.html"
    page = Path("run.html").read_text()
    assert "The phase slips near symbol" in page
    assert "<b>" not in page
    assert "&lt;b&gt;$x^$.npz" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]{0,9})', page))
    titles = " ".join(re.findall(r'alt="([^"]*)', page))
    assert re.search("Before.*After.*phase.*frequency.*EVM.*Wrong.*Locked", titles)


@pytest.mark.parametrize("report", ["mine.html", "lab.npz", "out.npz"])
def test_a_report_that_cannot_be_written_is_refused_before_the_work(cli, report):
    np.savez("lab.npz", **ARRAYS)
    Path("mine.html").write_text("mine")
    force = ["--force"] * (report != "mine.html")
    said = cli(*RUN, "lab.npz", "--out", "out.npz", "--report", report, *force, status=2).err
    assert ("another --report" if force else "--force") in said
    assert not Path("out.npz").exists()
    assert Path("mine.html").read_text() == "mine"


@pytest.mark.parametrize(
    ("preset", "samples", "plot"),
    [("fd-2x2", 1500, "Locked"), ("ofdm-fd", 1036, "After"), ("si-cascade", 6000, "cancelling")],
)
def test_other_families_plot_what_they_give_and_force_replaces_a_file(cli, preset, samples, plot):
    np.savez("lab.npz", **simulate_capture(load_design(preset), samples).arrays())
    Path("run.html").write_text("mine")
    assert "Wrote run.html" in cli("run", preset, "lab.npz", "--report", "run.html", "--force").out
    assert plot in " ".join(re.findall(r'alt="([^"]*)', Path("run.html").read_text()))


def test_the_plotted_means_are_right_and_few(monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_SAMPLES", 3001)
    n, design, overview = np.arange(70_000), load_design("xpic-2state", QAM16), Overview()
    sent = np.resize(ARRAYS["sent"], len(n))
    rx = sent * np.exp(2e-3j * np.pi * n) * np.where(n >= 35_000, -1, 1)
    track(design, Capture(rx=rx, sent=sent), 30, None, "fixed", None, False, no_progress, overview)
    times, means = overview.times(), overview.means()
    assert len(times) <= MOST_BINS
    assert all(MOST_POINTS / 2 < len(points) <= MOST_POINTS for points in overview.points().values())
    early, late = (times > 2000) & (times < 34_900), times > 35_200
    assert means["frequency"][early] == pytest.approx(1e-3, rel=0.02)
    assert means["phase"][early] == pytest.approx(2e-3 * np.pi * times[early], abs=0.01)
    assert (means["wrong"][early].max(), means["locked"][early].min()) == (0, 1)
    assert means["wrong"][late].min() > 0.9
    assert means["error_power"][late].mean() == pytest.approx(4, rel=0.1)
