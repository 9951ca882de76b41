"""The parts that every report has."""

from collections.abc import Sequence

import numpy as np

from phasefix import Design, Range, Sensitivity, __version__, design_toml, run, simulate_capture
from phasefix.families.self_interference.link import SelfInterferenceLink
from phasefix.simulation.batch import Trial, in_a_loop, link_frames
from phasefix_cli.plots.formats import plot_sensitivity
from phasefix_cli.plots.signals import plot_constellation, plot_convergence, plot_phase_track
from phasefix_cli.report.page import Section
from phasefix_cli.tables import PrintedTable, range_table

SAMPLES_PER_POINT, FEWEST_SAMPLES, TRACK_SYMBOLS = 30, 5000, 5000
CONVERGENCE_FRAMES = 8


def sensitivity_section(
    design: Design,
    rows: Sequence[Sensitivity],
    chosen: Design | None = None,
    tables: Sequence[PrintedTable] = (),
) -> Section:
    note = (
        "One quantiser is changed at a time. These losses are estimates, from the noise that is added at the "
        "output. They do not see rare events: a sweep with --signal measures the true loss of one quantiser."
    )
    images = {"Estimated loss by quantiser and word length": plot_sensitivity(design, rows, chosen)}
    return Section("Sensitivity", [note], images, tables)


def ranges_section(note: str, ranges: Sequence[Range]) -> Section:
    return Section(
        "Ranges and saturations", [f"{note} Phases wrap, and are not listed."], {}, [range_table(ranges)]
    )


def signal_sections(design: Design, snr_db: float, seed: int) -> list[Section]:
    if not design.has_ber:
        return [_convergence_section(design, snr_db, seed)]
    link = design.ber_link
    symbols = link.first_counted + max(SAMPLES_PER_POINT * len(link.qam.points), FEWEST_SAMPLES)
    if link.frame_symbols < symbols or in_a_loop(design):  # a capture may not end just anywhere in a frame
        symbols += -symbols % link.frame_symbols
    if getattr(design.options, "is_ideal", False):  # which no capture can feed
        return []
    capture = simulate_capture(design, symbols, snr_db=snr_db, seed=seed)
    fixed, exact = run(design, capture, snr_db=snr_db), run(design, capture, snr_db=snr_db, arith="float")
    note = f"Over {symbols:,} symbols, EVM is {fixed.evm_db:.2f} dB. In float it is {exact.evm_db:.2f} dB."
    track = plot_phase_track(fixed, exact, min(TRACK_SYMBOLS, link.frame_symbols))
    constellation = plot_constellation(fixed, 0 if in_a_loop(design) else link.first_counted)
    return [
        Section("Constellation", [note], {"Slicer input": constellation}),
        Section("Phase track", ["The same samples, from reset."], {"Phase in fixed point and float": track}),
    ]


def _convergence_section(design: Design, snr_db: float, seed: int) -> Section:
    assert isinstance(design.link, SelfInterferenceLink)
    from_reset = design.on(design.link.model_copy(update={"settle_symbols": 0}))
    frames, missed = link_frames(from_reset, seed, range(CONVERGENCE_FRAMES)), {}
    for label, exact in (("float", True), ("fixed", False)):
        reception, _ = Trial(from_reset, exact, snr_db).receive(frames)
        missed[label] = (
            np.mean(np.abs(reception.soft - reception.ideal) ** 2, axis=0) / design.link.wanted_power
        )
    note = f"The mean of {CONVERGENCE_FRAMES} runs, from reset."
    return Section(
        "Convergence", [note], {"SRINR against time": plot_convergence(missed, design.link.first_counted)}
    )


def reproduce_section(command: str, seed: int, design: Design) -> Section:
    note = f"phasefix {__version__}, seed {seed}. The command, then the design that it was given:"
    return Section("Reproduce", [note], listings=[command, design_toml(design)])
