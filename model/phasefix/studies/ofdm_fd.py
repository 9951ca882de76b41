"""Figs. 4-9 of the MIMO-OFDM full-duplex paper, in floating point."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phasefix.base.errors import PhasefixWarning
from phasefix.designs.design import Design
from phasefix.designs.loading import load_design
from phasefix.families.ofdm.family import receive_bursts
from phasefix.families.ofdm.link import OfdmLink
from phasefix.families.ofdm.settings import Options
from phasefix.families.ofdm.stimulus import bursts, without_prefix
from phasefix.receiver.loop_family import LoopFamily
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial
from phasefix.studies.findings import (
    CASE_LAST,
    ONE_CASE,
    Claim,
    Curve,
    Curves,
    Effort,
    Figure,
    Findings,
    bounded_claim,
    with_roles,
)

SNR_DB = range(0, 31, 5)
BETA_T = (0.001, 0.003, 0.01, 0.03, 0.1)
OBSERVATIONS = ("measured", "ideal")
BOUNDS = "no self-interference", "no phase noise"
PILOT_CARRIERS = 8


@dataclass(frozen=True)
class Receiver:
    keys: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, float] = field(default_factory=dict)

    @property
    def design(self) -> Design:
        with warnings.catch_warnings(action="ignore", category=PhasefixWarning):  # the labels say "ideal"
            return load_design("ofdm-fd", self.keys)


def _receiver(observation: str = "measured", **link: Any) -> Receiver:
    return Receiver(
        {"tracker.observation": observation} | {f"link.{key}": value for key, value in link.items()}
    )


ONE_PASS = {"tracker.pilot_passes": 1, "tracker.data_passes": 1}
FROZEN = {"step_variance": 0.0, "gap_variance": 0.0, "initial_variance": 0.0}
NO_PHASE_NOISE = Receiver(ONE_PASS | {"link.beta_t": 0.0}, FROZEN)


def _errors(effort: Effort, receiver: Receiver, snrs_db: Sequence[float]) -> tuple[list[Any], int]:
    """Gives each burst's bit errors at each SNR, and the number of bits in a burst."""
    design = receiver.design
    trials = [
        Trial(design, True, snr_db, design.settings(snr_db) | dict(receiver.settings)) for snr_db in snrs_db
    ]
    tallies = effort.executor.tallies(trials, effort.frames(64, 4096), effort.seed)
    return [tally.frame_errors for tally in tallies], design.ber_link.bits_per_frame


def _ber_figure(
    effort: Effort, number: int, title: str, receivers: Mapping[str, Receiver], layout: str = ONE_CASE
) -> Figure:
    found = {
        label: Curve.of_errors(*_errors(effort, receiver, SNR_DB)) for label, receiver in receivers.items()
    }
    return Figure(number, title, "SNR (dB)", "BER", SNR_DB, with_roles(found, layout, *BOUNDS))


def _each(figure: Figure, x: float) -> str:
    return "; ".join(f"{label}: {figure.show(label, x)}" for label in figure.curves)


def _phase(effort: Effort) -> Findings:
    found: Curves = {}
    figures = []
    for beta_t in (0.03, 0.1):
        for observation in OBSERVATIONS:
            design = _receiver(observation, beta_t=beta_t).design
            assert isinstance(design.link, OfdmLink)
            assert isinstance(design.options, Options)
            made = bursts(design.link, effort.seed, range(effort.frames(32, 512)))
            tracked = receive_bursts(design.options, made, 20, design.tuned(20, True).runner())
            true, estimate = (
                x.reshape(len(x), -1) for x in (without_prefix(design.link, made.phase), tracked.phase)
            )
            # The channel estimate absorbs a constant phase, so the pilots' mean error is none.
            pilots = design.link.pilot_symbols * design.link.carriers
            estimate = estimate - np.mean((estimate - true)[:, :pilots], axis=1, keepdims=True)
            found |= {f"true, {beta_t}": Curve(true[0]), f"{observation}, {beta_t}": Curve(estimate[0])}
            rms = np.sqrt(np.mean((estimate - true) ** 2, axis=1))
            figures.append(
                f"{observation}, {beta_t}: {np.median(rms):.3f} of {np.median(true.std(axis=1)):.2f} rad"
            )
    found = with_roles(found, CASE_LAST, "true", quantity="beta T")
    yield Figure(
        4, "One burst at 20 dB, by beta T", "sample", "phase (rad)", range(true.shape[1]), found, False
    )
    yield Claim(
        4, "the filter follows the phase", f"the median burst's RMS error at 20 dB, {'; '.join(figures)}"
    )


