"""The parts that every report has."""

from collections.abc import Sequence
from functools import singledispatch
from typing import cast

import numpy as np

from phasefix import Design, Range, Sensitivity, __version__, design_toml, run, simulate_capture
from phasefix.base.signal_math import decibels
from phasefix.designs.design import Arith
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.trials import Core, taps_over_time
from phasefix.families.self_interference.link import SelfInterferenceLink
from phasefix.receiver.link import BerLink, Link
from phasefix.receiver.loop_family import LoopFamily
from phasefix_cli.plots.formats import plot_sensitivity
from phasefix_cli.plots.radio import plot_learning, plot_responses, plot_samples
from phasefix_cli.plots.signals import plot_constellation, plot_convergence, plot_phase_track
from phasefix_cli.report.page import Section
from phasefix_cli.tables import PrintedTable, range_table

SAMPLES_PER_POINT, FEWEST_SAMPLES, TRACK_SYMBOLS = 30, 5000, 5000
CONVERGENCE_FRAMES = 8
ARITHMETICS: tuple[Arith, ...] = "float", "fixed"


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
    """Shows a design at work, in whichever way its kind of link allows."""
    return _signal_sections(design.link, design, snr_db, seed)


@singledispatch
def _signal_sections(link: Link, design: Design, snr_db: float, seed: int) -> list[Section]:
    return []


@_signal_sections.register
def _constellation_and_phase(link: BerLink, design: Design, snr_db: float, seed: int) -> list[Section]:
    symbols = link.first_counted + max(SAMPLES_PER_POINT * len(link.constellation.points), FEWEST_SAMPLES)
    if link.frame_symbols < symbols or design.family.whole_frames_only:
        symbols += -symbols % link.frame_symbols
    if getattr(design.options, "is_ideal", False):  # which no capture can feed
        return []
    capture = simulate_capture(design, symbols, snr_db=snr_db, seed=seed)
    fixed, exact = run(design, capture, snr_db=snr_db), run(design, capture, snr_db=snr_db, arith="float")
    note = f"Over {symbols:,} symbols, EVM is {fixed.evm_db:.2f} dB. In float it is {exact.evm_db:.2f} dB."
    constellation = plot_constellation(fixed, snr_db, link.first_counted / symbols)
    sections = [Section("Constellation", [note], {"Slicer input": constellation})]
    if fixed.phase is not None:
        track = plot_phase_track(fixed, exact, min(TRACK_SYMBOLS, link.frame_symbols))
        images = {"Phase in fixed point and float": track}
        sections.append(Section("Phase track", ["The same samples, from reset."], images))
    return sections


@_signal_sections.register
def _equaliser(link: RadioLink, design: Design, snr_db: float, seed: int) -> list[Section]:
    symbols = link.first_counted + max(SAMPLES_PER_POINT * len(link.constellation.points), FEWEST_SAMPLES)
    capture = simulate_capture(design, symbols, snr_db=snr_db, seed=seed)
    results = {arith: run(design, capture, snr_db=snr_db, arith=arith) for arith in ARITHMETICS}
    sent, rx = (np.reshape(x, (-1, link.streams)) for x in (np.asarray(capture.sent), capture.rx))
    missed = {
        str(arith): np.mean(np.abs(np.asarray(x.soft) - sent) ** 2, axis=1) for arith, x in results.items()
    }
    float_db, fixed_db = (-decibels(x[link.first_counted :].mean()) for x in missed.values())
    note = f"Once settled, the SNR at the slicers is {fixed_db:.2f} dB. In float it is {float_db:.2f} dB."
    before = plot_samples(rx[:: link.samples_per_symbol, 0][link.first_counted :])
    after = plot_constellation(results["fixed"], snr_db, link.first_counted / symbols)
    images = {"Learning curve": plot_learning(missed, link)}
    if design.graph.writes:  # a user's own tracker may keep none
        (taps,) = taps_over_time(cast(Core, design.tuned(snr_db)), seed, [0], symbols, every=symbols)
        images["Frequency responses"] = plot_responses(taps[0, :, :, 0] / link.constellation.grid_scale, link)
    return [
        Section("Constellation", [note], {"Before the receiver": before, "After the receiver": after}),
        Section("Equaliser", ["The same frame, from its preamble."], images),
    ]


@_signal_sections.register
def _convergence(link: SelfInterferenceLink, design: Design, snr_db: float, seed: int) -> list[Section]:
    from_reset, missed = design.on(link.model_copy(update={"settle_symbols": 0})), {}
    assert isinstance(design.family, LoopFamily)
    made = design.family.simulate(link, seed, range(CONVERGENCE_FRAMES))
    for label, core in (("float", from_reset.tuned(snr_db, exact=True)), ("fixed", from_reset.tuned(snr_db))):
        _, soft, ideal = design.family.receive(core, made, core.runner())
        missed[label] = np.mean(np.abs(soft - ideal) ** 2, axis=0) / link.wanted_power
    plots = {"SRINR against time": plot_convergence(missed, link.first_counted)}
    return [Section("Convergence", [f"The mean of {CONVERGENCE_FRAMES} runs, from reset."], plots)]


def reproduce_section(command: str, seed: int, design: Design) -> Section:
    note = f"phasefix {__version__}, seed {seed}. The command, then the design that it was given:"
    return Section("Reproduce", [note], listings=[command, design_toml(design)])
