"""Every example in the manual. A page's blocks run in order, in one folder.

A `python` block runs, a `c` block compiles, and a `toml` block is loaded as a design. `RULES` says what is
done with each line of an `sh` block, and a line that matches no rule fails.
"""

import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from distributed import Client

from phasefix import load_design, presets
from support.manual import PAGES, ROOT, Example, anchors, commands, examples, links
from support.presets import LONG_TESTS, cases

RULES = {  # the first pattern that matches the start of a line names a method of `Reader`
    r"phasefix (sweep|optimize|sensitivity|ranges|synth|study) ": "slow",
    r"phasefix cosim .*--soak": "slow",
    r"phasefix (ber|cosim) (?!.*--(symbols|capture|vectors))": "shortened",
    r"phasefix (designs|phase-noise|ber|run|rtl|cosim)\b": "quick",
    r"python scripts/": "script",
    r"dask (scheduler|worker) .*&$": "background",
    # These would start the suite again, or install packages, so they never run.
    r"(PHASEFIX_LONG_TESTS=1 )?make ": "make_target",
    r"(PHASEFIX_LONG_TESTS=1 )?pytest tests/": "test_paths",
    r"pip install '\.\[": "extras",
}
PLACEHOLDERS = {"PRESET": "xpic-pll"}
TAKEN_FOR_GRANTED = {  # Python that makes the files and names which a page expects its reader to have
    "command-line.md": """
import numpy, support.captures
numpy.savez("lab.npz", **support.captures.qam16_arrays())
""",
    "files.md": """
import phasefix, phasefix_tb
design = phasefix.load_design("xpic-pll")
""",
    "phase-noise.md": """
import pathlib, numpy
offsets_hz = numpy.logspace(3, 7, 41)
numpy.savetxt("lo.csv", numpy.c_[offsets_hz, -20 * numpy.log10(offsets_hz)], delimiter=",")
pathlib.Path("hop.toml").write_text('format = 1\\ntracker.kind = "xpic-2state"\\nlink.phase_noise = "lo.csv"')
""",
    "self-interference.md": """
import numpy, phasefix
capture = phasefix.simulate_capture(phasefix.load_design("si-cascade"), 6000)
numpy.savez("lab.npz", own=capture.own, rx=capture.rx)
""",
}


class Started(BaseException):
    """A command has accepted its arguments and design, and begun its work."""


class Reader:
    """Follows one page."""

    def __init__(self, cli, monkeypatch):
        self.cli, self.monkeypatch, self.names, self.servers = cli, monkeypatch, {"__name__": "__main__"}, []
        with socket.socket() as free:  # Dask's usual port may be somebody's
            free.bind(("127.0.0.1", 0))
            self.port = str(free.getsockname()[1])

    def python(self, example):
        exec(example.text, self.names)

    def toml(self, example):
        """Part of a design file is tried on the XPIC tracker."""
        table = tomllib.loads(example.text)
        head = "format = 1\n" * ("format" not in table)
        head += 'tracker.kind = "xpic-2state"\n' * ("tracker" not in table)
        Path("example.toml").write_text(head + example.text, "utf-8")
        load_design("example.toml")

    def c(self, example):
        """It must compile beside the exported folder of the preset whose header it includes."""
        preset = re.search(r'#include "phasefix_(\w+)_driver\.h"', example.text)[1].replace("_", "-")
        self.cli("rtl", preset, "--out", "core")
        Path("example.c").write_text(example.text)
        subprocess.run(["gcc", "-std=c99", "-Wall", "-Werror", "-Icore", "-c", "example.c"], check=True)

    def sh(self, example):
        for line in commands(example):
            words = shlex.split(line.replace("127.0.0.1:8786", f"127.0.0.1:{self.port}"))
            getattr(self, RULES[rule_for(line)])([PLACEHOLDERS.get(word, word) for word in words])

    def quick(self, words):
        if words[-2] == ">":
            Path(words[-1]).write_text(self.cli(*words[1:-2]).out, "utf-8")
        else:
            self.cli(*words[1:])

    def shortened(self, words):
        self.quick(words if LONG_TESTS else [*words, "--symbols", "300"])

    def slow(self, words):
        """Whole in a long run. Otherwise the real command is stopped when it first reports progress."""
        if LONG_TESTS:
            self.quick(words)
            return
        with self.monkeypatch.context() as patch:
            for module in ("options", f"commands.{words[1]}"):
                patch.setattr(f"phasefix_cli.{module}.progress_bar", _stopping_bar, raising=False)
            with pytest.raises(Started):
                self.quick(words)
        if words[1] == "optimize" and "--out" in words:  # later lines may read its result
            result = Path(words[words.index("--out") + 1], "design.toml")
            result.parent.mkdir(exist_ok=True)
            result.write_text(self.cli("designs", words[2]).out, "utf-8")

    def script(self, words):
        """Whole in a long run. Otherwise its help must list each flag."""
        script, flags = [sys.executable, ROOT / words[1]], {w for w in words if w.startswith("--")}
        assert script[1].exists()
        if LONG_TESTS:
            subprocess.run([*script, *words[2:]], check=True)
        elif flags:
            listed = subprocess.check_output([*script, "--help"], text=True)
            assert flags <= set(re.findall(r"--[\w-]+", listed))

    def background(self, words):
        private = ["--port", self.port] * (words[1] == "scheduler") + ["--dashboard-address", "127.0.0.1:0"]
        self.servers.append(subprocess.Popen([sys.executable, "-m", *words[:-1], *private]))
        if words[1] == "scheduler":  # on a busy machine it starts later than a client waits
            Client(f"tcp://127.0.0.1:{self.port}", timeout=120, set_as_default=False).close()

    def make_target(self, words):
        (targets,) = re.findall(r"(?m)^\.PHONY:(.*)", (ROOT / "Makefile").read_text())
        assert {word for word in words if "=" not in word} <= {"make", *targets.split()}

    def test_paths(self, words):
        assert all((ROOT / word.split("::")[0]).exists() for word in words if word.startswith("tests/"))

    def extras(self, words):
        known = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert set(re.findall(r"\w+", words[2])) <= set(known)


