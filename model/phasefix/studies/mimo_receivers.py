"""The BER of the receivers that the MIMO papers compare, on the same frames and in floating point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phasefix.base.signal_math import Integers
from phasefix.designs.design import Design
from phasefix.designs.loading import load_design
from phasefix.engines.lanes import LANES, Lanes
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.ports import input_names, port_values
from phasefix.families.mimo.stimulus import MimoStimulus, whole_frames
from phasefix.references.mimo import mmse
from phasefix.studies.findings import Curve, Effort

KNOWN, UNTRACKED, TRUE, DECIDED = "known channel", "no tracking", "EKF, true symbols", "EKF, decisions"


def design_for(preset: str, **keys: Any) -> tuple[Design, MimoLink]:
    """Loads a preset with these keys of its link.

    The MIMO paper gives its initial variance. The full-duplex paper gives none for its EKF.
    """
    tuning = {"tracker.initial_variance": "auto"} if preset == "fd-2x2" else {}
    design = load_design(preset, {f"link.{key}": value for key, value in keys.items()} | tuning)
    assert isinstance(design.link, MimoLink)
    return design, design.link


def ber_curves(
    effort: Effort,
    frames: int,
    snrs_db: Sequence[float],
    receivers: Sequence[str],
    preset: str,
    /,
    **keys: Any,
) -> dict[str, Curve]:
    """Measures each receiver's BER curve. `keys` are those of the link."""
    design, link = design_for(preset, **keys)

    def batch(first: int) -> list[list[Integers]]:
        stretch = whole_frames(link, effort.seed, range(first, min(first + LANES, frames)))
        return [[_errors(design, stretch, receiver, snr_db) for snr_db in snrs_db] for receiver in receivers]

    errors = np.concatenate(list(effort.executor.threads.map(batch, range(0, frames, LANES))), axis=-1)
    return {name: Curve.of_errors(list(errors[i]), link.bits_per_frame) for i, name in enumerate(receivers)}


def _errors(design: Design, stretch: MimoStimulus, receiver: str, snr_db: float) -> Integers:
    link, qam, graph = stretch.link, stretch.link.qam, design.graph
    if receiver == KNOWN:
        soft = (
            mmse(stretch.fading, stretch.rx(snr_db) / stretch.rx_phasors, 10 ** (-snr_db / 10))
            / stretch.tx_phasors
        )
        axes = np.ascontiguousarray(soft).view(np.float64).T * qam.grid_scale
    else:
        frozen = {"phase_variance": 0.0, "initial_variance": 0.0} if receiver == UNTRACKED else {}
        watched = [node for name, node in graph.outputs.items() if name.startswith("soft")]
        lanes = Lanes(
            graph, design.settings(snr_db) | frozen, watched, len(stretch.sent), True, input_names(link)
        )
        known = stretch.sent if receiver == TRUE else stretch.known
        axes = lanes.run(port_values(link, snr_db, stretch.rx(snr_db), known, stretch.own))
    edges = np.resize([qam.points.real.max(), qam.points.imag.max()], (len(axes), 1, 1)) * qam.grid_scale
    return stretch.bit_errors(np.ascontiguousarray(np.clip(axes, -edges, edges)), 1.0)