def _cancellation(effort: Effort) -> Findings:
    receivers = {"no self-interference": _receiver(sir_db=100)}
    for observation in OBSERVATIONS:
        for order in ("subtract-first", "derotate-first"):
            receivers[f"{observation}, {order}"] = Receiver(
                {"tracker.observation": observation, "tracker.order": order}
            )
    figure = _ber_figure(effort, 5, "Self-interference 10 dB above the wanted signal", receivers)
    figure = replace(figure, curves={**figure.curves, "not cancelled": _uncancelled(effort)})
    yield figure
    yield bounded_claim(5, "without cancellation, BER is far worse", f"at 20 dB, {_each(figure, 20)}")


def _uncancelled(effort: Effort) -> Curve:
    """Measures the BER with no cancellation.

    The receiver is given samples that the node never sent, so it has nothing to subtract.
    """
    design = _receiver().design
    assert isinstance(design.link, OfdmLink)
    frames = range(effort.frames(64, 512))
    made = replace(
        bursts(design.link, effort.seed, frames), own=bursts(design.link, effort.seed + 1, frames).own
    )
    assert isinstance(design.family, LoopFamily)
    cores = [design.tuned(snr_db, exact=True) for snr_db in SNR_DB]
    errors = [
        Tally(design.family.receive(core, made, core.runner()).scores, ()).frame_errors for core in cores
    ]
    return Curve.of_errors(errors, design.link.bits_per_frame)


def _tracking(effort: Effort) -> Findings:
    receivers = {"no phase noise": NO_PHASE_NOISE, "no tracking": Receiver(ONE_PASS, FROZEN)}
    receivers |= {observation: _receiver(observation) for observation in OBSERVATIONS}
    yield (figure := _ber_figure(effort, 6, "With and without tracking, beta T 0.03", receivers))
    gaps = "; ".join(
        f"{label}: " + ", ".join(figure.gap_db(label, "no phase noise", snr_db) for snr_db in (5, 10, 15, 20))
        for label in OBSERVATIONS
    )
    yield Claim(6, "tracking comes close to no phase noise", f"SNR lost at 5, 10, 15 and 20 dB, {gaps}")
    yield bounded_claim(6, "ignoring the phase noise is worst", f"at 20 dB, {_each(figure, 20)}")


def _levels(effort: Effort) -> Findings:
    receivers = {f"{o}, {beta_t}": _receiver(o, beta_t=beta_t) for o in OBSERVATIONS for beta_t in BETA_T}
    yield (figure := _ber_figure(effort, 7, "By beta T", receivers, CASE_LAST))
    yield bounded_claim(7, "BER worsens markedly with the phase noise", f"at 15 dB, {_each(figure, 15)}")

    found = {}
    for observation in OBSERVATIONS:
        for snr_db in (20, 30):
            curves = [figure.curves[f"{observation}, {beta_t}"] for beta_t in BETA_T]
            points = np.array([[curve.y, curve.low, curve.high] for curve in curves])[
                ..., SNR_DB.index(snr_db)
            ]
            found[f"{observation}, {snr_db} dB"] = Curve(*points.T)
    yield (
        figure := Figure(8, "Against the phase noise", "beta T", "BER", BETA_T, with_roles(found, CASE_LAST))
    )
    values = "; ".join(f"{label}: {figure.show(label, *BETA_T)}" for label in found)
    yield bounded_claim(
        8, "at 20 and 30 dB, BER hardly rises with the phase noise", f"at beta T {BETA_T}, {values}"
    )


def _modulations(effort: Effort) -> Findings:
    modulations = "bpsk", "qpsk", "qam16"
    receivers = {f"{o}, {m}": _receiver(o, modulation=m) for o in OBSERVATIONS for m in modulations}
    for m in modulations:
        receivers[f"{PILOT_CARRIERS} pilot carriers, {m}"] = _receiver(
            modulation=m, pilot_carriers=PILOT_CARRIERS
        )
    yield (figure := _ber_figure(effort, 9, "By modulation, beta T 0.03", receivers, CASE_LAST))
    yield bounded_claim(9, "denser constellations suffer much more", f"at 30 dB, {_each(figure, 30)}")


PARTS = _phase, _cancellation, _tracking, _levels, _modulations