def rule_for(line):
    rule = next((pattern for pattern in RULES if re.match(pattern, line)), None)
    assert rule, f"no rule says how to test `{line}`. Add one to RULES."
    return rule


@contextmanager
def _stopping_bar():
    def stop(*_):
        raise Started

    yield stop


@pytest.fixture
def reader(cli, monkeypatch):
    reader = Reader(cli, monkeypatch)
    yield reader
    for server in reversed(reader.servers):
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(30)
        server.kill()


RUN_HERE = [page for page in PAGES if examples(page) and page not in ("tutorial.md", "c-model.md")]
SIMULATING = [page for page in RUN_HERE if any("cosim" in example.text for example in examples(page))]


@pytest.mark.parametrize(
    "page", cases([page for page in RUN_HERE if page not in SIMULATING], RUN_HERE, SIMULATING)
)
def test_the_examples_run(page, reader, request):
    for simulator in ("icarus", "verilator") if page in SIMULATING else ():
        request.getfixturevalue(simulator)
    exec(TAKEN_FOR_GRANTED.get(page, ""), reader.names)
    for example in examples(page):
        try:
            assert example.language in ("sh", "python", "toml", "c"), "no test reads this language"
            getattr(reader, example.language)(example)
        except Exception as error:
            error.add_note(f"in the example at {page}:{example.line}")
            raise


@pytest.mark.parametrize(
    ("language", "text", "message"),
    [
        ("sh", "vivado -mode batch", "no rule says how to test"),
        ("sh", "phasefix sweep xpic-pll --widths 12", "No such option"),
        ("sh", "phasefix sweep xpic-pll --bits 12 --signal xr", "unknown signal"),
        ("sh", "phasefix optimize xpic-pll --max-loss-db 1 \\\n  --corner link.xpd=3", "link.xpd_db"),
        ("sh", "phasefix synth xpic-3state", "unknown preset"),
        ("sh", "make tests", "tests"),
        ("sh", "pip install '.[synthesis]'", "synthesis"),
        ("toml", "[link]\nxpd = 3", "link.xpd_db"),
    ],
)
def test_a_stale_example_fails(reader, language, text, message):
    with pytest.raises(Exception, match=message):
        getattr(reader, language)(Example(language, text, 1))


def test_every_fence_is_found():
    for page, path in PAGES.items():
        opening = re.findall(r"(?m)^[ >]*(?:```|~~~) *(?!text\b|mermaid\b)\w", path.read_text("utf-8"))
        assert len(examples(page)) == len(opening), page


def test_every_link_leads_somewhere():
    broken = {
        (page, target.name, anchor)
        for page, path in PAGES.items()
        for target, anchor in links(path)
        if not target.exists() or (anchor and anchor not in anchors(target))
    }
    assert not broken


def test_the_readme_links_to_every_page():
    linked = {target.name for target, _ in links(PAGES["README.md"])}
    assert set(PAGES) - linked <= {"README.md"}


def test_the_table_of_presets_has_each_one():
    rows = re.findall(r"(?m)^\| `([\w-]+)` \|", PAGES["presets.md"].read_text("utf-8"))
    assert sorted(rows) == sorted(presets())
