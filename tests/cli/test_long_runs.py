"""Real processes: a Dask cluster on loopback, and kills."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import Mock

import pytest
from distributed import Client

from phasefix import PhasefixError, ber_curve
from phasefix.simulation import cluster
from phasefix.simulation import executor as simulation
from phasefix_cli import terminal

BATCHES = 24
JOB = {"snr_db": [21], "symbols": BATCHES * 128 * 8000}
COMMAND = "--trackers", "first_order.py", "ber", "first-order", "--snr-db", 21, "--symbols", JOB["symbols"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def start():
    """Starts `python -m ...`, and kills it after the test."""
    started = []

    def call(*arguments):
        started.append(subprocess.Popen([sys.executable, "-m", *map(str, arguments)]))
        return started[-1]

    yield call
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(start):
    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    start("dask", "scheduler", *options.split(), "--scheduler-file", "scheduler.json")

    def address():
        with suppress(FileNotFoundError, ValueError):
            return json.loads(Path("scheduler.json").read_text())["address"]

    return wait_for(address)


@pytest.mark.slow
def test_dask_gives_the_same_counts_even_if_a_worker_is_killed(
    cli, first_order, start, scheduler, monkeypatch
):
    expected = ber_curve(first_order, **JOB, workers=2)
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.2)
    assert "has no workers" in cli(*COMMAND, "--scheduler", scheduler, status=2).err

    options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    victim, _ = (start("dask", "worker", scheduler, *options.split()) for _ in range(2))
    with Client(scheduler) as client:
        client.wait_for_workers(2, timeout=120)
    (point,) = cli(*COMMAND, "--scheduler", scheduler, "--json").json["points"]
    assert point["errors"] == expected[0].errors > 10_000

    def kill_one(label, done, total):
        if done > 0.2:
            victim.kill()

    assert ber_curve(first_order, **JOB, scheduler=scheduler, progress=kill_one) == expected
    assert victim.wait() == -signal.SIGKILL

    monkeypatch.setattr(cluster, "code_digest", lambda: "another release")
    with pytest.raises(PhasefixError, match="another version of phasefix"):
        ber_curve(first_order, **JOB, scheduler=scheduler)


def test_a_scheduler_that_is_not_there(cli, first_order, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert "cannot reach a Dask scheduler" in cli(*COMMAND, "--scheduler", address, status=2).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install '.[cluster]'" in cli(*COMMAND, "--scheduler", address, status=2).err


def saved_batches():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:out/resume.sqlite?mode=ro", uri=True)) as store,
    ):
        return store.execute("SELECT count(*) FROM results_v1").fetchone()[0]


def test_a_killed_run_resumes_to_the_same_counts(cli, first_order, start, monkeypatch):
    process = start("phasefix_cli", *COMMAND, "--out", "out", "--workers", 1)
    saved = wait_for(saved_batches)
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    assert not Path("out/ber.json").exists()

    run_batch = Mock(wraps=simulation.run_batch)
    monkeypatch.setattr(simulation, "run_batch", run_batch)
    resumed = cli(*COMMAND, "--out", "out", "--json").json
    assert 0 < run_batch.call_count <= BATCHES - saved
    assert saved_batches() == BATCHES
    monkeypatch.setattr(terminal, "LOG_INTERVAL_S", 0)
    afresh = cli(*COMMAND, "--workers", 1, "--json")
    assert resumed == afresh.json
    assert "% done, 0:00:0" in afresh.err


def test_a_stage_of_unknown_length_promises_no_time(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "LOG_INTERVAL_S", 0)
    with terminal.progress_bar() as progress:
        progress("Measuring", 0, 10)
        for step, cost in enumerate((900, 800, 700)):
            progress(f"Shortening: at cost {cost}", step, None)
    lines = ["Measuring ...", "Shortening ...", "Shortening: at cost 800", "Shortening: at cost 700"]
    assert capsys.readouterr().err.splitlines() == lines
