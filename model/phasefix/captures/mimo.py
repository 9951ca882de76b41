"""A MIMO capture: a run of frames, each of which starts with training. The last may be cut short."""

import math
from typing import Any

import numpy as np

from phasefix.captures.capture import Capture, Samples
from phasefix.captures.stream import (
    Fields,
    Stream,
    antenna_columns,
    check_power,
    check_symbols,
    frame_by_frame,
    refuse_arrays,
    scored,
)
from phasefix.datapath.runner import Runner, complex_signal
from phasefix.errors import PhasefixError
from phasefix.links.mimo import MimoLink
from phasefix.links.mimo_ports import estimate_channel, input_names, port_values
from phasefix.table import Table

MAX_TRAINING_CONDITION = 1e3


def stream(link: MimoLink, _options: Table, capture: Capture, snr_db: float) -> Stream:
    rx, known, own = _matrices(link, capture)
    count, length = len(rx), min(link.frame_symbols, len(rx))
    if 0 < count % link.frame_symbols < link.training:
        raise PhasefixError(
            f"the capture ends {count % link.frame_symbols} symbols into a frame's training. "
            "Cut those off, or set link.frame_symbols to the capture's."
        )
    framed = [_frames(array, length) for array in (rx, known, own)]
    _check_training(link, *framed[1:])
    # Training may be silent on some antennas; the core never sees it.
    in_training = (np.arange(count) % length < link.training)[:, None]
    sent = None if capture.sent is None else capture.sent.reshape(count, -1)
    check_symbols(link, sent, np.where(in_training, link.qam.points[0], known))
    interference = link.full_duplex * 10 ** (-link.sir_db / 10)
    check_power(rx, link.transmitters * (1 + interference) + 10 ** (-snr_db / 10), tolerance=10)

    values = port_values(link, snr_db, *framed)
    inputs = dict(zip(input_names(link), values.mT.reshape(len(values), -1)[:, :count], strict=True))
    estimate = estimate_channel(link, *framed)

    def track(runner: Runner) -> Fields:
        outputs = frame_by_frame(runner, inputs, length)

        def vector(name: str, size: int, during_training: Samples) -> Samples:
            parts = np.column_stack([complex_signal(outputs, f"{name}_{i}") for i in range(size)])
            return np.where(in_training, during_training, parts / link.qam.grid_scale)

        shape = link.receivers, link.columns
        turns = np.column_stack([outputs[f"phase_{k}_{column}"] for k, column in np.ndindex(shape)])
        drift = np.unwrap(_frames(math.tau * turns * ~in_training, length), axis=1)
        phase = np.angle(estimate)[:, None] + drift.reshape(-1, length, *shape)
        result = {
            "soft": vector("soft", link.transmitters, known),
            "symbols": vector("decision", link.transmitters, known),
            "phase": np.concatenate(phase)[:count],
            "locked": (outputs["locked"] > 0) & ~in_training[:, 0],
        }
        if link.full_duplex:
            leak = np.concatenate(framed[2] @ estimate[..., link.transmitters :].mT)[:count]
            result["residual"] = vector("residual", link.receivers, rx - leak)
        return scored(result, link.qam, known, sent)

    return Stream(link, track)


def _matrices(link: MimoLink, capture: Capture) -> tuple[Samples, Samples, Samples]:
    """`rx`, `known` and `own`, as `[symbol, antenna]`."""
    refuse_arrays(capture, "cross", "wanted")
    if link.full_duplex and capture.own is None:
        raise PhasefixError("full duplex needs the node's own transmitted symbols. Save them as `own`.")
    if capture.own is not None and not link.full_duplex:
        raise PhasefixError("the capture has `own`, which is for full duplex. Set link.full_duplex=true.")
    receivers, transmitters = ("link.receivers", link.receivers), ("link.transmitters", link.transmitters)
    count, given = (
        len(capture.rx),
        antenna_columns(capture, lambda name: receivers if name == "rx" else transmitters),
    )
    if "known" not in given and "sent" not in given:
        raise PhasefixError(
            "the capture has no training, so the channel cannot be estimated. Add `known` or `sent`."
        )
    if "known" not in given:
        is_known = np.resize(link.is_known(0, min(link.frame_symbols, count)), count)
        given["known"] = np.where(is_known[:, None], given["sent"], np.nan)
    return given["rx"], given["known"], given.get("own", np.zeros((count, 0), complex))


def _frames(array: Any, length: int) -> Any:
    """`[frame, symbol, antenna]`, padded with zeros."""
    padded = np.pad(array, [(0, -len(array) % length), (0, 0)])
    return padded.reshape(len(padded) // length, length, array.shape[1])


def _check_training(link: MimoLink, known: Samples, own: Samples) -> None:
    training = np.concatenate([known[:, : link.training], own[:, : link.training]], axis=-1)
    remedy = "Check link.frame_symbols and link.training_symbols."
    if (missing := np.isnan(training).any(axis=(1, 2))).any():
        raise PhasefixError(
            f"frame {missing.argmax()} has no training: its first {link.training} symbols, from sample "
            f"{missing.argmax() * link.frame_symbols}, must be known on every antenna. {remedy}"
        )
    singular_values = np.linalg.svd(training, compute_uv=False)
    if (weak := singular_values[:, -1] * MAX_TRAINING_CONDITION <= singular_values[:, 0]).any():
        raise PhasefixError(
            f"frame {weak.argmax()} has no training that tells the transmitters apart: its first "
            f"{link.training} symbols are linearly dependent. Send an orthogonal code. {remedy}"
        )
