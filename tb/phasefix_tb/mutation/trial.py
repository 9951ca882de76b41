"""Gives mutants to the bench, with the stimulus, stalls and seed that `cosim` has by default."""

from dataclasses import dataclass

from phasefix import Design, PhasefixError
from phasefix_rtl.export.verilog import top_name, verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb.benches.simulators import simulation
from phasefix_tb.checks.cosimulation import make_job
from phasefix_tb.exchange.job import Mismatch, Report
from phasefix_tb.mutation.mutants import Mutant, draw, with_selector
from phasefix_tb.stimulus.segments import default_symbols, model_vectors, stress_segments


@dataclass(frozen=True)
class Verdict:
    mutant: Mutant
    mismatch: Mismatch | None  # None if it survived


def try_mutants(design: Design, each: int, seed: int, symbols: int | None = None) -> list[Verdict]:
    """Draws mutants, and runs the bench on each.

    Only the bench's own report of a mismatch is a kill. A failed build or a crash ends the trial.
    """
    core, top, symbols = Core.of(design), top_name(design), symbols or default_symbols(design)
    source = verilog_text(core, top)
    mutants = draw(source, each, seed)
    vectors = model_vectors(design.graph, stress_segments(design, symbols, None, 0))
    changes = {"bench": "phasefix_tb.mutation.bench", "mutants": len(mutants), "stop_at_first": True}
    job = make_job("verilator", core, top, vectors, "both", 0).model_copy(update=changes)
    with simulation(job, with_selector(source, top, mutants).encode(), vectors, lambda _: None) as control:
        if control.report.first or control.report.symbols != symbols:
            raise PhasefixError(f"with no fault switched on, the core fails: {control.report.first}.")
        verdicts = []
        for number, mutant in enumerate(mutants, 1):
            if not (path := control.log.with_name(f"report{number}.json")).exists():
                raise PhasefixError(f"the bench crashed, and gave no report, on this mutant: {mutant}")
            verdicts.append(Verdict(mutant, Report.model_validate_json(path.read_text()).first))
    return verdicts
