"""The report of an optimisation."""

from pathlib import Path

from phasefix import Sweep
from phasefix.engines.ranges import merge
from phasefix.tuning.corners import describe
from phasefix_cli.optimum_text import answer, candidate_table, corner_table, format_table, front_table
from phasefix_cli.plots.curves import plot_sweep_curves
from phasefix_cli.plots.formats import plot_front
from phasefix_cli.report import sections
from phasefix_cli.report.page import Section, write_page
from phasefix_cli.tables import rounding_table
from phasefix_rtl import Optimum


def write_optimum_report(path: Path, result: Optimum, command: str, seed: int) -> Path:
    best, given = result.best, result.given.design
    curves = {
        f"BER against Eb/N0 on {describe(there.corner)}": plot_sweep_curves(
            Sweep(best.design.on(there.link), None, there.baseline, (), there.loss)
        )
        for there in best.losses
        if there.baseline.points
    }
    cost_note = (
        "Cost is estimated area on ECP5, in LUTs. A DSP or a block RAM counts as the same share of the "
        "device. The synth command gives open-tool figures."
    )
    ranges = merge(seen for there in best.losses for seen in there.loss.ranges)
    rounding = [rounding_table(result.start, result.sensitivity)]
    rows = result.sensitivity
    alone = [sections.sensitivity_section(result.start, rows, best.design, rounding)] if rows else []
    where = "With the chosen formats, at all corners, where the loss is measured."
    parts = [
        Section("Result", [cost_note], {}, [candidate_table(result), format_table(result)]),
        Section(
            "BER curves" if curves else "Corners", [f"On seed {best.seed}."], curves, [corner_table(best)]
        ),
        Section("Loss against cost", [], {"Cost against loss": plot_front(result)}, [front_table(result)]),
        *alone,
        sections.ranges_section(where, ranges),
        *sections.signal_sections(best.design, best.losses[0].baseline.snr_db, best.seed),
        sections.reproduce_section(command, seed, given),
    ]
    return write_page(path, f"Word lengths for {given.name}", answer(result), parts)
