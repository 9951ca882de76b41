import json
import os
import shutil
from hashlib import sha256
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from phasefix import PhasefixError, load_design
from phasefix.designs.register import load_trackers
from phasefix.families.catalogue import TRACKERS
from phasefix.simulation.executor import one_blas_thread
from phasefix_cli.main import main
from phasefix_rtl.export import verilog
from phasefix_tb.benches.simulators import require
from support import tutorial

MEASURED_CAPTURE = Path(__file__).parents[2] / "shared" / "data" / "rof_16qam.mat"


def available(simulator):
    try:
        require(simulator)
    except PhasefixError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    return simulator


@pytest.fixture(params=["icarus", "verilator"])
def simulator(request):
    """Both in turn, unless a test picks them with `indirect`."""
    return available(request.param)


@pytest.fixture
def icarus():
    """For tests of the bench itself: Icarus builds in a second."""
    return available("icarus")


@pytest.fixture
def verilator():
    return available("verilator")


@pytest.fixture
def ghdl():
    if not shutil.which("ghdl"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install GHDL: sudo apt-get install ghdl")
    return "ghdl"


@pytest.fixture
def measured_capture():
    path = Path(os.environ.get("PHASEFIX_ROF_CAPTURE", MEASURED_CAPTURE))
    if not path.exists():
        pytest.skip("the measured capture is not distributed; set PHASEFIX_ROF_CAPTURE to a copy of it")
    return path


@pytest.fixture
def raw_capture(measured_capture):
    """The same symbols before any equaliser."""
    if not (path := measured_capture.with_stem(f"{measured_capture.stem}_raw")).exists():
        pytest.skip(f"the raw capture is not distributed; put it at {path}")
    return path


@pytest.fixture
def first_order(tmp_path):
    """The tutorial's tracker, registered from first_order.py."""
    path = tmp_path / "first_order.py"
    path.write_text(tutorial.TRACKER)
    load_trackers(path)
    return load_design("first-order")


@pytest.fixture(autouse=True)
def _from_a_clean_slate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PHASEFIX_TRACKERS", raising=False)
    with patch.dict(TRACKERS):
        yield


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with one_blas_thread():
        yield


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and checks its exit status."""

    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in arguments else None)

    return call


@pytest.fixture(autouse=True, scope="session")
def run_cache(tmp_path_factory):
    """A cache folder that is new for each run of the tests, and that its workers share."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "cache"
    folder.mkdir(exist_ok=True)
    with patch.dict(os.environ, PHASEFIX_CACHE_DIR=str(folder)):
        yield folder


@pytest.fixture(autouse=True)
def _each_core_generated_once(request, monkeypatch, run_cache):
    """The tests of the benches and the commands want the same few cores again and again."""
    generate = verilog._modules

    def remembered(core, top):
        registers = [(register.name, register.reset) for register in core.registers]
        path = (
            run_cache / sha256(repr((core.graph.digest, core.hardware, registers, top)).encode()).hexdigest()
        )
        if not path.exists():
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_text(generate(core, top))
            partial.replace(path)
        return path.read_text()

    if request.path.relative_to(Path(__file__).parent).parts[0] in ("tb", "cli"):
        monkeypatch.setattr(verilog, "_modules", remembered)
