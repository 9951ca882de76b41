"""An optimisation's result in words and tables, for the terminal and the report alike."""

from phasefix.tuning.corners import describe
from phasefix_cli.tables import PrintedTable, loss_cells, loss_words
from phasefix_rtl import Candidate, Optimum

_AREA_AND_LOSS = ("Cost", "LUTs", "DSPs", "Block RAMs", "Loss dB", "95% interval")


def answer(result: Optimum) -> list[str]:
    best, uniform, budget = result.best, result.uniform, f"{result.max_loss_db:g} dB"
    loss, corners = best.worst.loss, len(best.losses)
    outcome = loss_words(loss) + (f", on {describe(best.worst.corner)}" if corners > 1 else "")
    if not result.met:
        unsure = loss.loss_low_db is not None and loss.loss_low_db <= result.max_loss_db
        return [
            f"The budget of {budget} cannot be met. The best design found {outcome}.",
            "Its interval is too wide to tell. Raise --symbols, or the budget."
            if unsure or (loss.loss_db is not None and loss.loss_low_db is None)
            else "Raise the budget, or give the quantisers in --keep more bits.",
        ]
    saving = "No uniform word length meets the budget."
    if uniform:
        saving = (
            f"It costs {1 - best.area.cost / uniform.area.cost:.0%} less than {uniform.uniform_bits} bits "
            "throughout, the shortest uniform length that meets the budget."
        )
        if uniform.design.hardware != best.design.hardware:
            saving += f" That one also needs {uniform.design.hardware.clocks_per_symbol} clocks a symbol."
    return [
        f"The budget of {budget} is met. On the worst of three new seeds, the result {outcome}.",
        saving,
        f"Its formats are fitted to {f'these {corners} links' if corners > 1 else 'this one link'}. Add a "
        "--corner for each other modulation, XPD, SNR, frequency offset or start-up that it must handle.",
    ]


def _figures(candidate: Candidate) -> list[str]:
    area = candidate.area
    return [
        *(f"{n:,}" for n in (area.cost, area.luts, area.dsps, area.brams)),
        *loss_cells(candidate.worst.loss),
    ]


def candidate_table(result: Optimum) -> PrintedTable:
    rows = [["as given", *_figures(result.given)]]
    if result.uniform:
        rows.append([f"{result.uniform.uniform_bits} bits throughout", *_figures(result.uniform)])
    rows.append(["optimised" if result.met else "closest", *_figures(result.best)])
    return PrintedTable(["Design", *_AREA_AND_LOSS], rows, 1)


def front_table(result: Optimum) -> PrintedTable:
    return PrintedTable(_AREA_AND_LOSS, [_figures(candidate) for candidate in result.front])


def corner_table(candidate: Candidate) -> PrintedTable:
    rows = [[describe(c.corner), *loss_cells(c.loss), f"{c.loss.saturations:,}"] for c in candidate.losses]
    return PrintedTable(["Corner", "Loss dB", "95% interval", "Saturations"], rows, 1)


def format_table(result: Optimum) -> PrintedTable:
    given, chosen = result.given.design, result.best.design
    rows = [
        [name, fmt, chosen.formats[name], fmt.word_bits - chosen.formats[name].word_bits]
        for name, fmt in given.formats.items()
        if name in given.graph.quantisers
    ]
    return PrintedTable(["Quantiser", "As given", "Chosen", "Bits saved"], rows, 3)
