"""The report of a sweep."""

from collections.abc import Sequence
from pathlib import Path

from phasefix import Sensitivity, Sweep
from phasefix.metrics.loss import metric_of
from phasefix_cli.plots.curves import plot_loss, plot_sweep_curves
from phasefix_cli.report import sections
from phasefix_cli.report.page import Section, write_page
from phasefix_cli.tables import loss_words, sweep_table

SMALL_LOSS_DB = 0.1


def write_sweep_report(
    path: Path, result: Sweep, alone: Sequence[Sensitivity], notes: Sequence[str], command: str, seed: int
) -> Path:
    design, own = result.design, result.as_designed
    answer = [f"As designed it {loss_words(own)} against floating point, {metric_of(design).label(design)}."]
    if any(row.bits for row in result.rows):
        answer.insert(0, _shortest(result))
    loss_plot = {"Loss against word length": plot_loss(result)} if result.rows else {}
    curves = {"BER against Eb/N0": plot_sweep_curves(result)} if result.baseline.points else {}
    parts = [
        *([Section("BER curves", images=curves)] if curves else []),
        Section(f"Loss against {result.option or 'bits'}", [], loss_plot, [sweep_table(result)]),
        *([sections.sensitivity_section(design, alone)] if alone else []),
        sections.ranges_section("As designed, where the loss is measured.", own.ranges),
        *sections.signal_sections(design, result.baseline.snr_db, seed),
        sections.reproduce_section(command, seed, design),
    ]
    return write_page(path, f"Sweep of {design.name}", [*answer, *notes], parts)


def _shortest(result: Sweep) -> str:
    enough = [r for r in result.rows if r.loss_high_db is not None and r.loss_high_db <= SMALL_LOSS_DB]
    if not enough:
        return f"None of these word lengths is shown to lose under {SMALL_LOSS_DB} dB."
    row = min(enough, key=lambda row: row.bits or 0)
    return (
        f"With {result.signal or 'every quantiser'} at {row.bits} bits, it {loss_words(row)}. That is the "
        f"shortest here whose 95% interval stays under {SMALL_LOSS_DB} dB."
    )
