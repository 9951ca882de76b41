"""Runs the cocotb bench once for each setting of the selector. It runs inside the simulator."""

import os
from pathlib import Path
from typing import Any

import cocotb

from phasefix_tb.benches.cocotb_bench import Bench, read_job
from phasefix_tb.mutation.mutants import SELECTOR


@cocotb.test()
async def each_mutant(dut: Any) -> None:
    """Tries every mutant.

    Each runs in a fork of the simulator at time zero, and so starts as a build of its own would.
    """
    job, vectors = read_job()
    for number in range(job.mutants, -1, -1):
        if number and (child := os.fork()):
            os.waitpid(child, 0)
            continue
        getattr(dut, SELECTOR).value = number
        try:
            report = await Bench(dut, job, vectors).run()
            Path(f"report{number or ''}.json").write_text(report.model_dump_json())
        finally:
            if number:
                os._exit(0)
